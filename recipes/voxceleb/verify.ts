// The test stage: scores every trial by its two recordings' embeddings.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  type AudioSource,
  DataLoader,
  DynamicItemDataset,
  InputError,
  log,
  noGrad,
  type PaddedData,
  PLDA,
  progress,
  Random,
  readAudio,
  report,
  type ScoringOptions,
  type SpeakerEncoder,
  scope,
  scoreTrials,
  type Tensor,
  type Trial,
  type VerificationMetrics,
  verificationMetrics,
  writeScores,
} from 'sbts';
import { withAudio } from './data.ts';
import type { Hparams } from './hparams.ts';
import { distinct, type Row, readRows, rowsOf } from './rows.ts';
import { sourceOf, type TestSet } from './trials.ts';

const FILES_AT_ONCE = 64;
/** Seconds of audio in a batch of the cohort's segments. */
const BATCH_SECONDS = 100;
/** Trials of each kind, and impostors, under --debug. */
const DEBUG_COUNT = 4;
/** SpeechBrain's: the segments of one speaker are far from independent. */
const PLDA_SCALING = 0.05;

/** The rows of [batch, size] or [batch, 1, size]. */
export function vectorsOf(embeddings: Tensor): Float32Array[] {
  const values = Float32Array.from(embeddings.dataSync());
  const size = values.length / embeddings.shape[0];
  return Array.from({ length: embeddings.shape[0] }, (_, row) => values.subarray(row * size, (row + 1) * size));
}

async function collect(groups: AsyncIterable<Float32Array[]>, label: string, total: number): Promise<Float32Array[]> {
  const embeddings: Float32Array[] = [];
  const bar = progress({ label, total, unit: 'clips' });
  try {
    for await (const group of groups) {
      embeddings.push(...group);
      bar.tick(group.length);
    }
  } finally {
    bar.stop();
  }
  return embeddings;
}

async function* embedWhole(encoder: SpeakerEncoder, sources: AudioSource[]): AsyncGenerator<Float32Array[]> {
  const { sampleRate } = encoder;
  for (let first = 0; first < sources.length; first += FILES_AT_ONCE) {
    const group = sources.slice(first, first + FILES_AT_ONCE);
    const inputs = group.map((source) => (typeof source === 'string' ? source : readAudio(source, { sampleRate })));
    yield encoder.embedAll(await Promise.all(inputs));
  }
}

/** Segments are of one length, so they go through the model as training's batches do. */
async function* embedSegments(encoder: SpeakerEncoder, rows: Row[], hparams: Hparams): AsyncGenerator<Float32Array[]> {
  const { sentence_len: seconds, sample_rate: sampleRate, dataloader_options } = hparams;
  const options = { batch_size: Math.ceil(BATCH_SECONDS / seconds), num_workers: dataloader_options.num_workers };
  const data = withAudio(new DynamicItemDataset(rows), { seconds, sampleRate });
  for await (const { sig } of new DataLoader<{ sig: PaddedData }>(data, options)) {
    yield scope(() => noGrad(() => vectorsOf(encoder.forward(sig.data))));
  }
}

function chooseCohort(rows: readonly Row[], { cohort, seed }: Hparams, count: number): Row[] {
  if (cohort === 'segments') return rows.toSorted((a, b) => a.duration - b.duration || 0).slice(0, count);
  return Random.from(seed, 'cohort').shuffle(distinct(rows)).slice(0, count);
}

/** The training rows that may serve: for PLDA all, and as impostors those of speakers in no trial. */
export function cohortRows(
  hparams: Hparams,
  tested: TestSet,
  debug: boolean,
  train?: DynamicItemDataset,
): readonly Row[] {
  const { scoring, score_norm, train_annotation, data_folder } = hparams;
  if (scoring === 'cosine' && !score_norm) return [];
  const data = train ?? (existsSync(train_annotation) ? readRows(train_annotation, data_folder) : undefined);
  const rows = data ? rowsOf(data) : [];
  if (scoring === 'plda') {
    if (debug) log.info('--debug embeds too few rows to train PLDA, so the scores are plain cosines.');
    if (rows.length === 0) throw new InputError(`PLDA needs training speakers, and ${data_folder} has none.`);
    if (score_norm) log.info(`PLDA's scores are not normalised, so score_norm is not used.`);
    return debug ? [] : rows;
  }
  const impostors = rows.filter(({ spk_id }) => !tested.speakers.has(spk_id));
  if (distinct(impostors).length >= 2) return impostors;
  log.warn(`${score_norm} needs training speakers who are in no trial. With none, the scores are plain cosines.`);
  return [];
}

async function scoringOf(encoder: SpeakerEncoder, rows: Row[], hparams: Hparams): Promise<ScoringOptions> {
  const { scoring, rank_f, score_norm, cohort_size } = hparams;
  const groups =
    hparams.cohort === 'segments' ? embedSegments(encoder, rows, hparams) : embedWhole(encoder, rows.map(sourceOf));
  const cohort = await collect(groups, 'Embedding the cohort', rows.length);
  const broken = cohort.findIndex((embedding) => !embedding.every(Number.isFinite));
  if (broken >= 0) throw new InputError(`The embedding of ${rows[broken].wav} is not finite. Check its audio.`);
  if (scoring === 'cosine') return { score_norm, cohort, cohort_size };
  const speakers = rows.map(({ spk_id }) => spk_id);
  return { plda: new PLDA({ rank_f, scaling_factor: PLDA_SCALING }).fit(cohort, speakers) };
}

export function byKind(trials: Trial[], scores: number[]): [positive: number[], negative: number[]] {
  return [scores.filter((_, i) => trials[i].same), scores.filter((_, i) => !trials[i].same)];
}

/** Writes scores.txt. `threshold` is always a plain cosine, since `sbts verify` has no cohort. */
export async function verify(
  encoder: SpeakerEncoder,
  tested: TestSet,
  candidates: readonly Row[],
  hparams: Hparams,
  debug: boolean,
): Promise<VerificationMetrics & { cosine_eer?: number; drawn_trials?: number }> {
  const few = (same: boolean): Trial[] => tested.trials.filter((trial) => trial.same === same).slice(0, DEBUG_COUNT);
  const trials = debug ? [...few(true), ...few(false)] : tested.trials;
  const named = new Set(trials.flatMap(({ enrol, test }) => [enrol, test]));
  const sides = new Map([...tested.sources].filter(([name]) => named.has(name)));
  const vectors = await collect(embedWhole(encoder, [...sides.values()]), 'Embedding the trials', sides.size);
  const embeddings = new Map([...sides.keys()].map((name, i) => [name, vectors[i]]));

  const rows = chooseCohort(candidates, hparams, debug ? DEBUG_COUNT : hparams.n_train_snts);
  const scores = scoreTrials(trials, embeddings, rows.length > 0 ? await scoringOf(encoder, rows, hparams) : {});
  writeScores(join(hparams.output_folder, 'scores.txt'), trials, scores);

  const [positive, negative] = byKind(trials, scores);
  const metrics = { ...verificationMetrics(positive, negative), ...(tested.drawn && { drawn_trials: trials.length }) };
  report.trials({ positive, negative, threshold: metrics.threshold });
  if (rows.length === 0) return metrics;
  const cosine = verificationMetrics(...byKind(trials, scoreTrials(trials, embeddings)));
  return { ...metrics, threshold: cosine.threshold, cosine_eer: cosine.eer };
}
