// RIFF WAVE, with the extensible format chunk and RF64 (EBU Tech 3306).
import { AUDIO_LIMITS, checkFormat, damaged } from './limits.ts';
import type { Bytes, Decoder } from './types.ts';

const PCM = 1;
const FLOAT = 3;
const EXTENSIBLE = 0xfffe;
const BLOCK_SAMPLES = 2 ** 18;

type SampleReader = (view: DataView, at: number) => number;

/** By format tag and bytes a sample. Samples with fewer valid bits sit at the top of their bytes, so scale alike. */
const sampleReaders: Record<number, Record<number, SampleReader | undefined> | undefined> = {
  [PCM]: {
    1: (view, at) => (view.getUint8(at) - 128) / 2 ** 7,
    2: (view, at) => view.getInt16(at, true) / 2 ** 15,
    3: (view, at) => ((view.getInt8(at + 2) << 16) | view.getUint16(at, true)) / 2 ** 23,
    4: (view, at) => view.getInt32(at, true) / 2 ** 31,
  },
  [FLOAT]: {
    4: (view, at) => view.getFloat32(at, true),
    8: (view, at) => view.getFloat64(at, true),
  },
};

export interface WavFormat {
  sampleRate: number;
  channels: number;
  tag: number;
  sampleBytes: number;
}

export interface WavHeader extends WavFormat {
  dataStart: number;
  /** Undefined where the writer could not go back to fill it in, as in a pipe. */
  dataBytes: number | undefined;
}

export function isWav(start: Buffer): boolean {
  return /^(RIFF|RF64|BW64).{4}WAVE/s.test(start.toString('latin1', 0, 12));
}

function parseFormat(file: string, chunk: Buffer): WavFormat {
  if (chunk.length < 16) throw damaged(file, 'its format chunk is too short');
  const declared = chunk.readUInt16LE(0);
  const format = {
    tag: declared === EXTENSIBLE && chunk.length >= 26 ? chunk.readUInt16LE(24) : declared,
    channels: chunk.readUInt16LE(2),
    sampleRate: chunk.readUInt32LE(4),
    sampleBytes: Math.ceil(chunk.readUInt16LE(14) / 8),
  };
  checkFormat(file, format);
  // Some writers give 24 bits and put them in 4 bytes; the frame size tells.
  const stored = chunk.readUInt16LE(12) / format.channels;
  return format.sampleBytes === 3 && stored === 4 ? { ...format, sampleBytes: 4 } : format;
}

function chunkAt(bytes: Bytes, position: number): { id: string; size: number } | undefined {
  const head = bytes.read(position, 8);
  return head.length === 8 ? { id: head.toString('latin1', 0, 4), size: head.readUInt32LE(4) } : undefined;
}

function startsChunk(bytes: Bytes, position: number): boolean {
  const chunk = chunkAt(bytes, position);
  return chunk !== undefined && /^[\w ]{4}$/.test(chunk.id) && position + 8 + chunk.size <= bytes.size;
}

/** Whether `size` is what a program writes when it does not know the length yet. */
function isPlaceholder(bytes: Bytes, size: number, dataStart: number): boolean {
  const rest = bytes.size - dataStart;
  // All ones from ffmpeg, 2^31 or just under from SoX and arecord.
  if (size === 0xffffffff || (size >= 0x7fff0000 && size <= 0x80000000)) return size > rest || size === 0xffffffff;
  return size === 0 && !startsChunk(bytes, dataStart);
}

export function parseWavHeader(bytes: Bytes): WavHeader {
  let format: WavFormat | undefined;
  let data: Pick<WavHeader, 'dataStart' | 'dataBytes'> | undefined;
  let longSize: number | undefined;
  let position = 12;
  for (let count = 0; !format || !data; count++) {
    const chunk = chunkAt(bytes, position);
    if (!chunk) throw damaged(bytes.name, `its WAV header has no ${format ? 'data' : 'format'} chunk`);
    if (count === AUDIO_LIMITS.maxChunks) throw damaged(bytes.name, `no audio comes in its first ${count} chunks`);
    const body = position + 8;
    if (chunk.id === 'fmt ') format = parseFormat(bytes.name, bytes.read(body, Math.min(chunk.size, 40)));
    if (chunk.id === 'ds64' && body + 16 <= bytes.size) longSize = Number(bytes.read(body, 16).readBigUInt64LE(8));
    if (chunk.id === 'data') {
      const size = chunk.size === 0xffffffff && longSize ? longSize : chunk.size;
      // Past 4 GB, some writers let the length wrap around.
      const wrapped = Math.max(0, Math.floor((bytes.size - body - size) / 2 ** 32)) * 2 ** 32;
      data = { dataStart: body, dataBytes: isPlaceholder(bytes, size, body) ? undefined : size + wrapped };
    }
    // A chunk of odd length is followed by a zero byte, which some writers forget.
    const end = body + chunk.size;
    position = chunk.size % 2 === 1 && !bytes.read(end, 1)[0] ? end + 1 : end;
  }
  return { ...format, ...data };
}

/** The whole frames in `data`, as one array a channel. */
export function decodeFrames(data: Buffer, { tag, channels, sampleBytes }: WavFormat): Float32Array[] {
  const read = sampleReaders[tag]?.[sampleBytes] as SampleReader;
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  const stride = channels * sampleBytes;
  return Array.from({ length: channels }, (_, channel) => {
    const samples = new Float32Array(Math.floor(data.length / stride));
    for (let i = 0, at = channel * sampleBytes; i < samples.length; i++, at += stride) samples[i] = read(view, at);
    return samples;
  });
}

/** More bytes than this after the samples, in no chunk or tag, are more than padding. */
const STRAY_BYTES = 4096;

/** Says so if the header's length is not the audio's, as after a copy or a recorder that was interrupted. */
function faultInLength(bytes: Bytes, { dataStart, dataBytes, channels, sampleBytes }: WavHeader): string | undefined {
  if (dataBytes === undefined) return undefined;
  const end = dataStart + dataBytes;
  const stray = bytes.size - end;
  if (-stray >= channels * sampleBytes)
    return `${bytes.name} is cut off: its header promises more audio than it holds.`;
  if (stray <= STRAY_BYTES || startsChunk(bytes, end) || startsChunk(bytes, end + (dataBytes % 2))) return undefined;
  if (/^\0?(ID3|APETAGEX)/.test(bytes.read(end, 9).toString('latin1'))) return undefined;
  return `${bytes.name} has ${stray} bytes after the end that its header gives. If they are audio, \`ffmpeg -ignore_length 1\` recovers it.`;
}

/** Opens a WAV file of integer or float samples. Undefined for any other codec, such as mu-law. */
export function openWav(bytes: Bytes): Decoder | undefined {
  const header = parseWavHeader(bytes);
  if (!sampleReaders[header.tag]?.[header.sampleBytes]) return undefined;
  const { sampleRate, channels, dataStart, dataBytes } = header;
  const stride = channels * header.sampleBytes;
  const present = bytes.size - dataStart;
  const frames = Math.floor(Math.min(dataBytes ?? present, present) / stride);
  return {
    sampleRate,
    channels,
    frames,
    fault: () => faultInLength(bytes, header),
    *blocks(start: number, stop: number): Generator<Float32Array[]> {
      const step = Math.floor(BLOCK_SAMPLES / channels);
      const end = Math.min(stop, frames);
      for (let at = start; at < end; at += step) {
        yield decodeFrames(bytes.read(dataStart + at * stride, Math.min(step, end - at) * stride), header);
      }
    },
  };
}
