// Multi-speaker Tacotron 2 on LibriTTS: ordinary attention first, then stepwise monotonic attention (SMA).
import {
  AlignmentStats,
  Brain,
  type DataLoader,
  defineRecipe,
  InputError,
  log,
  Random,
  Stage,
  type TacotronOutput,
  type Tensor,
  type TextMelBatch,
  type Vocoder,
} from 'sbts';
import { inBuckets, loadSplit, prepareInputs } from './data.ts';
import { generateCorpus } from './demo.ts';
import { checkSettings, defaults, type Hparams } from './hparams.ts';
import { prepareLibritts } from './prepare.ts';
import { sampleLoader, sampleVocoder, saveSamples, stepLimit } from './samples.ts';

const TUNING = 'sma';

class TacotronBrain extends Brain<Hparams, TextMelBatch, TacotronOutput> {
  readonly alignment = new AlignmentStats();
  samples?: DataLoader<TextMelBatch>;
  vocoder?: Vocoder;

  override computeForward(batch: TextMelBatch): TacotronOutput {
    return this.modules.model.forward(batch);
  }

  override computeObjectives(output: TacotronOutput, batch: TextMelBatch, stage: Stage): Tensor {
    if (stage !== Stage.TRAIN) this.measureAlignment(output, batch);
    // Guided attention is scheduled by the epochs that are complete.
    return this.hparams.criterion.forward(output, batch, { epoch: Math.max(0, this.epoch - 1) }).loss;
  }

  override onOptimizerStep(): void {
    this.hparams.lr_annealing.step(this.optimizer);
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
    this.modules.model.monotonic = this.phase === TUNING;
    this.alignment.clear();
  }

  override async onStageEnd(stage: Stage, loss: number): Promise<void> {
    const { train_logger, progress_samples, progress_samples_interval, keep_checkpoint_interval, splits } =
      this.hparams;
    if (stage === Stage.TRAIN && splits.includes('valid')) return;
    const { epoch } = this;
    const alignment = stage === Stage.TRAIN ? undefined : this.alignment.summarize();
    const attention = this.phase === TUNING ? 'monotonic' : 'softmax';
    if (alignment?.never_stopped)
      log.warn(`${alignment.never_stopped} of ${alignment.decoded} decodings reached the step limit without stopping.`);
    if (
      progress_samples &&
      this.samples &&
      alignment &&
      (stage === Stage.TEST || epoch % progress_samples_interval === 0)
    ) {
      await saveSamples(stage === Stage.TEST ? 'test' : epoch, this.samples, this.hparams, this.vocoder);
    }
    if (stage === Stage.TEST) {
      train_logger.logStats({ stats_meta: { 'Epoch loaded': epoch, attention }, test_stats: { loss, ...alignment } });
      return;
    }
    train_logger.logStats({
      stats_meta: { epoch, lr: this.optimizer.lr, attention },
      train_stats: { loss: this.trainLoss },
      valid_stats: alignment && { loss, ...alignment },
    });
    const pinned = keep_checkpoint_interval ? epoch % keep_checkpoint_interval === 0 : false;
    await this.checkpointer.saveAndKeepOnly({ meta: { loss, ...alignment }, min_keys: ['loss'], pinned });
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

export default defineRecipe<Hparams>({
  task: 'tts',
  defaults,

  async prepare(hparams) {
    const { demo_corpus, data_folder, sample_rate, skip_prep } = hparams;
    checkSettings(hparams);
    if (demo_corpus?.folder === data_folder) generateCorpus(demo_corpus, sample_rate);
    if (!skip_prep) await prepareLibritts(hparams);
    await prepareInputs(hparams);
  },

  async setup(hparams, runOptions) {
    const {
      modules,
      opt_class,
      checkpointer,
      splits,
      train_dataloader_opts,
      valid_dataloader_opts,
      test_dataloader_opts,
    } = hparams;
    const sorted = loadSplit('train', hparams);
    const train =
      hparams.sorting === 'buckets' ? inBuckets(sorted, train_dataloader_opts.batch_size ?? 1, hparams.seed) : sorted;
    const [valid, test] = (['valid', 'test'] as const).map((split) =>
      splits.includes(split) ? loadSplit(split, hparams) : undefined,
    );
    const brain = new TacotronBrain({ modules, opt_class, hparams, run_opts: runOptions, checkpointer });
    brain.vocoder = await sampleVocoder(hparams);
    const { batch_sample_size } = hparams.progress_sample_logger.options;
    return {
      async train() {
        await hparams.pretrained_separator?.load();
        brain.samples = valid && sampleLoader(valid, valid_dataloader_opts, batch_sample_size);
        await brain.fit(hparams.epoch_counter, train, valid, {
          train_loader_kwargs: train_dataloader_opts,
          valid_loader_kwargs: valid_dataloader_opts,
        });
      },
      async test() {
        if (!test) return {};
        brain.samples = sampleLoader(test, test_dataloader_opts, batch_sample_size);
        const loss = await brain.evaluate(test, { min_key: 'loss', test_loader_kwargs: test_dataloader_opts });
        return { loss, ...brain.alignment.summarize() };
      },
    };
  },
});
