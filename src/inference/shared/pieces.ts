// A recording a few seconds at a time, with a turn of the event loop after each, however long it is.
import { setImmediate } from 'node:timers/promises';
import { type Audio, joinSamples, Resampler, streamAudio } from '../../dataio/index.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { nameOf, requireFiniteSamples } from './finite.ts';

/** A file, samples with their rate, or such samples as they arrive. */
export type Recording = string | Audio | AsyncIterable<Audio>;

/** Resampling this many samples takes some milliseconds. */
const PIECE = 2 ** 16;
/** Five frames at the usual hop: the least that the published models' convolutions can reflect. */
const SHORTEST_SECONDS = 0.04;
/** A longer recording is pooled in parts, which bounds the memory. */
const LONGEST_SECONDS = 60;

/** Lets timers and sockets run. */
export const nextTurn = (): Promise<void> => setImmediate();

function* cut(samples: Float32Array): Generator<Float32Array> {
  for (let at = 0; at < samples.length; at += PIECE) yield samples.subarray(at, at + PIECE);
}

/** `audio` at the model's rate, in pieces. */
export function* resampled(audio: Audio, sampleRate: number): Generator<Float32Array> {
  const given: unknown = audio?.samples;
  if (!((given instanceof Float32Array || given instanceof Float64Array) && audio.sampleRate > 0)) {
    throw new InputError('Expected a file name, or { samples: Float32Array, sampleRate }.');
  }
  if (audio.sampleRate !== sampleRate) {
    log.once('info', `Resampling from ${audio.sampleRate} Hz to the model's ${sampleRate} Hz.`);
  }
  const resampler = new Resampler(audio.sampleRate, sampleRate);
  for (const piece of cut(audio.samples)) yield resampler.push(new Float32Array(piece));
  yield resampler.flush();
}

async function* unchecked(recording: Recording, sampleRate: number): AsyncGenerator<Float32Array> {
  if (typeof recording !== 'string' && !(Symbol.asyncIterator in Object(recording))) {
    yield* resampled(recording as Audio, sampleRate);
    return;
  }
  const stream = typeof recording === 'string' ? streamAudio(recording, { sampleRate }) : recording;
  for await (const piece of stream as AsyncIterable<Audio>) {
    if (piece.sampleRate !== sampleRate) {
      throw new InputError(
        `The stream is at ${piece.sampleRate} Hz, but the model takes ${sampleRate} Hz. Pass it through a Resampler.`,
      );
    }
    yield* cut(piece.samples);
  }
}

/** The samples at the model's rate, all finite. */
export async function* piecesOf(recording: Recording, sampleRate: number): AsyncGenerator<Float32Array> {
  for await (const samples of unchecked(recording, sampleRate)) {
    if (samples.length > 0) yield requireFiniteSamples(samples, recording);
    await nextTurn();
  }
}

/** Refuses a clip that is too short for a model that pools over its frames. */
export function requirePoolable(samples: Float32Array, input: unknown, sampleRate: number): Float32Array {
  const shortest = Math.ceil(SHORTEST_SECONDS * sampleRate);
  if (samples.length >= shortest) return samples;
  const least = `${shortest} samples at ${sampleRate} Hz (${1000 * SHORTEST_SECONDS} ms)`;
  throw new InputError(`${nameOf(input)} has ${samples.length} samples. The shortest accepted is ${least}.`);
}

/** A recording for a model that pools over its frames: whole, or past a minute in parts of half a minute or more. */
export async function* poolableParts(recording: Recording, sampleRate: number): AsyncGenerator<Float32Array> {
  const longest = LONGEST_SECONDS * sampleRate;
  let held: Float32Array = new Float32Array(0);
  for await (const samples of piecesOf(recording, sampleRate)) {
    held = joinSamples([held, samples]);
    // Taking half of the limit leaves at least as much for the last part.
    for (; held.length > longest; held = held.subarray(longest / 2)) yield held.subarray(0, longest / 2);
  }
  yield requirePoolable(held, recording, sampleRate);
}

/** `joinSamples` for a long result, with each piece put through `change`. */
export async function joinInTurns(
  pieces: Float32Array[],
  change = (piece: Float32Array): Float32Array => piece,
): Promise<Float32Array> {
  const whole = new Float32Array(pieces.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const piece of pieces) {
    whole.set(change(piece), at);
    at += piece.length;
    await nextTurn();
  }
  return whole;
}
