/** From utterances to the trellis's ground truth, and from its path to timed and scored segments. */
import type { GroundTruth, TrellisPath } from './ctc-trellis.ts';

export interface PreparedText {
  truth: GroundTruth;
  /** The place of the blank before each utterance, then that of the blank after the last. */
  boundaries: number[];
}

export interface Segment {
  /** Seconds. */
  start: number;
  end: number;
  /** The lowest mean log probability over any `scoring_length` frames. Near 0 is a sure match. */
  score: number;
}

/** The score of a segment that holds no frame. */
const NO_SCORE = -1e10;
/** Seconds of a pause that a segment keeps at either end, at most. */
const MARGIN = 0.5;

/** Lays utterances end to end after a start symbol, with one `gap` wherever they meet. */
function join<Unit>(utterances: Unit[][], start: Unit, gap: Unit): { units: Unit[]; boundaries: number[] } {
  const [units, boundaries] = [[start], [] as number[]];
  for (const utterance of [...utterances, []]) {
    if (units[units.length - 1] !== gap) units.push(gap);
    boundaries.push(units.length - 1);
    for (const unit of utterance) if (unit !== gap || units[units.length - 1] !== gap) units.push(unit);
  }
  return { units, boundaries };
}

/** Ground truth from one fixed tokenisation of each utterance. */
export function prepareTokens(utterances: number[][], blank: number): PreparedText {
  const { units, boundaries } = join(utterances, -1, blank);
  return { truth: units.map((label) => (label < 0 ? [] : [{ label, span: 1 }])), boundaries };
}

/** Ground truth with a place for each character, which admits every way to spell the text with `tokens`. */
export function prepareCharacters(
  utterances: string[],
  tokens: string[],
  options: { blank: number; replace_spaces_with_blanks: boolean },
): PreparedText {
  const labels = new Map(tokens.map((token, label) => [token, label]));
  labels.delete(tokens[options.blank]);
  const longest = tokens.reduce((most, token) => Math.max(most, [...token].length), 1);
  const gap = '\0';
  const spell = (character: string): string[] => {
    if (options.replace_spaces_with_blanks && /\s/.test(character)) return [gap];
    return labels.has(character) && !'.,»«•❍·'.includes(character) ? [character] : [];
  };
  const { units, boundaries } = join(
    utterances.map((text) => [...text].flatMap(spell)),
    '\x01',
    gap,
  );
  const truth = units.map((unit, place) => {
    if (unit === gap) return [{ label: options.blank, span: 1 }];
    return Array.from({ length: Math.min(longest, place) }, (_, i) => ({
      label: labels.get(units.slice(place - i, place + 1).join('')) ?? -1,
      span: i + 1,
    })).filter(({ label }) => label >= 0);
  });
  return { truth, boundaries };
}

function lowestMean(scores: Float32Array, length: number): number {
  if (scores.length === 0) return NO_SCORE;
  const width = Math.min(length, scores.length);
  let sum = scores.subarray(0, width).reduce((total, score) => total + score, 0);
  let lowest = sum;
  // The last frame stays out of the sliding blocks, as in the `ctc-segmentation` package.
  for (let t = width; t < scores.length - 1; t++) {
    sum += scores[t] - scores[t - width];
    lowest = Math.min(lowest, sum);
  }
  return lowest / width;
}

/** A boundary lies midway between two frames as often as not; like NumPy, this takes the even one. */
function roundToEven(value: number): number {
  const nearest = Math.round(value);
  return nearest - value === 0.5 && nearest % 2 !== 0 ? nearest - 1 : nearest;
}

/** Each utterance's time span and confidence. `frameSeconds` is the duration of a frame. */
export function utteranceSegments(
  path: TrellisPath,
  boundaries: number[],
  frameSeconds: number,
  scoringLength: number,
): Segment[] {
  const time = (place: number): number => path.entryFrames[Math.min(place, path.entryFrames.length - 1)] * frameSeconds;
  const middle = (place: number): number => (time(place - 1) + time(place)) / 2;
  return boundaries.slice(1).map((after, i) => {
    const before = boundaries[i];
    const start = Math.max(time(before + 1) - MARGIN, middle(before));
    const end = Math.max(start, Math.min(time(after - 1) + MARGIN, middle(after)));
    const scores = path.frameScores.subarray(roundToEven(start / frameSeconds), roundToEven(end / frameSeconds));
    return { start, end, score: lowestMean(scores, scoringLength) };
  });
}
