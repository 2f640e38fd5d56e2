// MetricGAN+ (Fu et al., 2021). A discriminator learns to predict a metric that has no gradient, and the generator
// learns to raise that prediction.
import {
  type Audio,
  Brain,
  type DynamicItemDataset,
  defineRecipe,
  detach,
  enhanceByMask,
  logMagnitudes,
  type Optimizer,
  prepareVoicebank,
  Random,
  Stage,
  type SubStage,
  type Tensor,
  tf,
  withGrad,
} from 'sbts';
import { Bystander } from './bystander.ts';
import { generateCorpus } from './demo.ts';
import { Evaluation } from './evaluation.ts';
import { type Hparams, noiseManifestOf, schema } from './hparams.ts';
import { type Batch, isMixedOnTheFly, loadPairs, toAudio } from './pairs.ts';
import { requireMetric, type Scores, Target } from './target.ts';

/** The discriminator's four convolutions need 17 frames, and STOI 0.4 s of speech. */
const SHORTEST_SECONDS = 0.4;
/** Epochs for which a new discriminator learns before a trained generator heeds it. */
const WARMUP_WHEN_TUNING = 3;
/** Well under a quiet room's magnitude. A root has an infinite slope at 0. */
const QUIETEST_BIN = 1e-3;
/** A steeper learnable sigmoid makes the generator's gradient explode. */
const STEEPEST_SLOPE = 3.5;
/** A blend has an error that is lower than the enhanced speech's by up to this many decibels. */
const BLEND_RANGE = 30;

/** Speech of a quality between that of `enhanced` and perfect. It shows the discriminator which way is up. */
function blended(clean: Tensor, enhanced: Tensor): Tensor {
  const decibels = tf.randomUniform([clean.shape[0], 1], -BLEND_RANGE, 0);
  return clean.add(enhanced.sub(clean).mul(decibels.mul(Math.LN10 / 20).exp()));
}

class MetricGanBrain extends Brain<Hparams, Batch, Tensor> {
  readonly target = new Target(this.hparams);
  readonly history = this.target.history;
  evaluation = new Evaluation(this.hparams, this.target, Stage.VALID);
  stats: Record<string, number> = {};
  private readonly bystanders = this.hparams.clip_together
    ? {
        g_sum: new Bystander(this.modules.generator.parameters()),
        d_sum: new Bystander(this.modules.discriminator.parameters()),
      }
    : undefined;
  private mixedAnew = false;

  override initOptimizers(): Record<string, Optimizer> {
    return {
      g_opt: this.hparams.g_opt_class(this.modules.generator.parameters()),
      d_opt: this.hparams.d_opt_class(this.modules.discriminator.parameters()),
      ...this.bystanders,
    };
  }

  /** The discriminator learns from the epoch's pairs, from its history, and from the same pairs again. */
  override subStages(pairs: DynamicItemDataset, epoch: number): SubStage<Batch>[] {
    const { seed, number_of_samples, generator_samples, history_portion, mse_weight, Sample_rate } = this.hparams;
    this.mixedAnew = isMixedOnTheFly(pairs);
    const idle = this.warmingUp && mse_weight === 0;
    const order = Random.from(seed, epoch, 'pairs').shuffle([...pairs.rows.keys()]);
    const first = (count: number): DynamicItemDataset =>
      pairs.select(Array.from({ length: count }, (_, i) => order[i % order.length]));
    const replay = (): DynamicItemDataset =>
      this.history.sample(history_portion, Random.from(seed, epoch, 'replay'), pairs, Sample_rate);
    return [
      { name: 'current', dataset: () => first(number_of_samples) },
      { name: 'historical', dataset: replay },
      { name: 'current', dataset: () => first(number_of_samples) },
      { name: 'generator', dataset: () => (idle ? undefined : first(generator_samples ?? number_of_samples)) },
    ];
  }

  /** The enhanced waveforms, [batch, time]. */
  computeForward({ noisy }: Batch): Tensor {
    const { compute_STFT: stft, resynth, min_mask } = this.hparams;
    return enhanceByMask(noisy.data, { stft, resynth, min_mask, generator: this.modules.generator }, noisy.lengths);
  }

  /** In training, the generator's loss: the discriminator should give it the best score. Otherwise, minus SI-SNR. */
  async computeObjectives(enhanced: Tensor, batch: Batch, stage: Stage): Promise<Tensor> {
    const { compute_cost, compute_si_snr, mse_weight, mse_exponent } = this.hparams;
    const { data, lengths } = batch.clean;
    if (stage !== Stage.TRAIN) {
      await this.evaluation.append(batch, enhanced);
      if (stage === Stage.TEST && !this.history.isEmpty) this.testDiscriminator(batch, enhanced);
      return compute_si_snr(enhanced, data, lengths);
    }
    const [spectra, clean] = [this.features(enhanced), this.features(data)];
    const scaled = (logs: Tensor): Tensor => (mse_exponent ? logs.expm1().add(QUIETEST_BIN).pow(mse_exponent) : logs);
    const spectral = (): Tensor => compute_cost(scaled(spectra), scaled(clean), { length: lengths }).mul(mse_weight);
    if (this.warmingUp) return spectral();
    const predicted = this.predictScores(spectra, clean);
    return compute_cost(predicted, tf.onesLike(predicted)).add(spectral());
  }

  override async fitBatch(batch: Batch): Promise<number | undefined> {
    if (this.subStage !== 'current') this.bystanders?.g_sum.clear();
    if (this.subStage !== 'generator') this.bystanders?.d_sum.clear();
    if (this.subStage === 'generator') {
      for (const [name, slope] of this.modules.generator.parameters()) {
        if (name.startsWith('Learnable_sigmoid')) slope.assign(slope.minimum(STEEPEST_SLOPE));
      }
      const loss = (): Promise<Tensor> => this.computeObjectives(this.computeForward(batch), batch, Stage.TRAIN);
      return this.learn(loss, this.optimizers.g_opt, this.bystanders?.d_sum);
    }
    const clean = this.features(batch.clean.data);
    if (this.subStage === 'historical') {
      const scores = batch.id.map((key) => this.history.scoreOf(key));
      return this.teachDiscriminator(() => this.features(batch.enhanced.data), clean, scores);
    }
    // Clipping both networks together needs the generator's gradient.
    const teach = (): Promise<number | undefined> => this.teachCurrent(batch, clean);
    return this.bystanders ? withGrad(teach) : teach();
  }

  override onStageStart(stage: Stage): void {
    if (stage !== Stage.TRAIN) this.evaluation = new Evaluation(this.hparams, this.target, stage);
  }

  override async onStageEnd(stage: Stage, _loss: number, epoch?: number): Promise<void> {
    if (stage === Stage.TRAIN) return;
    const { train_logger, epoch_counter } = this.hparams;
    const stats = this.evaluation.summarize();
    this.stats = stats;
    if (stage === Stage.TEST) {
      return train_logger.logStats({ stats_meta: { 'Epoch loaded': epoch_counter.current }, test_stats: stats });
    }
    const { generator, current } = this.subStageLosses;
    const train_stats = { ...(generator !== undefined && { loss: generator }), discriminator_loss: current };
    train_logger.logStats({ stats_meta: { epoch }, train_stats, valid_stats: stats });
    await this.checkpointer.saveAndKeepOnly({ meta: stats, max_keys: [this.target.name] });
  }

  private get warmingUp(): boolean {
    return this.epoch <= this.hparams.discriminator_warmup;
  }

  private learn(
    loss: () => Tensor | Promise<Tensor>,
    optimizer: Optimizer,
    other?: Bystander,
  ): Promise<number | undefined> {
    return other ? this.update(async () => other.carry(await loss()), optimizer, other) : this.update(loss, optimizer);
  }

  private features(waveforms: Tensor): Tensor {
    return logMagnitudes(this.hparams.compute_STFT, waveforms); // [batch, frames, bins]
  }

  private predictScores(degraded: Tensor, clean: Tensor): Tensor {
    return this.modules.discriminator.forward(tf.stack([degraded, clean], 1)); // [batch, 1]
  }

  /** Three steps of the discriminator: on clean speech or a blend, on the generator's output, and on the noisy input. */
  private async teachCurrent(batch: Batch, clean: Tensor): Promise<number | undefined> {
    const audioOf = (data: Tensor): Audio[] => toAudio({ ...batch.noisy, data }, this.hparams.Sample_rate);
    const references = toAudio(batch.clean, this.hparams.Sample_rate);
    const enhanced = this.computeForward(batch);
    const blend = this.hparams.discriminator_blends ? blended(batch.clean.data, detach(enhanced)) : undefined;
    const [enhancedScores, noisyScores, blendScores] = await Promise.all([
      this.target.scoreEnhanced(batch.id, references, audioOf(enhanced), this.epoch),
      this.target.scoreNoisy(batch.id, references, audioOf(batch.noisy.data), this.mixedAnew ? this.epoch : 0),
      blend && this.target.scoreOnce(batch.id, references, audioOf(blend)),
    ]);
    const cleanScores = noisyScores.map((score) => (score === undefined ? undefined : 1));
    const losses = [
      await this.teachDiscriminator(() => (blend ? this.features(blend) : clean), clean, blendScores ?? cleanScores),
      await this.teachDiscriminator(() => this.features(enhanced), clean, enhancedScores),
      await this.teachDiscriminator(() => this.features(batch.noisy.data), clean, noisyScores),
    ].filter((loss) => loss !== undefined);
    return losses.length > 0 ? losses.reduce((a, b) => a + b) / losses.length : undefined;
  }

  /** One step towards the true `scores`. Items that have none are left out. */
  private async teachDiscriminator(degraded: () => Tensor, clean: Tensor, scores: Scores): Promise<number | undefined> {
    const scored = [...scores.keys()].filter((i) => scores[i] !== undefined);
    if (scored.length === 0) return undefined;
    const targets = tf.tensor1d(scores.filter((score) => score !== undefined)).expandDims(1);
    const kept = (x: Tensor): Tensor => (scored.length < scores.length ? x.gather(scored) : x);
    const predict = (): Tensor => this.predictScores(kept(degraded()), kept(clean));
    const other = this.subStage === 'current' ? this.bystanders?.g_sum : undefined;
    return this.learn(() => this.hparams.compute_cost(predict(), targets), this.optimizers.d_opt, other);
  }

  /** Notes what the discriminator predicts for a test pair. */
  private testDiscriminator({ id, clean, noisy }: Batch, enhanced: Tensor): void {
    // With batches of one it has learnt, and guided the generator, on each pair's own statistics.
    this.modules.discriminator.train((this.hparams.dataloader_options.batch_size ?? 1) === 1);
    const reference = this.features(clean.data);
    const predict = (waveforms: Tensor): number =>
      this.target.inUnits(this.predictScores(this.features(waveforms), reference).dataSync()[0]);
    this.evaluation.agreement.add(id[0], predict(enhanced), predict(noisy.data));
  }
}

export default defineRecipe({
  task: 'enhancement',
  schema,
  better: { pesq: 'higher', stoi: 'higher', estoi: 'higher', target_metric: 'higher', si_snr: 'higher' },
  tuning: {
    plan: (model) => ({
      // SpeechBrain's published folder names the parts differently, and has neither a discriminator nor a mask's floor.
      takes: [
        ['modules.generator', 'enhance_model'],
        'modules.discriminator',
        ['compute_STFT', 'compute_stft'],
        ['compute_ISTFT', 'compute_istft'],
        ['Sample_rate', 'compute_stft.sample_rate'],
        'min_mask',
      ],
      values: model.has('enhance_model') ? { min_mask: 0, discriminator_warmup: WARMUP_WHEN_TUNING } : {},
    }),
  },

  async prepare(hparams, _, { testOnly }) {
    requireMetric(hparams);
    const { generated, data_folder, Sample_rate } = hparams;
    if (generated?.folder === data_folder) generateCorpus(generated, Sample_rate);
    const more = { noise_annotation: noiseManifestOf(hparams), min_duration: SHORTEST_SECONDS, test_only: testOnly };
    await prepareVoicebank({ ...hparams, ...more });
  },

  setup(hparams, run_opts) {
    const { modules, checkpointer, epoch_counter } = hparams;
    const brain = new MetricGanBrain({ modules, hparams, run_opts, checkpointer });
    checkpointer.addRecoverable('history', brain.history);
    const test = loadPairs(hparams, 'test');
    const { dataloader_options: train_loader_kwargs, valid_dataloader_options: valid_loader_kwargs } = hparams;
    return {
      async train() {
        const [train, valid] = [loadPairs(hparams, 'train'), loadPairs(hparams, 'valid')];
        for (const [name, pairs] of Object.entries({ training: train, validation: valid, test })) {
          await brain.target.requireScorable(pairs, name);
        }
        await brain.fit(epoch_counter, train, valid, { train_loader_kwargs, valid_loader_kwargs });
      },
      async test() {
        // One at a time, so that no result depends on what else is in the batch.
        await brain.evaluate(test, { max_key: brain.target.name, test_loader_kwargs: { batch_size: 1 } });
        return brain.stats;
      },
    };
  },
});
