// Cuts a long recording at its pauses. wav2vec 2.0 normalises over all that it is given, and learned from single
// utterances, so it errs far more on a stretch in which the voice, the level or the room changes.
import { joinSamples } from '../../dataio/index.ts';
import { InputError } from '../../support/errors.ts';
import { nameOf } from '../shared/finite.ts';
import { piecesOf, type Recording } from '../shared/pieces.ts';

/** Seconds: the shortest stretch, half the shortest pause, and how far to each side the speech is looked for. */
const [SHORTEST, HALF_PAUSE, AROUND] = [1.5, 0.34, 2];
/** A pause is this many decibels quieter than the speech on both sides of it. */
const PAUSE_DEPTH = 12;
/** Seconds of context on each side of a cut that may fall inside a word. */
const CONTEXT = 1;

/** Some of a window's frames. A count of -1 runs to its end. */
export interface Stretch {
  first: number;
  count: number;
}

/** The level of each frame, in decibels, over the frame and its two neighbours. */
function levelsOf(samples: Float32Array, step: number): number[] {
  const energies = Array.from({ length: Math.floor(samples.length / step) }, (_, frame) => {
    // Differences leave out hum and an offset, which would fill a pause.
    let sum = 0;
    for (let at = frame * step + 1; at < (frame + 1) * step; at++) sum += (samples[at] - 0.9 * samples[at - 1]) ** 2;
    return sum;
  });
  return energies.map(
    (own, frame) => 10 * Math.log10(own + (energies[frame - 1] ?? own) + (energies[frame + 1] ?? own) + 1e-9),
  );
}

/** The frame in the middle of the first pause from `from` to `to`, or else the most nearly quiet one. */
function findCut(levels: number[], from: number, to: number, rate: number): { frame: number; pause: boolean } {
  const [half, around] = [HALF_PAUSE, AROUND].map((seconds) => Math.ceil(seconds * rate));
  const loudest = (start: number, end: number): number =>
    levels.slice(Math.max(0, start), end).reduce((a, b) => Math.max(a, b), -Infinity);
  const depthAt = (frame: number, reach: number): number =>
    Math.min(loudest(frame - around, frame), loudest(frame, frame + around)) - loudest(frame - reach, frame + reach);
  for (let start = from; start < to; start++) {
    if (depthAt(start, half) < PAUSE_DEPTH) continue;
    let end = start;
    while (end + 1 < to && depthAt(end + 1, half) >= PAUSE_DEPTH) end++;
    return { frame: Math.round((start + end) / 2), pause: true };
  }
  const late = Array.from({ length: Math.ceil((to - from) / 2) }, (_, back) => to - 1 - back);
  const gap = Math.ceil(half / 4);
  return {
    frame: late.reduce((best, frame) => (depthAt(frame, gap) > depthAt(best, gap) ? frame : best), to),
    pause: false,
  };
}

/**
 * The windows of a recording, none longer than `longest` frames of `step` samples, each with the stretch of its frames
 * that counts. A recording that fits in one window is not cut.
 */
export async function* windowsBetweenPauses(
  recording: Recording,
  sampleRate: number,
  { step, longest }: { step: number; longest: number },
): AsyncGenerator<[Float32Array, Stretch]> {
  const rate = sampleRate / step;
  const [shortest, context] = [SHORTEST, CONTEXT].map((seconds) => Math.ceil(Math.min(seconds * rate, longest / 8)));
  let held: Float32Array = new Float32Array(0);
  let [first, isCut] = [0, false];
  function* cutOff(ended: boolean): Generator<[Float32Array, Stretch]> {
    while (held.length > longest * step || (ended && isCut)) {
      const levels = levelsOf(held.subarray(0, longest * step), step);
      const { frame, pause } = findCut(levels, first + shortest, levels.length - shortest, rate);
      if (!pause && held.length <= longest * step) return;
      // A frame reaches a little past its own step.
      const margin = Math.max(2, pause ? 0 : context);
      yield [held.subarray(0, (frame + margin) * step), { first, count: frame - first }];
      [held, first, isCut] = [held.subarray((frame - margin) * step), margin, true];
    }
  }
  for await (const samples of piecesOf(recording, sampleRate)) {
    held = held.length === 0 ? samples : joinSamples([held, samples]);
    yield* cutOff(false);
  }
  if (held.length === 0)
    throw new InputError(`${nameOf(recording)} holds no samples. The shortest length accepted is 1 sample.`);
  yield* cutOff(true);
  yield [held, { first, count: -1 }];
}
