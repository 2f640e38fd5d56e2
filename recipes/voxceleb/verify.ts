// The test stage: scores every trial by the cosine of its two recordings' embeddings.
import { join } from 'node:path';
import {
  type DynamicItemDataset,
  progress,
  Random,
  report,
  type ScoreNorm,
  type SpeakerEncoder,
  scoreTrials,
  type Trial,
  type VerificationMetrics,
  verificationMetrics,
  writeScores,
} from 'sbts';
import { locateTrials, trialFile } from './corpus.ts';

export interface VerificationHparams {
  seed: number;
  data_folder: string;
  output_folder: string;
  save_folder: string;
  verification_file: string;
  score_norm: ScoreNorm | null;
  /** How many training recordings form the cohort of impostors. */
  n_train_snts: number;
  /** How many of a recording's highest impostor scores count; null for all. */
  cohort_size: number | null;
}

const FILES_AT_ONCE = 64;
/** Trials of each kind, and recordings in the cohort, under --debug. */
const DEBUG_COUNT = 4;

async function embed(encoder: SpeakerEncoder, files: string[], label: string): Promise<Float32Array[]> {
  const embeddings: Float32Array[] = [];
  const bar = progress({ label, total: files.length, unit: 'files' });
  try {
    while (embeddings.length < files.length) {
      const group = files.slice(embeddings.length, embeddings.length + FILES_AT_ONCE);
      embeddings.push(...(await encoder.embedAll(group)));
      bar.tick(group.length);
    }
  } finally {
    bar.stop();
  }
  return embeddings;
}

function byKind(trials: Trial[], scores: number[]): [positive: number[], negative: number[]] {
  return [scores.filter((_, i) => trials[i].same), scores.filter((_, i) => !trials[i].same)];
}

/** Writes scores.txt. `threshold` is always a plain cosine, since `sbts verify` has no cohort. */
export async function verify(
  encoder: SpeakerEncoder,
  train: DynamicItemDataset,
  hparams: VerificationHparams,
  debug: boolean,
): Promise<VerificationMetrics & { cosine_eer?: number }> {
  const { data_folder, score_norm, cohort_size } = hparams;
  const list = locateTrials(trialFile(hparams.verification_file, data_folder, hparams.save_folder), data_folder);
  const few = (same: boolean): Trial[] => list.trials.filter((trial) => trial.same === same).slice(0, DEBUG_COUNT);
  const trials = debug ? [...few(true), ...few(false)] : list.trials;
  const named = new Set(trials.flatMap(({ enrol, test }) => [enrol, test]));
  const recordings = [...list.files].filter(([name]) => named.has(name));
  const vectors = await embed(
    encoder,
    recordings.map(([, file]) => file),
    'Embedding the trials',
  );
  const embeddings = new Map(recordings.map(([name], i) => [name, vectors[i]]));

  const impostors = score_norm
    ? Random.from(hparams.seed, 'cohort').shuffle([...new Set(train.column<string>('wav'))])
    : [];
  const cohort = await embed(
    encoder,
    impostors.slice(0, debug ? DEBUG_COUNT : hparams.n_train_snts),
    'Embedding the cohort',
  );
  const scores = scoreTrials(trials, embeddings, { score_norm, cohort, cohort_size });
  writeScores(join(hparams.output_folder, 'scores.txt'), trials, scores);

  const [positive, negative] = byKind(trials, scores);
  const metrics = verificationMetrics(positive, negative);
  report.trials({ positive, negative, threshold: metrics.threshold });
  if (!score_norm) return metrics;
  const cosine = verificationMetrics(...byKind(trials, scoreTrials(trials, embeddings)));
  return { ...metrics, threshold: cosine.threshold, cosine_eer: cosine.eer };
}
