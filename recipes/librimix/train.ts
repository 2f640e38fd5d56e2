// Trains a masking separator, such as SepFormer or Conv-TasNet, with permutation-invariant SI-SNR.
import {
  Brain,
  calSiSnr,
  defineRecipe,
  InputError,
  PitWrapper,
  prepareLibriMix,
  Stage,
  separateSources,
  shortestMixture,
  type Tensor,
  tf,
} from 'sbts';
import { augment, type Signals } from './augment.ts';
import { type Batch, loadMixtures } from './data.ts';
import { generateLibriMix } from './generate.ts';
import { type Hparams, lengthLimit, schema, sourceNames } from './hparams.ts';
import { TestScores } from './scores.ts';
import { startOf } from './start.ts';

/** `estimates` is `[batch, time, speakers]`. */
type Predictions = Signals & { estimates: Tensor };

/** Puts each estimate beside its source, in the report and in saved audio. */
const PAIRING = new PitWrapper({ base_loss: calSiSnr });

class Separation extends Brain<Hparams, Batch, Predictions> {
  scores?: TestScores;

  override computeForward(batch: Batch, stage: Stage): Predictions {
    const sources = sourceNames(this.hparams.num_spks).map((name) => batch[`${name}_sig`].data);
    const given = { mixtures: batch.mix_sig.data, sources, sizes: batch.mix_sig.sizes };
    const signals = stage === Stage.TRAIN ? augment(given, batch.makeup, this.hparams) : given;
    // A higher speed, or a short utterance, can leave less than the model takes.
    const [, time] = signals.mixtures.shape;
    const lacking = shortestMixture(this.modules) - time;
    if (lacking <= 0) return { ...signals, estimates: separateSources(this.modules, signals.mixtures) };
    const padded = signals.mixtures.pad([
      [0, 0],
      [0, lacking],
    ]);
    return { ...signals, estimates: separateSources(this.modules, padded).slice([0, 0], [-1, time]) };
  }

  override async computeObjectives({ mixtures, sources, estimates }: Predictions, batch: Batch): Promise<Tensor> {
    const targets = tf.stack(sources, 2);
    if (this.scores) {
      const samples = (signal: Tensor): Float32Array => Float32Array.from(signal.dataSync());
      const truth = { mixture: samples(mixtures), sources: sources.map(samples) };
      const { permutations } = PAIRING.forward(estimates, targets);
      await this.scores.add(
        batch.id[0],
        truth,
        tf.unstack(PAIRING.reorderTensor(estimates, permutations), 2).map(samples),
      );
    }
    return this.hparams.loss(targets, estimates);
  }

  override async onStageEnd(stage: Stage, loss: number, epoch: number): Promise<void> {
    const { train_logger } = this.hparams;
    // As in SpeechBrain's logs and checkpoints, `si-snr` is the loss: the negative of the score.
    const stats = { 'si-snr': loss };
    if (stage === Stage.TEST) train_logger.logStats({ stats_meta: { 'Epoch loaded': this.epoch }, test_stats: stats });
    if (stage !== Stage.VALID) return;
    const stats_meta = { epoch, lr: this.optimizer.lr };
    train_logger.logStats({ stats_meta, train_stats: { 'si-snr': this.trainLoss }, valid_stats: stats });
    await this.checkpointer.saveAndKeepOnly({ meta: stats, min_keys: ['si-snr'] });
  }
}

export default defineRecipe({
  task: 'separation',
  schema,
  better: { si_snri: 'higher', sdri: 'higher', si_snr: 'higher', sdr: 'higher' },
  tuning: {
    plan: () => ({
      takes: [
        ['Encoder', 'modules.encoder'],
        ['MaskNet', 'modules.masknet'],
        ['Decoder', 'modules.decoder'],
        'sample_rate',
        'num_spks',
        // What fits in memory depends on the model. A SpeechBrain folder has no such key.
        'batch_size',
      ],
    }),
  },

  async prepare(hparams, _, { testOnly }) {
    const shortest = shortestMixture(hparams.modules);
    if (lengthLimit(hparams) < shortest) {
      throw new InputError(
        `training_signal_len is ${hparams.training_signal_len}, but it counts samples and the model needs ${shortest} or more.`,
      );
    }
    if (hparams.generated?.folder === hparams.data_folder) generateLibriMix(hparams, hparams.generated);
    await prepareLibriMix({ ...hparams, min_duration: shortest / hparams.sample_rate, test_only: testOnly });
  },

  setup(hparams, run_opts) {
    const { modules, optimizer, checkpointer, epoch_counter, dataloader_opts, loss_upper_lim } = hparams;
    const brain = new Separation({
      ...{ modules, opt_class: optimizer, run_opts, checkpointer, loss_upper_lim },
      hparams: { ...hparams, pretrained_separator: startOf(hparams) },
      schedulers: [hparams.lr_scheduler],
      loss_threshold: hparams.threshold_byloss ? hparams.threshold : undefined,
    });
    // Padding would enter the global normalisation, so each mixture is scored alone.
    const alone = { ...dataloader_opts, batch_size: 1, shuffle: false, drop_last: false };
    const testSet = loadMixtures(hparams, hparams.test_data);
    return {
      train: () =>
        brain.fit(
          epoch_counter,
          loadMixtures(hparams, hparams.train_data, true),
          loadMixtures(hparams, hparams.valid_data),
          {
            train_loader_kwargs: dataloader_opts,
            valid_loader_kwargs: { ...alone, batch_size: hparams.valid_batch_size },
          },
        ),
      async test() {
        brain.scores = new TestScores(hparams);
        await brain.evaluate(testSet, { min_key: 'si-snr', test_loader_kwargs: alone });
        return { ...(await brain.scores.finish()) };
      },
    };
  },
});
