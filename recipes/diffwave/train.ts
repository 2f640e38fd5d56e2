// DiffWave on LJSpeech: a vocoder, or with `unconditional` a model of audio alone.
import { Brain, type DynamicItemDataset, defineRecipe, loadLJSpeech, Random, Stage, type Tensor } from 'sbts';
import { audioAndCondition, type Batch, segmentsOf } from './data.ts';
import { type Hparams, schema } from './hparams.ts';
import { prepare } from './prepare.ts';
import { saveSamples } from './samples.ts';

type Predictions = { pred: Tensor; noise: Tensor };

class DiffWaveBrain extends Brain<Hparams, Batch, Predictions> {
  /** The clips that progress samples come from. */
  sampleClips?: DynamicItemDataset;

  override computeForward(batch: Batch, stage: Stage): Predictions {
    const { audio, condition } = audioAndCondition(batch, this.hparams);
    // The loss depends mostly on the step drawn, so evaluation draws the same steps and noise every time.
    const random = stage === Stage.TRAIN ? undefined : Random.from(this.hparams.seed, ...batch.id);
    return this.hparams.diffusion.trainSample(audio, { condition, random });
  }

  override computeObjectives({ pred, noise }: Predictions, _batch: Batch, stage: Stage): Tensor {
    // Evaluation uses the schedule's last loss throughout, so that all epochs are ranked alike.
    return this.hparams.compute_cost.at(stage === Stage.TRAIN ? this.optimizerStep : Infinity)(pred, noise);
  }

  override async onStageEnd(stage: Stage, loss: number, epoch: number): Promise<void> {
    if (stage === Stage.TRAIN) return;
    const { train_logger, progress_samples_interval, keep_checkpoint_interval } = this.hparams;
    if (this.sampleClips && (stage === Stage.TEST || epoch % progress_samples_interval === 0)) {
      await saveSamples(stage === Stage.TEST ? 'test' : epoch, this.sampleClips, this.hparams);
    }
    if (stage === Stage.TEST) {
      train_logger.logStats({ stats_meta: { 'Epoch loaded': this.epoch }, test_stats: { loss } });
      return;
    }
    const { lr } = this.optimizer;
    train_logger.logStats({ stats_meta: { epoch, lr }, train_stats: { loss: this.trainLoss }, valid_stats: { loss } });
    const pinned = keep_checkpoint_interval ? epoch % keep_checkpoint_interval === 0 : false;
    await this.checkpointer.saveAndKeepOnly({ meta: { loss }, min_keys: ['loss'], pinned });
  }
}

export default defineRecipe({
  task: 'vocoder',
  schema,
  better: { loss: 'lower' },
  prepare,

  setup(hparams, run_opts) {
    const { modules, opt_class, checkpointer, train_dataloader_opts, valid_dataloader_opts, test_dataloader_opts } =
      hparams;
    const clips = loadLJSpeech(hparams);
    const [train, valid, test] = [clips.train, clips.valid, clips.test].map((split) =>
      segmentsOf(split, hparams, split === clips.train),
    );
    const brain = new DiffWaveBrain({
      modules,
      opt_class,
      hparams,
      run_opts,
      checkpointer,
      schedulers: [hparams.lr_annealing],
    });
    brain.sampleClips = clips.valid;
    return {
      train: () =>
        brain.fit(hparams.epoch_counter, train, valid, {
          train_loader_kwargs: train_dataloader_opts,
          valid_loader_kwargs: valid_dataloader_opts,
        }),
      test: async () => ({
        loss: await brain.evaluate(test, { min_key: 'loss', test_loader_kwargs: test_dataloader_opts }),
      }),
    };
  },
});
