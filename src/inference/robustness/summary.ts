import { categoryOf, type LeftOut } from '../../augment/carriers/conditions.ts';
import type { Trial } from '../../dataio/trials.ts';
import { verificationMetrics } from '../../metrics/verification.ts';
import { cosineSimilarity } from '../../processing/vectors.ts';

export interface ConditionResult {
  name: string;
  /** In percent. */
  eer: number;
  min_dcf: number;
  trials: number;
}

/** Error rates are in percent, and differences between them in percentage points. */
export interface Robustness {
  /** `built`: sbts degraded the user's audio. `benchmark`: a copy of the CASE benchmark, as it is. */
  source: 'built' | 'benchmark';
  clean_eer: number;
  /** The mean over the categories, clean included, of each one's mean EER. */
  absolute_eer: number;
  /** `absolute_eer` less `clean_eer`. */
  degradation: number;
  categories: { name: string; eer: number; degradation: number }[];
  conditions: ConditionResult[];
  /** These are in no mean. */
  left_out: LeftOut[];
}

export type Embeddings = Map<string, ArrayLike<number>>;

/** Scores each trial by the cosine of its two embeddings. */
export function scoreCondition(name: string, trials: Trial[], enrol: Embeddings, test: Embeddings): ConditionResult {
  const [positive, negative]: number[][] = [[], []];
  for (const trial of trials) {
    const score = cosineSimilarity(enrol.get(trial.enrol) ?? [], test.get(trial.test) ?? []);
    (trial.same ? positive : negative).push(score);
  }
  const { eer, min_dcf } = verificationMetrics(positive, negative);
  return { name, eer, min_dcf, trials: trials.length };
}

const meanEer = (results: { eer: number }[]): number => results.reduce((sum, { eer }) => sum + eer, 0) / results.length;

/** The CASE benchmark's headline figures, in which every category weighs the same. `conditions` includes `clean`. */
export function summarize(
  source: Robustness['source'],
  conditions: ConditionResult[],
  left_out: LeftOut[],
): Robustness {
  const eerOf = (category: string): number => meanEer(conditions.filter(({ name }) => categoryOf(name) === category));
  const clean_eer = eerOf('clean');
  const categories = [...new Set(conditions.map(({ name }) => categoryOf(name)))].map((name) => ({
    name,
    eer: eerOf(name),
    degradation: eerOf(name) - clean_eer,
  }));
  const absolute_eer = meanEer(categories);
  return { source, clean_eer, absolute_eer, degradation: absolute_eer - clean_eer, categories, conditions, left_out };
}
