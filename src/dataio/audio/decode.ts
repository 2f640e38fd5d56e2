// Decoding itself. It runs on loader threads too, so it imports no engine and tells the user nothing.
import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { InputError } from '../../support/errors.ts';
import { reading } from '../../support/text.ts';
import { openWithFfmpeg } from './ffmpeg.ts';
import { flacStart, openFlac } from './flac.ts';
import { AUDIO_LIMITS } from './limits.ts';
import { Resampler } from './resample.ts';
import { type AudioInfo, type Bytes, type Decoder, joinSamples } from './types.ts';
import { isWav, openWav } from './wav.ts';

export interface DecodeRequest {
  file: string;
  start: number;
  /** Infinity for the end of the file. */
  stop: number;
  sampleRate?: number;
  mono: boolean;
}

/** What the file turned out to hold. `end` is the frame after the last one read. */
export interface Found {
  sampleRate: number;
  channels: number;
  end: number;
  cutOff: boolean;
}

/** Opens a file by what it holds, whatever its extension. */
async function openAudio(file: string): Promise<Decoder & { close(): void }> {
  const stats = reading(file, () => statSync(file));
  if (!stats.isFile()) {
    throw new InputError(`${file} is ${stats.isDirectory() ? 'a folder' : 'a pipe or device'}. Name an audio file.`);
  }
  if (stats.size === 0) throw new InputError(`${file} is an empty file, not audio. Restore it or leave it out.`);
  const descriptor = reading(file, () => openSync(file, 'r'));
  const bytes: Bytes = {
    name: file,
    size: stats.size,
    read(position: number, length: number): Buffer {
      const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(length, stats.size - position)));
      return buffer.subarray(0, buffer.length && readSync(descriptor, buffer, 0, buffer.length, position));
    },
  };
  let decoder: Decoder | undefined;
  try {
    const flac = flacStart(bytes);
    if (flac !== undefined) decoder = openFlac(bytes, flac);
    else if (isWav(bytes.read(0, 12))) decoder = openWav(bytes);
  } finally {
    if (!decoder) closeSync(descriptor);
  }
  return { close: () => closeSync(descriptor), ...(decoder ?? (await openWithFfmpeg(file))) };
}

/** The rate, channel count and exact length of a file. Where its header has no length, this decodes it. */
export async function probeAudio(file: string): Promise<AudioInfo & { cutOff: boolean }> {
  const decoder = await openAudio(file);
  try {
    const { sampleRate, channels, cutOff = false } = decoder;
    let frames = decoder.frames ?? 0;
    if (decoder.frames === undefined) for await (const block of decoder.blocks(0, Infinity)) frames += block[0].length;
    return { sampleRate, channels, frames, duration: frames / sampleRate, cutOff };
  } finally {
    decoder.close();
  }
}

/** The message for a segment that starts after its file has ended. */
export function pastTheEnd(file: string, start: number, { frames, sampleRate }: AudioInfo): string {
  const length = `${frames} samples at ${sampleRate} Hz`;
  return `start ${start} is past the end of ${file} (${length}). Give start and stop in samples of that file.`;
}

function mixDown(channels: Float32Array[]): Float32Array {
  const [mix, ...others] = channels;
  for (const samples of others) for (let i = 0; i < mix.length; i++) mix[i] += samples[i];
  if (others.length > 0) for (let i = 0; i < mix.length; i++) mix[i] /= channels.length;
  return mix;
}

/** The audio asked for, a block at a time. `found` is filled in before the first block, and its `end` by the last. */
export async function* decodeBlocks(request: DecodeRequest, found: Found): AsyncGenerator<Float32Array[]> {
  const { file, start, stop, mono } = request;
  const decoder = await openAudio(file);
  try {
    const { sampleRate, channels, cutOff = false } = decoder;
    Object.assign(found, { sampleRate, channels, cutOff, end: start });
    const target = request.sampleRate ?? sampleRate;
    const resamplers = Array.from({ length: mono ? 1 : channels }, () => new Resampler(sampleRate, target));
    for await (const block of decoder.blocks(start, stop)) {
      found.end += block[0].length;
      yield (mono ? [mixDown(block)] : block).map((samples, channel) => resamplers[channel].push(samples));
    }
    if (start > 0 && found.end === start) throw new InputError(pastTheEnd(file, start, await probeAudio(file)));
    if (target !== sampleRate) yield resamplers.map((resampler) => resampler.flush());
  } finally {
    decoder.close();
  }
}

export const nothingFound = (): Found => ({ sampleRate: 0, channels: 0, end: 0, cutOff: false });

/** The audio asked for, whole. */
async function decodeAudio(request: DecodeRequest): Promise<{ channels: Float32Array[]; found: Found }> {
  const found = nothingFound();
  const blocks: Float32Array[][] = [];
  let held = 0;
  for await (const block of decodeBlocks(request, found)) {
    blocks.push(block);
    held += block.length * block[0].length;
    if (held > AUDIO_LIMITS.maxSamples) {
      throw new InputError(`${request.file} is too long to hold at once. Read it in parts, with start and stop.`);
    }
  }
  const length = request.mono ? 1 : found.channels;
  return {
    channels: Array.from({ length }, (_, channel) => joinSamples(blocks.map((block) => block[channel]))),
    found,
  };
}

/** A loader asks for hundreds of files at once. A thread opens only this many, and as many ffmpeg processes. */
const lanes: Promise<unknown>[] = Array(isMainThread ? 4 : 1).fill(Promise.resolve());

/** `decodeAudio`, once the calls before it in its lane are done. */
export function decodeInTurn(request: DecodeRequest): ReturnType<typeof decodeAudio> {
  const result = (lanes.shift() as Promise<unknown>).then(() => decodeAudio(request));
  const ignore = (): void => undefined;
  lanes.push(result.then(ignore, ignore));
  return result;
}
