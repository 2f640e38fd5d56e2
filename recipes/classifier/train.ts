// A classifier over a folder of labelled audio: what to compute, what to minimise, what to report.
import {
  Brain,
  type Checkpointer,
  classificationError,
  defineRecipe,
  type EpochCounter,
  type Fbank,
  type FileTrainLogger,
  type InputNormalization,
  type LoaderOptions,
  MetricStats,
  nllLoss,
  type OptimizerFactory,
  type PaddedData,
  Stage,
  type Tensor,
} from 'sbts';
import type { Classifier } from './model.ts';
import { type DataHparams, loadDatasets, prepare } from './prepare.ts';

/** The keys of the YAML file that this code reads. Each `!new:` there arrives here as an object. */
interface Hparams extends DataHparams {
  modules: { features: Fbank; normalize: InputNormalization; model: Classifier };
  dataloader_options: LoaderOptions;
  opt_class: OptimizerFactory;
  epoch_counter: EpochCounter;
  checkpointer: Checkpointer;
  train_logger: FileTrainLogger;
}

/** Padded data comes with each item's length, as a fraction of the longest. */
type Batch = { id: string[]; sig: PaddedData; target: PaddedData };

class ClassifierBrain extends Brain<Hparams, Batch> {
  errors = new MetricStats();

  override computeForward({ sig }: Batch): Tensor {
    const { features, normalize, model } = this.modules;
    const frames = normalize.forward(features.forward(sig.data), sig.lengths); // [batch, time, n_mels]
    return model.forward(frames, sig.lengths); // [batch, 1, n_classes]
  }

  override computeObjectives(logProbs: Tensor, { id, target }: Batch, stage: Stage): Tensor {
    if (stage !== Stage.TRAIN) this.errors.add(id, classificationError(logProbs, target.data, { reduction: 'batch' }));
    return nllLoss(logProbs, target.data);
  }

  override onStageStart(): void {
    this.errors.clear();
  }

  override async onStageEnd(stage: Stage, loss: number, epoch: number): Promise<void> {
    if (stage !== Stage.VALID) return;
    const valid_stats = { loss, error_rate: this.errorRate };
    this.hparams.train_logger.logStats({ stats_meta: { epoch }, train_stats: { loss: this.trainLoss }, valid_stats });
    // Keeps the checkpoint with the lowest loss, for the test, and the latest two, for a resume.
    await this.checkpointer.saveAndKeepOnly({ meta: valid_stats, min_keys: ['loss'] });
  }

  /** Percent. */
  get errorRate(): number {
    return 100 * this.errors.summarize('average');
  }
}

export default defineRecipe<Hparams>({
  task: 'classification',
  prepare,

  setup(hparams, run_opts) {
    const { modules, opt_class, checkpointer, epoch_counter, dataloader_options } = hparams;
    const { train, valid, test } = loadDatasets(hparams);
    const brain = new ClassifierBrain({ modules, opt_class, hparams, run_opts, checkpointer });
    const inOrder = { ...dataloader_options, shuffle: false };
    return {
      train: () =>
        brain.fit(epoch_counter, train, valid, {
          train_loader_kwargs: dataloader_options,
          valid_loader_kwargs: inOrder,
        }),
      // What this returns is printed, and stored in results.json.
      async test() {
        const loss = await brain.evaluate(test, { test_loader_kwargs: inOrder });
        return { loss, error_rate: brain.errorRate };
      },
    };
  },
});
