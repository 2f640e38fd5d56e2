// Cuts a long recording at the pauses where its sound changes. wav2vec 2.0 normalises over all that it is given, and learned from single
// utterances, so it errs far more on a stretch in which the voice, the level or the room changes. Each needless cut
// costs words too, for want of context.
import { joinSamples } from '../../dataio/index.ts';
import { InputError } from '../../support/errors.ts';
import { nameOf } from '../shared/finite.ts';
import { piecesOf, type Recording } from '../shared/pieces.ts';

/** Seconds: the shortest stretch, half the shortest pause, and how far to each side the speech is looked for. */
const [SHORTEST, HALF_PAUSE, AROUND] = [1.5, 0.34, 2];
/** A pause is this many decibels quieter than the speech on both sides of it. */
const PAUSE_DEPTH = 12;
/** The sound has changed if its levels over so many seconds on either side differ by so many decibels. */
const CHANGE = { seconds: 3, decibels: 3.5 };
/** Seconds after which any pause will do: the length of most training utterances. */
const LONG_ENOUGH = 15;
/** Seconds of context on each side of a cut that may fall inside a word. */
const CONTEXT = 1;

/** Some of a window's frames. A count of -1 runs to its end. */
export interface Stretch {
  first: number;
  count: number;
}

/** Each frame's energy after a filter of these taps. */
function energiesOf(samples: Float32Array, step: number, taps: number[]): number[] {
  return Array.from({ length: Math.floor(samples.length / step) }, (_, frame) => {
    let energy = 1e-9;
    for (let at = frame * step + taps.length; at < (frame + 1) * step; at++) {
      let filtered = 0;
      for (let tap = 0; tap < taps.length; tap++) filtered += taps[tap] * samples[at - tap];
      energy += filtered * filtered;
    }
    return energy;
  });
}

const decibels = (energy: number): number => 10 * Math.log10(energy);

/** A test of whether the background and the speech, whole and in the treble, have other levels after a frame than before. */
function changeTest(samples: Float32Array, step: number, reach: number): (frame: number) => boolean {
  const bands = [[1], [1, -3, 3, -1]].map((taps) => energiesOf(samples, step, taps));
  const levelsIn = (start: number, end: number): number[] =>
    bands.flatMap((energies) => {
      const sorted = energies.slice(Math.max(0, start), end).sort((a, b) => a - b);
      return [0.1, 0.85].map((share) => decibels(sorted[Math.floor(share * sorted.length)]));
    });
  return (frame) => {
    const [before, after] = [levelsIn(frame - reach, frame), levelsIn(frame, frame + reach)];
    return before.reduce((sum, level, at) => sum + Math.abs(level - after[at]), 0) / before.length >= CHANGE.decibels;
  };
}

/** The middle of the first pause from `from` to `to` that is worth a cut, else of the last, else the quietest frame. */
function findCut(
  samples: Float32Array,
  step: number,
  [from, to]: number[],
  rate: number,
): { frame: number; kind: 'good' | 'pause' | 'word' } {
  // The difference leaves out hum and an offset, which would fill a pause.
  const levels = energiesOf(samples, step, [1, -0.9]).map((own, at, all) =>
    decibels(own + (all[at - 1] ?? own) + (all[at + 1] ?? own)),
  );
  const changesAt = changeTest(samples, step, Math.ceil(CHANGE.seconds * rate));
  const [half, around] = [HALF_PAUSE, AROUND].map((seconds) => Math.ceil(seconds * rate));
  const loudest = (start: number, end: number): number =>
    levels.slice(Math.max(0, start), end).reduce((a, b) => Math.max(a, b), -Infinity);
  const depthAt = (frame: number, reach: number): number =>
    Math.min(loudest(frame - around, frame), loudest(frame, frame + around)) - loudest(frame - reach, frame + reach);
  let last: number | undefined;
  for (let start = from; start < to; start++) {
    if (depthAt(start, half) < PAUSE_DEPTH) continue;
    let end = start;
    while (end + 1 < to && depthAt(end + 1, half) >= PAUSE_DEPTH) end++;
    last = Math.round((start + end) / 2);
    if (last >= LONG_ENOUGH * rate || changesAt(last)) return { frame: last, kind: 'good' };
    start = end;
  }
  if (last !== undefined) return { frame: last, kind: 'pause' };
  const late = Array.from({ length: Math.ceil((to - from) / 2) }, (_, back) => to - 1 - back);
  const gap = Math.ceil(half / 4);
  return {
    frame: late.reduce((best, frame) => (depthAt(frame, gap) > depthAt(best, gap) ? frame : best), to),
    kind: 'word',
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
      const window = held.subarray(0, longest * step);
      const { frame, kind } = findCut(
        window,
        step,
        [first + shortest, Math.floor(window.length / step) - shortest],
        rate,
      );
      if (kind !== 'good' && window.length === held.length) return;
      // A frame reaches a little past its own step.
      const margin = Math.max(2, kind === 'word' ? context : 0);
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
