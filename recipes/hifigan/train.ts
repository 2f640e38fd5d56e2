// HiFi-GAN (Kong, Kim and Bae, 2020): a vocoder that learns against period and scale discriminators.
import {
  Brain,
  DataLoader,
  type Dataset,
  defineRecipe,
  detach,
  InputError,
  isMainProcess,
  type Judgement,
  LossTerms,
  melKeysOf,
  noGrad,
  type Optimizer,
  ProgressSampleLogger,
  Stage,
  scope,
  type Tensor,
  tf,
  withGrad,
} from 'sbts';
import { type Batch, generate, type Item, loadSplit } from './data.ts';
import { type Hparams, SPLITS, schema } from './hparams.ts';
import { prepare } from './prepare.ts';

const ADVERSARIAL = 'adversarial';
const SAMPLES = 2;

class HifiganBrain extends Brain<Hparams, Batch, Tensor> {
  readonly trainTerms = new LossTerms();
  readonly terms = new LossTerms();
  /** The clips that progress samples come from. */
  sampleClips?: Dataset<Item>;

  override initOptimizers(): Record<string, Optimizer> {
    return {
      optimizer_g: this.hparams.opt_class_generator(this.modules.generator.parameters()),
      optimizer_d: this.hparams.opt_class_discriminator(this.modules.discriminator.parameters()),
    };
  }

  override computeForward(batch: Batch): Tensor {
    return generate(batch, this.hparams);
  }

  /** On held-out audio, only the spectral losses: the others change with the discriminator, so they rank no epochs. */
  override computeObjectives(fake: Tensor, batch: Batch): Tensor {
    const { G_loss, G_gen_loss, G_adv_loss, ...terms } = this.hparams.generator_loss.forward(fake, batch.sig.data);
    this.terms.add(terms, batch.id.length);
    return G_loss;
  }

  /** The discriminator steps first. The generator then answers to it with the audio that it has made already. */
  override fitBatch(batch: Batch): Promise<number | undefined> {
    const { modules, generator_loss, discriminator_loss } = this.hparams;
    const real = batch.sig.data;
    const judge = (audio: Tensor): Judgement => modules.discriminator.forward(audio);
    const adversarial = this.phase === ADVERSARIAL;
    return withGrad(async () => {
      const fake = this.computeForward(batch);
      const discriminate = (): Tensor =>
        discriminator_loss.forward(judge(detach(fake)).scores, judge(real).scores).D_loss;
      const D_loss = adversarial ? await this.update(discriminate, this.optimizers.optimizer_d) : undefined;
      return this.update(() => {
        const judged = adversarial ? { fake: judge(fake), real: noGrad(() => judge(real)) } : undefined;
        const { G_loss, G_gen_loss, G_adv_loss, ...terms } = generator_loss.forward(fake, real, judged);
        this.trainTerms.add(
          { ...terms, ...(adversarial && { D_loss: tf.scalar(D_loss ?? Number.NaN) }) },
          batch.id.length,
        );
        return G_loss;
      }, this.optimizers.optimizer_g);
    });
  }

  override onStageStart(stage: Stage, epoch: number): void {
    if (stage === Stage.TRAIN && epoch >= this.hparams.adversarial_start_epoch) this.startPhase(ADVERSARIAL);
    (stage === Stage.TRAIN ? this.trainTerms : this.terms).clear();
  }

  override async onStageEnd(stage: Stage, loss: number, epoch: number): Promise<void> {
    if (stage === Stage.TRAIN) return;
    const { train_logger, progress_samples_interval, keep_checkpoint_interval } = this.hparams;
    const figures = this.figures(loss);
    if (stage === Stage.TEST || epoch % progress_samples_interval === 0) {
      await this.saveSamples(stage === Stage.TEST ? 'test' : epoch);
    }
    if (stage === Stage.TEST) {
      train_logger.logStats({ stats_meta: { 'Epoch loaded': this.epoch }, test_stats: figures });
      return;
    }
    train_logger.logStats({
      stats_meta: { epoch, lr_g: this.optimizers.optimizer_g.lr, lr_d: this.optimizers.optimizer_d.lr },
      train_stats: { loss: this.trainLoss, ...this.trainTerms.summarize() },
      valid_stats: figures,
    });
    const pinned = keep_checkpoint_interval ? epoch % keep_checkpoint_interval === 0 : false;
    await this.checkpointer.saveAndKeepOnly({ meta: figures, min_keys: ['loss'], pinned });
  }

  figures(loss: number): Record<string, number> {
    return { loss, ...this.terms.summarize() };
  }

  /** Saves a few clips and what the generator makes of them under `samples/<name>/`, and shows them in the report. */
  private async saveSamples(name: number | string): Promise<void> {
    if (!this.sampleClips || !isMainProcess()) return;
    const { progress_sample_path: output_path, sample_rate: sampleRate } = this.hparams;
    const indices = Array.from({ length: Math.min(SAMPLES, this.sampleClips.length) }, (_, at) => [at]);
    for await (const batch of new DataLoader<Batch>(this.sampleClips, { num_workers: 0 }).batches({ indices })) {
      const [Recorded, Generated] = scope(() =>
        [batch.sig.data, this.computeForward(batch)].map((x) => ({
          samples: Float32Array.from(x.dataSync()),
          sampleRate,
        })),
      );
      new ProgressSampleLogger({ output_path }).save(name, batch.id[0], { audio: { Recorded, Generated } });
    }
  }
}

export default defineRecipe({
  task: 'vocoder',
  schema,
  better: { loss: 'lower' },
  prepare: (hparams, _, { testOnly }) => prepare(hparams, testOnly),

  tuning: {
    plan(model) {
      const factors = model.value(['generator', 'upsample_factors']);
      if (!Array.isArray(factors)) throw new InputError(`${model.source} has no HiFi-GAN \`generator\` to tune.`);
      const hop_length = factors.reduce((product, factor) => product * factor);
      const n_mels = Number(model.value(['generator', 'in_channels']));
      return {
        takes: ['generator', 'discriminator', 'segment_size'],
        values: melKeysOf(model, { sample_rate: 22050, hop_length, n_mels }),
      };
    },
  },

  setup(hparams, run_opts, { testOnly }) {
    const { modules, checkpointer, splits } = hparams;
    const [train, valid, test] = SPLITS.map((split) =>
      splits.includes(split) && (split === 'test' || !testOnly) ? loadSplit(split, hparams) : undefined,
    );
    const schedulers = [
      { scheduler: hparams.sch_class_generator, optimizer: 'optimizer_g' },
      { scheduler: hparams.sch_class_discriminator, optimizer: 'optimizer_d' },
    ];
    const brain = new HifiganBrain({ modules, hparams, run_opts, checkpointer, schedulers });
    return {
      async train() {
        if (!train) return;
        checkpointer.addRecoverable('loss_terms', brain.trainTerms);
        brain.sampleClips = valid;
        await brain.fit(hparams.epoch_counter, train, valid, {
          train_loader_kwargs: hparams.train_dataloader_opts,
          valid_loader_kwargs: hparams.valid_dataloader_opts,
        });
      },
      async test() {
        if (!test) return {};
        brain.sampleClips = test;
        return brain.figures(await brain.evaluate(test, { test_loader_kwargs: hparams.test_dataloader_opts }));
      },
    };
  },
});
