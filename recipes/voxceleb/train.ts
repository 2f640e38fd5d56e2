// Trains a speaker embedding by classifying the training speakers, then tests it on trials of other speakers.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Augmenter,
  Brain,
  CategoricalEncoder,
  type Checkpointer,
  CyclicLRScheduler,
  checkScoreNorm,
  defineRecipe,
  type EpochCounter,
  type FileTrainLogger,
  InputError,
  type InputNormalization,
  type Layer,
  type LinearScheduler,
  type MetricStats,
  type OptimizerFactory,
  type PaddedData,
  SpeakerEncoder,
  Stage,
  type Tensor,
} from 'sbts';
import { type DataHparams, loadDatasets, loaderOptions } from './data.ts';
import { type DemoCorpus, generateCorpus } from './demo.ts';
import { prepareVoxceleb } from './prepare.ts';
import { type VerificationHparams, verify } from './verify.ts';

type Cost = (scores: Tensor, labels: Tensor) => Tensor;

interface Hparams extends DataHparams, VerificationHparams {
  split_ratio: number[];
  skip_prep: boolean;
  demo_corpus?: DemoCorpus;
  prepare_noise_data?: () => Promise<void>;
  prepare_rir_data?: () => Promise<void>;
  wav_augment?: Augmenter | null;
  modules: { compute_features: Layer; mean_var_norm: InputNormalization; embedding_model: Layer; classifier: Layer };
  compute_cost: Cost | { forward: Cost };
  error_stats: () => MetricStats;
  opt_class: OptimizerFactory;
  lr_annealing: CyclicLRScheduler | LinearScheduler;
  epoch_counter: EpochCounter;
  checkpointer: Checkpointer;
  train_logger: FileTrainLogger;
}

type Batch = { id: string[]; sig: PaddedData; spk_id_encoded: PaddedData };

class SpeakerBrain extends Brain<Hparams, Batch, Tensor> {
  speakers = new CategoricalEncoder();
  errors = this.hparams.error_stats();

  override async computeForward({ sig }: Batch, stage: Stage): Promise<Tensor> {
    const { compute_features, mean_var_norm, embedding_model, classifier } = this.modules;
    const augmenter = stage === Stage.TRAIN ? this.hparams.wav_augment : undefined;
    const [waveforms, lengths] = (await augmenter?.forward(sig.data, sig.lengths)) ?? [sig.data, sig.lengths];
    const features = mean_var_norm.forward(compute_features.forward(waveforms), lengths, { epoch: this.epoch });
    const scores = classifier.forward(embedding_model.forward(features)); // [batch, 1, out_n_neurons]
    // Outputs that stand for no speaker would only slow the learning.
    return scores.slice([0, 0, 0], [-1, -1, this.speakers.length]);
  }

  override computeObjectives(scores: Tensor, { id, spk_id_encoded }: Batch, stage: Stage): Tensor {
    const { compute_cost, wav_augment } = this.hparams;
    let labels = spk_id_encoded.data;
    if (stage !== Stage.TRAIN) this.errors.append(id, scores, labels);
    else if (wav_augment) labels = wav_augment.replicateLabels(labels);
    return typeof compute_cost === 'function' ? compute_cost(scores, labels) : compute_cost.forward(scores, labels);
  }

  override onFitStart(): void {
    // A resumed classifier's outputs stand for the speakers that it began with.
    const file = join(this.hparams.save_folder, 'label_encoder.txt');
    if (this.step === 0 || !existsSync(file)) this.speakers.save(file);
    else if (CategoricalEncoder.fromSaved(file).labels.join() !== this.speakers.labels.join()) {
      const remedy = 'Train into a new output_folder, with a `pretrainer` that loads embedding_model from this one.';
      throw new InputError(`The training speakers are no longer those of ${file}. ${remedy}`);
    }
  }

  override onOptimizerStep(): void {
    const { lr_annealing } = this.hparams;
    if (lr_annealing instanceof CyclicLRScheduler) lr_annealing.onBatchEnd(this.optimizer);
  }

  override onStageStart(): void {
    this.errors = this.hparams.error_stats();
  }

  override async onStageEnd(stage: Stage, loss: number, epoch: number): Promise<void> {
    if (stage !== Stage.VALID) return;
    const { lr_annealing, train_logger } = this.hparams;
    const { lr } = this.optimizer;
    if (!(lr_annealing instanceof CyclicLRScheduler)) this.optimizer.lr = lr_annealing.step(epoch)[1];
    const valid_stats = { loss, ErrorRate: this.errors.summarize('average') };
    train_logger.logStats({ stats_meta: { epoch, lr }, train_stats: { loss: this.trainLoss }, valid_stats });
    await this.checkpointer.saveAndKeepOnly({ meta: valid_stats, min_keys: ['ErrorRate'] });
  }
}

export default defineRecipe<Hparams>({
  task: 'speaker',
  defaults: { score_norm: null, n_train_snts: 400000, cohort_size: null },

  async prepare(hparams) {
    const { data_folder, save_folder, split_ratio, skip_prep, seed, demo_corpus } = hparams;
    checkScoreNorm(hparams.score_norm);
    if (demo_corpus?.folder === data_folder) generateCorpus(demo_corpus);
    const corpus = { data_folder, verification_pairs_file: hparams.verification_file, seg_dur: hparams.sentence_len };
    await prepareVoxceleb({ ...corpus, save_folder, split_ratio, skip_prep, seed });
    await hparams.prepare_noise_data?.();
    await hparams.prepare_rir_data?.();
  },

  setup(hparams, run_opts) {
    const { modules, opt_class, checkpointer } = hparams;
    const dataloader_options = loaderOptions(hparams, run_opts);
    const { train, valid, speakers } = loadDatasets(hparams);
    const brain = new SpeakerBrain({ modules, opt_class, hparams, run_opts, checkpointer });
    brain.speakers = speakers;
    return {
      train: () =>
        brain.fit(hparams.epoch_counter, train, valid, {
          // Batch norm cannot train on a last batch of one.
          train_loader_kwargs: { drop_last: train.length % dataloader_options.batch_size === 1, ...dataloader_options },
          valid_loader_kwargs: { ...dataloader_options, shuffle: false },
        }),
      async test() {
        await brain.loadBest({ min_key: 'ErrorRate' });
        return verify(
          new SpeakerEncoder({ ...modules, sample_rate: hparams.sample_rate }),
          train,
          hparams,
          run_opts.debug,
        );
      },
    };
  },
});
