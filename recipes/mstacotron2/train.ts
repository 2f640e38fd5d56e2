// Multi-speaker Tacotron 2 on LibriTTS: ordinary attention first, then stepwise monotonic attention (SMA).
import {
  AlignmentStats,
  Brain,
  defineRecipe,
  InputError,
  keptVocoder,
  LossTerms,
  log,
  Pretrainer,
  Random,
  Stage,
  type TacotronOutput,
  type Tensor,
  type TextMelBatch,
  type Vocoder,
} from 'sbts';
import { loaderOptions, loadSplit, melOf } from './data.ts';
import { type Hparams, type Split, schema } from './hparams.ts';
import { prepare } from './prepare.ts';
import { type SampleSource, saveSamples, stepLimit } from './samples.ts';
import { tuning } from './tuning.ts';

const TUNING = 'sma';

class TacotronBrain extends Brain<Hparams, TextMelBatch, TacotronOutput> {
  readonly trainTerms = new LossTerms();
  readonly terms = new LossTerms();
  readonly alignment = new AlignmentStats();
  samples: SampleSource[] = [];
  vocoder?: Vocoder;

  override computeForward(batch: TextMelBatch): TacotronOutput {
    return this.modules.model.forward(batch);
  }

  override computeObjectives(output: TacotronOutput, batch: TextMelBatch, stage: Stage): Tensor {
    if (stage !== Stage.TRAIN) this.measureAlignment(output, batch);
    // Guided attention is scheduled by the epochs that are complete. SpeechBrain's test counts the last one too.
    const counted = stage === Stage.TEST && this.hparams.kept_checkpoint === 'latest';
    const epoch = Math.max(0, counted ? this.epoch : this.epoch - 1);
    const { loss, attn_weight, ...terms } = this.hparams.criterion.forward(output, batch, { epoch });
    (stage === Stage.TRAIN ? this.trainTerms : this.terms).add(terms, batch.id.length);
    return loss;
  }

  override onFitStart(): void {
    if (!this.finished) return;
    const key = 'number_of_epochs' in this.hparams ? 'number_of_epochs' : 'epochs';
    const remedy = `raise ${key} above ${this.epoch}, as in --${key}=${this.epoch + 10}.`;
    if (this.phase !== TUNING && this.tunesAt(this.epoch)) {
      throw new InputError(
        `${this.hparams.output_folder} has finished, so no epoch is left for tuning. To tune it, ${remedy}`,
      );
    }
    if (this.hparams.sma_tunable) log.warn(`This run is tuned and finished. To tune it further, ${remedy}`);
  }

  override onStageStart(stage: Stage): void {
    if (stage === Stage.TRAIN && this.tunesAt(this.epoch)) this.startPhase(TUNING);
    // A model that is tested before any epoch attends as it will in the first.
    this.modules.model.monotonic = this.phase === TUNING || (this.epoch === 0 && this.tunesAt(1));
    (stage === Stage.TRAIN ? this.trainTerms : this.terms).clear();
    this.alignment.clear();
  }

  override async onStageEnd(stage: Stage, loss: number): Promise<void> {
    const { train_logger, progress_samples, progress_samples_interval, keep_checkpoint_interval, splits } =
      this.hparams;
    if (stage === Stage.TRAIN && splits.includes('valid')) return;
    const { epoch } = this;
    const figures = stage === Stage.TRAIN ? undefined : this.figures(loss);
    const attention = this.modules.model.monotonic ? 'monotonic' : 'softmax';
    if (figures?.never_stopped)
      log.warn(`${figures.never_stopped} of ${figures.decoded} decodings reached the step limit without stopping.`);
    if (progress_samples && figures && (stage === Stage.TEST || epoch % progress_samples_interval === 0)) {
      for (const source of this.samples)
        await saveSamples(stage === Stage.TEST ? 'test' : epoch, source, this.hparams, this.vocoder);
    }
    if (stage === Stage.TEST) {
      train_logger.logStats({ stats_meta: { 'Epoch loaded': epoch, attention }, test_stats: figures });
      return;
    }
    train_logger.logStats({
      stats_meta: { epoch, lr: this.optimizer.lr, attention },
      train_stats: { loss: this.trainLoss, ...this.trainTerms.summarize() },
      valid_stats: figures,
    });
    const pinned = keep_checkpoint_interval ? epoch % keep_checkpoint_interval === 0 : false;
    const min_keys = this.hparams.kept_checkpoint === 'best' ? ['loss'] : [];
    await this.checkpointer.saveAndKeepOnly({ meta: { loss, ...figures }, min_keys, pinned });
  }

  figures(loss: number): Record<string, number> {
    return { loss, ...this.terms.summarize(), ...this.alignment.summarize() };
  }

  private tunesAt(epoch: number): boolean {
    const { sma_tunable, sma_start_epoch } = this.hparams;
    return sma_tunable || this.modules.model.options.sma_tunable || epoch >= (sma_start_epoch ?? Infinity);
  }

  /** A falling loss says little of attention, so some utterances are also spoken freely. */
  private measureAlignment(output: TacotronOutput, batch: TextMelBatch): void {
    const { id, tokenCounts } = batch;
    this.alignment.addForced(id, { ...output, tokenCounts });
    if (this.alignment.decoded >= this.hparams.decoded_items) return;
    const spoken = this.modules.model.infer(batch, {
      maxSteps: stepLimit(batch, this.hparams),
      random: Random.from(0, id[0]),
    });
    this.alignment.addDecoded(id, { ...spoken, tokenCounts });
  }
}

export default defineRecipe({
  task: 'tts',
  schema,
  tuning,
  // The whole loss comes second, since the weight of its guided attention changes with the epoch.
  better: { mel_loss: 'lower', loss: 'lower', focus_rate: 'higher', never_stopped: 'lower' },
  prepare: (hparams, _, { testOnly }) => prepare(hparams, testOnly),

  async setup(hparams, run_opts, { testOnly }) {
    const { modules, opt_class, checkpointer, splits, save_folder } = hparams;
    const open = (split: Split): SampleSource => {
      const dataset = loadSplit(split, hparams);
      return { dataset, options: loaderOptions(split, dataset, hparams), taught: split === 'train' };
    };
    const [train, valid, test] = (['train', 'valid', 'test'] as const).map((split) =>
      splits.includes(split) && (split === 'test' || !testOnly) ? open(split) : undefined,
    );
    const schedulers = [{ scheduler: hparams.lr_annealing, every: 'step' } as const];
    if (typeof hparams.pretrained_separator === 'string') {
      const default_source = hparams.pretrained_separator;
      hparams.pretrained_separator = new Pretrainer({ loadables: modules, default_source, strict: false });
    }
    const brain = new TacotronBrain({ modules, opt_class, hparams, run_opts, checkpointer, schedulers });
    if (hparams.progress_samples && hparams.log_audio_samples) {
      brain.vocoder = await keptVocoder({ save_folder, mel: melOf(hparams) });
    }
    return {
      async train() {
        if (!train) return;
        checkpointer.addRecoverable('loss_terms', brain.trainTerms);
        brain.samples = valid ? [train, valid] : [];
        await brain.fit(hparams.epoch_counter, train.dataset, valid?.dataset, {
          train_loader_kwargs: train.options,
          valid_loader_kwargs: valid?.options,
        });
      },
      async test() {
        if (!test) return {};
        brain.samples = [test];
        return brain.figures(await brain.evaluate(test.dataset, { test_loader_kwargs: test.options }));
      },
    };
  },
});
