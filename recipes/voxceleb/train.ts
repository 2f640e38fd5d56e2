// Trains a speaker embedding by classifying the training speakers, then tests it on trials.
import {
  Brain,
  CategoricalEncoder,
  defineRecipe,
  findTrials,
  gather,
  InputError,
  isFolder,
  listFolders,
  type PaddedData,
  prepareDatasetFromUrl,
  prepareVoxceleb,
  runOnMain,
  type Scheduler,
  SpeakerEncoder,
  Stage,
  scoreTrials,
  type Tensor,
  type Trial,
  verificationMetrics,
} from 'sbts';
import { loadDatasets, loaderOptions, requireSameSpeakers } from './data.ts';
import { generateCorpus } from './demo.ts';
import { type FrontEnd, type Hparams, schema } from './hparams.ts';
import { loadTestSet } from './trials.ts';
import { planTuning } from './tuning.ts';
import { byKind, cohortRows, vectorsOf, verify } from './verify.ts';

type Batch = { id: string[]; sig: PaddedData; spk_id_encoded: PaddedData };

function frontEnd({ modules, compute_features }: Hparams): FrontEnd {
  const given = modules.compute_features ?? compute_features;
  if (!given) throw new InputError('The recipe needs `compute_features`, which is not set.');
  return typeof given === 'function' ? { forward: (waveforms) => given(waveforms) } : given;
}

class SpeakerBrain extends Brain<Hparams, Batch, Tensor> {
  speakers = new CategoricalEncoder();
  validTrials: Trial[] | undefined;
  errors = this.hparams.error_stats();
  readonly features = frontEnd(this.hparams);
  private embeddings: [id: string, embedding: number[]][] = [];

  /** [batch, time] to [batch, 1, emb_dim]. */
  embed(waveforms: Tensor, lengths: Tensor): Tensor {
    const { mean_var_norm, embedding_model } = this.modules;
    const raw = this.features.forward(waveforms, lengths);
    const features = mean_var_norm?.forward(raw, lengths, { epoch: this.epoch }) ?? raw;
    const embeddings = embedding_model.forward(features);
    return embeddings.rank === 2 ? embeddings.expandDims(1) : embeddings;
  }

  override async computeForward({ sig }: Batch, stage: Stage): Promise<Tensor> {
    const augmenter = stage === Stage.TRAIN ? this.hparams.wav_augment : undefined;
    const [waveforms, lengths] = (await augmenter?.forward(sig.data, sig.lengths)) ?? [sig.data, sig.lengths];
    const scores = this.modules.classifier.forward(this.embed(waveforms, lengths)); // [batch, 1, out_n_neurons]
    // Outputs that stand for no speaker would only slow the learning.
    return this.hparams.use_spare_outputs ? scores : scores.slice([0, 0, 0], [-1, -1, this.speakers.length]);
  }

  override computeObjectives(scores: Tensor, { id, spk_id_encoded }: Batch, stage: Stage): Tensor {
    const { compute_cost, wav_augment } = this.hparams;
    let labels = spk_id_encoded.data;
    if (stage !== Stage.TRAIN) this.errors.append(id, scores, labels);
    else if (wav_augment) labels = wav_augment.replicateLabels(labels);
    return typeof compute_cost === 'function' ? compute_cost(scores, labels) : compute_cost.forward(scores, labels);
  }

  /** Speakers that training lacks cannot be classified, so they have embeddings and no loss. */
  override async evaluateBatch(batch: Batch, stage: Stage): Promise<number | undefined> {
    if (!this.validTrials) return super.evaluateBatch(batch, stage);
    const vectors = vectorsOf(this.embed(batch.sig.data, batch.sig.lengths));
    for (const [i, id] of batch.id.entries()) this.embeddings.push([id, Array.from(vectors[i])]);
    return undefined;
  }

  override onFitStart(): void {
    requireSameSpeakers(this.speakers, this.hparams);
    if (this.step > 0) return;
    // The published recipe counts each step before it takes it, so that the first is at the foot of the cycle.
    const schedule = this.hparams.lr_annealing as Partial<Scheduler> | null;
    schedule?.afterStep?.();
    this.optimizer.lr = schedule?.rateIn?.(1, this.optimizer) ?? this.optimizer.lr;
  }

  override onStageStart(): void {
    this.errors = this.hparams.error_stats();
    this.embeddings = [];
  }

  override async onStageEnd(stage: Stage, loss: number, epoch: number): Promise<void> {
    if (stage !== Stage.VALID) return;
    const valid_stats = this.validTrials
      ? { ErrorRate: this.equalErrorRate(this.validTrials) }
      : { loss, ErrorRate: this.errors.summarize('average') };
    const stats_meta = { epoch, lr: this.optimizer.lr };
    this.hparams.train_logger.logStats({ stats_meta, train_stats: { loss: this.trainLoss }, valid_stats });
    await this.checkpointer.saveAndKeepOnly({
      meta: valid_stats,
      min_keys: [this.validTrials ? 'ErrorRate' : this.hparams.best_by],
    });
  }

  /** From 0 to 1, as the error rate of classification is. */
  private equalErrorRate(trials: Trial[]): number {
    const embeddings = new Map(gather(this.embeddings).flat());
    // --debug stops early, and may not reach a trial of each kind.
    const reached = trials.filter(({ enrol, test }) => embeddings.has(enrol) && embeddings.has(test));
    const [positive, negative] = byKind(reached, scoreTrials(reached, embeddings));
    return positive.length > 0 && negative.length > 0 ? verificationMetrics(positive, negative).eer / 100 : Number.NaN;
  }
}

/** Lists the noises and rooms. A trial run makes do without a download, and so does one that has no augmentation. */
async function prepareSounds(hparams: Hparams, debug: boolean): Promise<void> {
  const kinds = [
    [hparams.prepare_noise_data, hparams.NOISE_DATASET_URL, hparams.data_folder_noise, hparams.noise_annotation],
    [hparams.prepare_rir_data, hparams.RIR_DATASET_URL, hparams.data_folder_rir, hparams.rir_annotation],
  ] as const;
  for (const [prepare, url, folder, csv_file] of hparams.wav_augment ? kinds : []) {
    if (prepare) await prepare();
    else if (url && csv_file && !folder && !debug) await prepareDatasetFromUrl({ URL: url, csv_file, optional: true });
  }
}

export default defineRecipe({
  task: 'speaker',
  schema,
  better: { eer: 'lower', min_dcf: 'lower', cosine_eer: 'lower' },
  tuning: { plan: (model, config, { testOnly }) => planTuning(model, String(config.value('data_folder')), testOnly) },

  async prepare(hparams, _, { testOnly }) {
    const { data_folder, save_folder, verification_file, demo_corpus } = hparams;
    const { splits, split_ratio, split_speaker, amp_th, random_segment, short_clips, test_share, skip_prep } = hparams;
    if (demo_corpus?.folder === data_folder) generateCorpus(demo_corpus);
    if (skip_prep) await findTrials({ data_folder, save_folder, verification_file });
    await prepareVoxceleb({
      ...{ data_folder, save_folder, splits, split_ratio, split_speaker, amp_th, random_segment, short_clips },
      ...{ test_share, skip_prep, seed: hparams.seed, seg_dur: hparams.sentence_len, test_only: testOnly },
      verification_pairs_file: verification_file,
      source: hparams.voxceleb_source,
      exclude: [hparams.data_folder_noise, hparams.data_folder_rir].flatMap((folder) => folder ?? []),
    });
  },

  async setup(hparams, run_opts, { testOnly }) {
    const { modules, opt_class, checkpointer, lr_annealing } = hparams;
    const resumed =
      isFolder(checkpointer.folder) && listFolders(checkpointer.folder).some((name) => name.startsWith('CKPT+'));
    const data = testOnly ? undefined : loadDatasets(hparams, resumed);
    const tested = await loadTestSet(hparams);
    const cohort = cohortRows(hparams, tested, run_opts.debug, data?.train);
    const brain = new SpeakerBrain({ modules, opt_class, hparams, run_opts, checkpointer, schedulers: [lr_annealing] });
    return {
      async train() {
        const { train, valid, validTrials, speakers } = data ?? loadDatasets(hparams);
        Object.assign(brain, { validTrials, speakers });
        await runOnMain(() => prepareSounds(hparams, run_opts.debug));
        const options = loaderOptions(hparams, run_opts);
        await brain.fit(hparams.epoch_counter, train, valid, {
          // Batch norm cannot train on a last batch of one.
          train_loader_kwargs: { drop_last: train.length % (options.batch_size ?? 1) === 1, ...options },
          valid_loader_kwargs: { ...options, shuffle: false },
        });
      },
      async test() {
        await brain.loadBest();
        const front = { compute_features: brain.features, mean_var_norm: modules.mean_var_norm ?? undefined };
        const encoder = new SpeakerEncoder({ ...modules, ...front, sample_rate: hparams.sample_rate });
        return verify(encoder, tested, cohort, hparams, run_opts.debug);
      },
    };
  },
});
