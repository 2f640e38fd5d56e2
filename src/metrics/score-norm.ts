import { is } from '../engine/arguments.ts';
import { linear, scope, type Tensor, tf } from '../engine/index.ts';
import { cosineSimilarity, dot, type Vector } from '../processing/vectors.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { progress } from '../support/progress.ts';
import type { PLDA } from './plda.ts';

const kinds = ['z-norm', 't-norm', 's-norm'] as const;
/** Bounds the memory of one product against the cohort. */
const SCORES_PER_PRODUCT = 2 ** 24;
/** The cohort goes to the device in pieces of this many embeddings, so that it is never copied whole. */
const COHORT_PIECE = 2 ** 14;

/** Standardises a score by the impostor scores of the enrolment side (z), of the test side (t), or of both (s). */
export type ScoreNorm = (typeof kinds)[number];

export interface ScoringOptions {
  score_norm?: ScoreNorm | null;
  /** Embeddings of speakers who are in no trial. */
  cohort?: readonly Vector[];
  /** Only this many of each recording's highest impostor scores count. Default: all. */
  cohort_size?: number | null;
  /** A trained model, whose log-likelihood ratio takes the place of the cosine. */
  plda?: PLDA | null;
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

/** `vectors` at length 1, as [count, size]. */
function unitRows(vectors: readonly Vector[], size: number): Tensor {
  const values = new Float32Array(vectors.length * size);
  for (const [row, vector] of vectors.entries()) {
    if (vector.length !== size)
      throw new InputError(`Embeddings of ${size} and ${vector.length} values do not compare.`);
    const scale = 1 / (Math.sqrt(dot(vector, vector)) || 1);
    for (let i = 0; i < size; i++) values[row * size + i] = vector[i] * scale;
  }
  return tf.tensor(values, [vectors.length, size]);
}

function inPieces<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, at) => items.slice(at * size, (at + 1) * size));
}

function standardisers(embeddings: Vector[], cohort: readonly Vector[], top: number): Standardise[] {
  const size = cohort[0].length;
  const bar = progress({ label: 'Scoring against the cohort', total: embeddings.length, unit: 'recordings' });
  try {
    return scope(() => {
      const impostors = inPieces(cohort, COHORT_PIECE).map((piece) => unitRows(piece, size));
      return inPieces(embeddings, Math.ceil(SCORES_PER_PRODUCT / cohort.length)).flatMap((block) => {
        const highest = scope(() => {
          const rows = unitRows(block, size);
          const products = impostors.map((piece) => linear(rows, piece));
          const scores = tf.concat(products, 1); // [block, cohort]
          return (top < cohort.length ? tf.topk(scores, top).values : scores).dataSync() as Float32Array;
        });
        bar.tick(block.length);
        return block.map((_, row) => standardiser(highest.subarray(row * top, (row + 1) * top)));
      });
    });
  } finally {
    bar.stop();
  }
}

/** Each trial's cosine, normalised against a cohort if asked, or its PLDA score. `embeddings` is keyed as trials are. */
export function scoreTrials(
  trials: readonly { enrol: string; test: string }[],
  embeddings: ReadonlyMap<string, Vector>,
  { score_norm, cohort = [], cohort_size, plda }: ScoringOptions = {},
): number[] {
  checkScoreNorm(score_norm);
  const embedding = (name: string): Vector => {
    const found = embeddings.get(name);
    if (!found) throw new InputError(`A trial names ${name}, which has no embedding.`);
    return found;
  };
  if (plda) {
    if (score_norm) throw new InputError(`${score_norm} is for cosines. With PLDA, set score_norm to null.`);
    const named = new Set(trials.flatMap(({ enrol, test }) => [enrol, test]));
    const projected = new Map([...named].map((name) => [name, plda.project(embedding(name))]));
    return trials.map(({ enrol, test }) => plda.compare(projected.get(enrol) ?? [], projected.get(test) ?? []));
  }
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
  options: {
    score_norm: is.optional.text,
    cohort: is.optional.list,
    cohort_size: is.optional.integer,
    plda: is.optional.any,
  },
});
