import { closeSync, mkdirSync, openSync, renameSync, rmSync, writeSync } from 'node:fs';
import { dirname, extname } from 'node:path';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError, RunError } from '../../support/errors.ts';
import { writing } from '../../support/files.ts';
import { log } from '../../support/log.ts';
import { partialOf } from '../../support/partials.ts';
import { AUDIO_EXTENSIONS } from '../folders.ts';
import type { Audio, MultichannelAudio } from './types.ts';

export type WavEncoding = 'pcm16' | 'pcm24' | 'float32';

export interface WavOptions {
  sampleRate: number;
  channels?: number;
  /** `pcm16` by default. Only `float32` holds samples beyond -1 and 1; the others clip them. */
  encoding?: WavEncoding;
}

const SAMPLE_BYTES: Record<WavEncoding, number> = { pcm16: 2, pcm24: 3, float32: 4 };
const HEADER_BYTES = 44;
const MAX_DATA_BYTES = 2 ** 32 - HEADER_BYTES;

function wavHeader({ sampleRate, channels, encoding }: Required<WavOptions>, dataBytes: number): Buffer {
  const stride = channels * SAMPLE_BYTES[encoding];
  const header = Buffer.alloc(HEADER_BYTES);
  header.write('RIFF');
  header.writeUInt32LE(HEADER_BYTES - 8 + dataBytes + (dataBytes % 2), 4);
  header.write('WAVEfmt ', 8);
  header.writeUInt32LE(16, 16);
  header.writeUInt16LE(encoding === 'float32' ? 3 : 1, 20);
  header.writeUInt16LE(channels, 22);
  header.writeUInt32LE(sampleRate, 24);
  header.writeUInt32LE(sampleRate * stride, 28);
  header.writeUInt16LE(stride, 32);
  header.writeUInt16LE(8 * SAMPLE_BYTES[encoding], 34);
  header.write('data', 36);
  header.writeUInt32LE(dataBytes, 40);
  return header;
}

function encodeFrames(name: string, channels: Float32Array[], encoding: WavEncoding): [Buffer, clipped: number] {
  if (channels.some((samples) => samples.length !== channels[0].length)) {
    throw new InputError(`Cannot write ${name}: its channels differ in length.`);
  }
  const width = SAMPLE_BYTES[encoding];
  const data = Buffer.alloc(channels[0].length * channels.length * width);
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  const scale = 2 ** (8 * width - 1);
  let clipped = 0;
  for (const [channel, samples] of channels.entries()) {
    for (let i = 0, at = channel * width; i < samples.length; i++, at += channels.length * width) {
      const sample = samples[i];
      if (!Number.isFinite(sample)) throw new RunError(`Cannot write ${name}: the audio holds ${sample}.`);
      if (encoding === 'float32') {
        view.setFloat32(at, sample, true);
        continue;
      }
      if (Math.abs(sample) > 1) clipped++;
      const level = Math.max(-scale, Math.min(scale - 1, Math.round(sample * scale)));
      view.setInt16(at, level, true);
      if (width === 3) view.setInt8(at + 2, level >> 16);
    }
  }
  return [data, clipped];
}

const channelsOf = (audio: Audio | MultichannelAudio): Float32Array[] =>
  'channels' in audio ? audio.channels : [audio.samples];

/** The bytes of a WAV file. */
export function encodeWav(audio: Audio | MultichannelAudio, { encoding = 'pcm16' as WavEncoding } = {}): Buffer {
  const channels = channelsOf(audio);
  const [data] = encodeFrames('a WAV file', channels, encoding);
  const header = wavHeader({ sampleRate: audio.sampleRate, channels: channels.length, encoding }, data.length);
  return Buffer.concat([header, data, Buffer.alloc(data.length % 2)]);
}
declare(encodeWav, { args: { audio: is.object }, options: { encoding: is.text.default('pcm16') } });

/** Writes a WAV file a piece at a time. It takes its name at `close`, so a failure leaves no half file. */
export class WavWriter {
  private readonly file: string;
  private readonly partial: string;
  private readonly format: Required<WavOptions>;
  private descriptor: number | undefined;
  private dataBytes = 0;
  private clipped = 0;

  constructor(file: string, { sampleRate, channels = 1, encoding = 'pcm16' }: WavOptions) {
    const extension = extname(file).toLowerCase();
    if (!extension.startsWith('.wav') && AUDIO_EXTENSIONS.includes(extension)) {
      throw new InputError(`Cannot write ${file}: sbts writes WAV. End the name in .wav, and convert it afterwards.`);
    }
    if (!Number.isInteger(sampleRate) || sampleRate <= 0) {
      throw new InputError(`Cannot write ${file}: the sample rate must be a positive whole number, not ${sampleRate}.`);
    }
    this.file = file;
    this.partial = partialOf(file);
    this.format = { sampleRate, channels, encoding };
    this.descriptor = writing(file, () => {
      mkdirSync(dirname(file), { recursive: true });
      return openSync(this.partial, 'w');
    });
  }

  /** Appends samples: one array, or one for each channel. */
  write(samples: Float32Array | Float32Array[]): void {
    this.guarded(() => {
      const channels = Array.isArray(samples) ? samples : [samples];
      if (channels.length !== this.format.channels) {
        throw new InputError(`${this.file} has ${this.format.channels} channels, but got ${channels.length}.`);
      }
      const [data, clipped] = encodeFrames(this.file, channels, this.format.encoding);
      if (this.dataBytes + data.length > MAX_DATA_BYTES) {
        throw new RunError(`Cannot write ${this.file}: a WAV file holds at most 4 GB. Split the recording.`);
      }
      this.put(data, HEADER_BYTES + this.dataBytes);
      this.dataBytes += data.length;
      this.clipped += clipped;
    });
  }

  /** Completes the file and gives it its name. */
  close(): void {
    this.guarded(() => {
      this.put(Buffer.alloc(this.dataBytes % 2), HEADER_BYTES + this.dataBytes);
      this.put(wavHeader(this.format, this.dataBytes), 0);
      this.release();
      renameSync(this.partial, this.file);
    });
    if (this.clipped > 0) log.warn(`${this.file}: ${this.clipped} samples were beyond full scale and are clipped.`);
  }

  /** Discards what was written. After `close` it does nothing, so it can stand in a `finally`. */
  abort(): void {
    this.release();
    rmSync(this.partial, { force: true });
  }

  private release(): void {
    const { descriptor } = this;
    this.descriptor = undefined;
    if (descriptor !== undefined) closeSync(descriptor);
  }

  private put(data: Buffer, position: number): void {
    if (this.descriptor === undefined) throw new Error(`${this.file} is already closed.`);
    for (let done = 0; done < data.length; ) {
      done += writeSync(this.descriptor, data, done, Math.min(data.length - done, 2 ** 30), position + done);
    }
  }

  private guarded(action: () => void): void {
    try {
      writing(this.file, action);
    } catch (error) {
      this.abort();
      throw error;
    }
  }
}
declare(WavWriter, {
  args: { file: is.text },
  options: { sampleRate: is.real, channels: is.integer.default(1), encoding: is.text.default('pcm16') },
});

/** Writes a WAV file, whole or not at all, and creates its folder. */
export function writeAudio(
  file: string,
  audio: Audio | MultichannelAudio,
  { encoding }: Pick<WavOptions, 'encoding'> = {},
): void {
  const channels = channelsOf(audio);
  const writer = new WavWriter(file, { sampleRate: audio.sampleRate, channels: channels.length, encoding });
  writer.write(channels);
  writer.close();
}
declare(writeAudio, { args: { file: is.text, audio: is.object }, options: { encoding: is.optional.text } });
