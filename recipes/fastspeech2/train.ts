// FastSpeech 2 on LJSpeech, with durations from its own aligner or from TextGrids.
import {
  Brain,
  defineRecipe,
  type FastSpeech2Batch,
  type FastSpeech2Output,
  keptVocoder,
  MetricStats,
  Stage,
  type Tensor,
  type Vocoder,
} from 'sbts';
import { melOf, withFeatures } from './data.ts';
import { type Hparams, schema } from './hparams.ts';
import { loadScripts, prepare } from './prepare.ts';
import { saveSamples } from './samples.ts';

class FastSpeech2Brain extends Brain<Hparams, FastSpeech2Batch, FastSpeech2Output> {
  readonly melLoss = new MetricStats();
  readonly durationLoss = new MetricStats();
  /** For progress samples, if there are to be any. */
  vocoder?: Vocoder;

  override computeForward(batch: FastSpeech2Batch): FastSpeech2Output {
    const { model, spn_predictor } = this.modules;
    const { tokens, mel, durations, pitch, energy, no_spn_tokens, last_phonemes } = batch;
    const inputs = { durations, mel_spectograms: mel, pitch, energy };
    const spn_preds = no_spn_tokens && last_phonemes && spn_predictor?.forward(no_spn_tokens, last_phonemes);
    return { ...model.forward(tokens, inputs), spn_preds };
  }

  override async computeObjectives(output: FastSpeech2Output, batch: FastSpeech2Batch, stage: Stage): Promise<Tensor> {
    const { criterion, progress_samples_interval } = this.hparams;
    const terms = criterion.forward(output, batch, this.epoch);
    if (stage === Stage.TRAIN) return terms.total_loss;

    const due = stage === Stage.TEST || this.epoch % progress_samples_interval === 0;
    if (this.vocoder && due && this.melLoss.ids.length === 0) {
      await saveSamples(stage === Stage.TEST ? 'test' : this.epoch, batch, output, this.hparams, this.vocoder);
    }
    const forEachItem = (term: Tensor): number[] => new Array(batch.id.length).fill(term.dataSync()[0]);
    this.melLoss.add(batch.id, forEachItem(terms.postnet_mel_loss));
    this.durationLoss.add(batch.id, forEachItem(terms.dur_loss));
    return terms.total_loss;
  }

  override onStageStart(): void {
    this.melLoss.clear();
    this.durationLoss.clear();
  }

  override async onStageEnd(stage: Stage, loss: number, epoch: number): Promise<void> {
    const { train_logger } = this.hparams;
    if (stage === Stage.TEST)
      train_logger.logStats({ stats_meta: { 'Epoch loaded': this.epoch }, test_stats: this.figures(loss) });
    if (stage !== Stage.VALID) return;
    train_logger.logStats({
      stats_meta: { epoch, lr: this.optimizer.lr },
      train_stats: { loss: this.trainLoss },
      valid_stats: this.figures(loss),
    });
    await this.checkpointer.saveAndKeepOnly({ meta: { loss }, min_keys: ['loss'] });
  }

  figures(loss: number): Record<string, number> {
    return { loss, mel_loss: this.melLoss.summarize('average'), duration_loss: this.durationLoss.summarize('average') };
  }
}

export default defineRecipe({
  task: 'tts',
  schema,
  better: { mel_loss: 'lower', loss: 'lower', duration_loss: 'lower' },
  prepare,

  async setup(hparams, run_opts) {
    const { modules, opt_class, checkpointer, train_dataloader_opts, valid_dataloader_opts } = hparams;
    const scripts = await loadScripts(hparams);
    const [train, valid, test] = [scripts.train, scripts.valid, scripts.test].map((rows) =>
      withFeatures(rows, hparams),
    );
    const schedulers = [{ scheduler: hparams.noam_annealing, every: 'step' } as const];
    const brain = new FastSpeech2Brain({ modules, opt_class, hparams, run_opts, checkpointer, schedulers });
    if (hparams.progress_samples)
      brain.vocoder = await keptVocoder({ save_folder: hparams.save_folder, mel: melOf(hparams) });
    return {
      train: () =>
        brain.fit(hparams.epoch_counter, train, valid, {
          train_loader_kwargs: train_dataloader_opts,
          valid_loader_kwargs: valid_dataloader_opts,
        }),
      test: async () =>
        brain.figures(await brain.evaluate(test, { min_key: 'loss', test_loader_kwargs: valid_dataloader_opts })),
    };
  },
});
