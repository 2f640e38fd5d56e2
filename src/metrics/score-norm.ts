import { is } from '../engine/arguments.ts';
import { linear, scope, tf } from '../engine/index.ts';
import { cosineSimilarity, unitVector, type Vector } from '../processing/vectors.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';

const kinds = ['z-norm', 't-norm', 's-norm'] as const;
/** Bounds the memory of one product against the cohort. */
const SCORES_PER_PRODUCT = 2 ** 23;

/** Standardises a score by the impostor scores of the enrolment side (z), of the test side (t), or of both (s). */
export type ScoreNorm = (typeof kinds)[number];

export interface ScoringOptions {
  score_norm?: ScoreNorm | null;
  /** Embeddings of speakers who are in no trial. */
  cohort?: readonly Vector[];
  /** Only this many of each recording's highest impostor scores count. Default: all. */
  cohort_size?: number | null;
}

/** Throws unless `name` is a known normalisation, or none. */
export function checkScoreNorm(name: unknown): void {
  if (name == null || kinds.includes(name as ScoreNorm)) return;
  throw new InputError(`Unknown score_norm \`${name}\`. Use ${kinds.join(', ')} or null.`);
}
declare(checkScoreNorm, { args: { name: is.optional.any } });

type Standardise = (score: number) => number;

function standardiser(impostorScores: Float32Array): Standardise {
  const count = impostorScores.length;
  const mean = impostorScores.reduce((sum, score) => sum + score, 0) / count;
  const variance = impostorScores.reduce((sum, score) => sum + (score - mean) ** 2, 0) / (count - 1);
  return (score) => (score - mean) / Math.max(Math.sqrt(variance), 1e-6);
}

function standardisers(embeddings: Vector[], cohort: readonly Vector[], top: number): Standardise[] {
  const rows = Math.ceil(SCORES_PER_PRODUCT / cohort.length);
  return scope(() => {
    const impostors = tf.tensor(cohort.map(unitVector));
    const result: Standardise[] = [];
    for (let first = 0; first < embeddings.length; first += rows) {
      const block = embeddings.slice(first, first + rows).map(unitVector);
      const scores = scope(() => linear(tf.tensor(block), impostors).dataSync() as Float32Array);
      for (const row of block.keys()) {
        const own = scores.slice(row * cohort.length, (row + 1) * cohort.length);
        result.push(standardiser(top < own.length ? own.sort().subarray(-top) : own));
      }
    }
    return result;
  });
}

/** The cosine score of each trial, normalised against a cohort if asked. `embeddings` is keyed as the trials are. */
export function scoreTrials(
  trials: readonly { enrol: string; test: string }[],
  embeddings: ReadonlyMap<string, Vector>,
  { score_norm, cohort = [], cohort_size }: ScoringOptions = {},
): number[] {
  checkScoreNorm(score_norm);
  const embedding = (name: string): Vector => {
    const found = embeddings.get(name);
    if (!found) throw new InputError(`A trial names ${name}, which has no embedding.`);
    return found;
  };
  const scores = trials.map(({ enrol, test }) => cosineSimilarity(embedding(enrol), embedding(test)));
  if (!score_norm) return scores;
  const top = Math.min(cohort_size ?? Infinity, cohort.length);
  if (top < 2) throw new InputError(`${score_norm} needs a cohort of at least 2 recordings, and has ${top}.`);
  const sides = ({ 'z-norm': ['enrol'], 't-norm': ['test'], 's-norm': ['enrol', 'test'] } as const)[score_norm];
  const names = [...new Set(sides.flatMap((side) => trials.map((trial) => trial[side])))];
  const fitted = standardisers(names.map(embedding), cohort, top);
  const byName = Object.fromEntries(names.map((name, i) => [name, fitted[i]]));
  return trials.map((trial, i) => sides.reduce((sum, side) => sum + byName[trial[side]](scores[i]), 0) / sides.length);
}
declare(scoreTrials, {
  args: { trials: is.list, embeddings: is.object },
  options: { score_norm: is.optional.text, cohort: is.optional.list, cohort_size: is.optional.integer },
});
