// Decoding itself. It runs on loader threads too, so it imports no engine and tells the user nothing.
import { isMainThread } from 'node:worker_threads';
import { InputError } from '../../support/errors.ts';
import { AUDIO_LIMITS, checkedPeak, damaged } from './limits.ts';
import { Mixdown } from './mixdown.ts';
import { openAudio } from './open.ts';
import { Resampler } from './resample.ts';
import { type AudioInfo, joinSamples } from './types.ts';

export interface DecodeRequest {
  file: string;
  start: number;
  /** Infinity for the end of the file. */
  stop: number;
  sampleRate?: number;
  mono: boolean;
}

/** What the file turned out to hold. */
export interface Found {
  sampleRate: number;
  channels: number;
  /** The length that the header gives, if it gives one. */
  frames?: number;
  /** The frame after the last one read. */
  end: number;
  /** The largest magnitude among the samples read. */
  peak: number;
  /** The channels cancel in their mean, so one of them was taken. */
  cancelled: boolean;
  /** Damage that still leaves audio to read, as a sentence. */
  fault?: string;
}

/** The rate, channel count and exact length of a file. Where its header has no length, this decodes it. */
export async function probeAudio(file: string): Promise<AudioInfo & Pick<Found, 'fault'>> {
  const decoder = await openAudio(file);
  try {
    const { sampleRate, channels } = decoder;
    let frames = decoder.frames ?? 0;
    if (decoder.frames === undefined) for await (const block of decoder.blocks(0, Infinity)) frames += block[0].length;
    return { sampleRate, channels, frames, duration: frames / sampleRate, fault: decoder.fault?.() };
  } finally {
    decoder.close();
  }
}

/** The message for a segment that starts after its file has ended. */
export function pastTheEnd(file: string, start: number, { frames, sampleRate }: AudioInfo): string {
  const length = `${frames} samples at ${sampleRate} Hz`;
  return `start ${start} is past the end of ${file} (${length}). Give start and stop in samples of that file.`;
}

/** The audio asked for, a block at a time. `found` is filled in before the first block, and its `end` by the last. */
export async function* decodeBlocks(request: DecodeRequest, found: Found): AsyncGenerator<Float32Array[]> {
  const { file, start, stop, mono } = request;
  const decoder = await openAudio(file);
  try {
    const { sampleRate, channels, frames } = decoder;
    Object.assign(found, { sampleRate, channels, frames, end: start });
    const target = request.sampleRate ?? sampleRate;
    const resamplers = Array.from({ length: mono ? 1 : channels }, () => new Resampler(sampleRate, target));
    const mixdown = new Mixdown();
    for await (const block of decoder.blocks(start, stop)) {
      found.peak = Math.max(found.peak, checkedPeak(file, block, found.end, sampleRate));
      found.end += block[0].length;
      const wanted = mono ? [mixdown.push(block)] : block;
      found.cancelled = mixdown.cancelled;
      yield wanted.map((samples, channel) => resamplers[channel].push(samples));
    }
    found.fault = decoder.fault?.();
    if (start > 0 && found.end === start) throw new InputError(pastTheEnd(file, start, await probeAudio(file)));
    if (target !== sampleRate) yield resamplers.map((resampler) => resampler.flush());
  } finally {
    decoder.close();
  }
}

export const nothingFound = (): Found => ({ sampleRate: 0, channels: 0, end: 0, peak: 0, cancelled: false });

type Decoded = { channels: Float32Array[]; found: Found };

/** Above this many samples, joining the blocks at the end would double a read's memory by too much. */
const LONG_READ = 2 ** 24;

/** How many samples a channel will have, for a file of `frames` frames. */
function lengthOf(request: DecodeRequest, frames: number, sampleRate: number): number {
  const count = Math.max(0, Math.min(request.stop, frames) - request.start);
  return Math.ceil((count * (request.sampleRate ?? sampleRate)) / sampleRate);
}

/** Finds the length first, so that too long a file is refused in little memory, and a long one is held only once. */
async function decodeLong(request: DecodeRequest): Promise<Decoded> {
  const { file, mono } = request;
  const info = await probeAudio(file);
  const [length, count] = [lengthOf(request, info.frames, info.sampleRate), mono ? 1 : info.channels];
  const tooLong = (cause: string): Error =>
    new InputError(
      `${file} is too long to hold at once: ${length * count} samples, and ${cause}. Read it in parts, with start and stop.`,
    );
  if (length * count > AUDIO_LIMITS.maxSamples) throw tooLong(`the limit is ${AUDIO_LIMITS.maxSamples}`);
  let channels: Float32Array[];
  try {
    channels = Array.from({ length: count }, () => new Float32Array(length));
  } catch {
    throw tooLong('there is not the memory for them');
  }
  const found = nothingFound();
  let at = 0;
  for await (const block of decodeBlocks(request, found)) {
    if (at + block[0].length > length) throw damaged(file, 'it holds more audio than its header says');
    for (const [channel, samples] of block.entries()) channels[channel].set(samples, at);
    at += block[0].length;
  }
  return { channels: channels.map((samples) => samples.subarray(0, at)), found };
}

/** The audio asked for, whole. */
async function decodeAudio(request: DecodeRequest): Promise<Decoded> {
  const found = nothingFound();
  const blocks: Float32Array[][] = [];
  let held = 0;
  for await (const block of decodeBlocks(request, found)) {
    blocks.push(block);
    held += block[0].length;
    if (block.length * Math.max(held, lengthOf(request, found.frames ?? 0, found.sampleRate)) > LONG_READ) {
      blocks.length = 0;
      return decodeLong(request);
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
export function decodeInTurn(request: DecodeRequest): Promise<Decoded> {
  const result = (lanes.shift() as Promise<unknown>).then(() => decodeAudio(request));
  const ignore = (): void => undefined;
  lanes.push(result.then(ignore, ignore));
  return result;
}
