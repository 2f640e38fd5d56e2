// Trains a masking separator, SepFormer or Conv-TasNet, with permutation-invariant SI-SNR.
import {
  Brain,
  type Checkpointer,
  defineRecipe,
  type EpochCounter,
  type FileTrainLogger,
  log,
  type OptimizerFactory,
  type Pretrainer,
  ReduceLROnPlateau,
  Stage,
  separateSources,
  type Tensor,
  tf,
} from 'sbts';
import { augment, type Batch, type DataOptions, loadMixtures, type Signals, signalsOf } from './data.ts';
import { type Generated, generateLibriMix } from './generate.ts';
import { prepareLibriMix } from './prepare.ts';
import { type ScoreOptions, TestScores } from './scores.ts';

interface Hparams extends DataOptions, ScoreOptions {
  generated?: Generated & { folder: string };
  dataloader_opts: { batch_size: number };
  loss(targets: Tensor, estimates: Tensor): Tensor;
  threshold_byloss: boolean;
  threshold: number;
  loss_upper_lim: number;
  optimizer: OptimizerFactory;
  lr_scheduler: ReduceLROnPlateau | { step(epoch: number): [old: number, next: number] };
  epoch_counter: EpochCounter;
  checkpointer: Checkpointer;
  train_logger: FileTrainLogger;
  pretrained_separator?: Pretrainer | null;
}

/** `estimates` is `[batch, time, speakers]`. */
type Predictions = Signals & { estimates: Tensor };

class Separation extends Brain<Hparams, Batch, Predictions> {
  scores?: TestScores;

  override async onFitStart(): Promise<void> {
    if (this.step > 0) return;
    await this.hparams.pretrained_separator?.load().catch((error: Error) => {
      error.message += ' To train from scratch, pass --pretrained_separator=null.';
      if (!this.runOptions.debug) throw error;
      log.warn(`${error.message} This debug run goes on without it.`);
    });
  }

  override computeForward(batch: Batch, stage: Stage): Predictions {
    const given = signalsOf(batch, this.hparams);
    const signals = stage === Stage.TRAIN ? augment(given, batch.mix_sig.lengths, this.hparams) : given;
    return { ...signals, estimates: separateSources(this.modules, signals.mixtures) };
  }

  override async computeObjectives({ mixtures, sources, estimates }: Predictions, batch: Batch): Promise<Tensor> {
    if (this.scores) {
      const samples = (signal: Tensor): Float32Array => Float32Array.from(signal.dataSync());
      const truth = { mixture: samples(mixtures), sources: sources.map(samples) };
      await this.scores.add(batch.id[0], truth, tf.unstack(estimates, 2).map(samples));
    }
    return this.hparams.loss(tf.stack(sources, 2), estimates);
  }

  override async onStageEnd(stage: Stage, loss: number, epoch: number): Promise<void> {
    const { lr_scheduler, train_logger } = this.hparams;
    // As in SpeechBrain's logs and checkpoints, `si-snr` is the loss: the negative of the score.
    const stats = { 'si-snr': loss };
    if (stage === Stage.TEST) train_logger.logStats({ stats_meta: { 'Epoch loaded': this.epoch }, test_stats: stats });
    if (stage !== Stage.VALID) return;
    const [lr, next] =
      lr_scheduler instanceof ReduceLROnPlateau
        ? lr_scheduler.step([this.optimizer], epoch, loss)
        : lr_scheduler.step(epoch);
    this.optimizer.lr = next;
    train_logger.logStats({ stats_meta: { epoch, lr }, train_stats: { 'si-snr': this.trainLoss }, valid_stats: stats });
    await this.checkpointer.saveAndKeepOnly({ meta: stats, min_keys: ['si-snr'] });
  }
}

export default defineRecipe<Hparams>({
  task: 'separation',
  defaults: { train_split: 'train-360', mix_mode: 'min', n_audio_to_save: null },

  async prepare(hparams) {
    if (hparams.generated?.folder === hparams.data_folder) generateLibriMix(hparams, hparams.generated);
    await prepareLibriMix(hparams);
  },

  async setup(hparams, run_opts) {
    const { modules, optimizer, checkpointer, epoch_counter, dataloader_opts, loss_upper_lim } = hparams;
    const trainSet = loadMixtures(hparams, hparams.train_data, true);
    const [validSet, testSet] = [hparams.valid_data, hparams.test_data].map((file) => loadMixtures(hparams, file));
    const loss_threshold = hparams.threshold_byloss ? hparams.threshold : undefined;
    const parts = { modules, opt_class: optimizer, hparams, run_opts, checkpointer };
    const brain = new Separation({ ...parts, loss_threshold, loss_upper_lim });
    // Padding would enter the global normalisation, so each mixture is scored alone.
    const alone = { ...dataloader_opts, batch_size: 1, shuffle: false };
    return {
      train: () =>
        brain.fit(epoch_counter, trainSet, validSet, {
          train_loader_kwargs: dataloader_opts,
          valid_loader_kwargs: alone,
        }),
      async test() {
        brain.scores = new TestScores(hparams);
        await brain.evaluate(testSet, { min_key: 'si-snr', test_loader_kwargs: alone });
        return { ...(await brain.scores.finish()) };
      },
    };
  },
});
