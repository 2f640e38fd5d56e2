// A classifier over a folder of labelled audio: what to compute, what to minimise, what to report.
import {
  Brain,
  classificationError,
  defineRecipe,
  EcapaClassifier,
  MetricStats,
  nllLoss,
  type PaddedData,
  Stage,
  type Tensor,
  tf,
} from 'sbts';
import { type Hparams, schema } from './hparams.ts';
import { loadDataset, prepare } from './prepare.ts';
import { planTuning } from './tuning.ts';

/** Turns cosines into logits, as in the loss of a speaker model. */
const COSINE_SCALE = 30;

/** Padded data comes with each item's length, as a fraction of the longest. */
type Batch = { id: string[]; sig: PaddedData; target: PaddedData };

class ClassifierBrain extends Brain<Hparams, Batch> {
  errors = new MetricStats();

  override computeForward({ sig }: Batch): Tensor {
    const { features, normalize, model, classifier } = this.modules;
    const raw = features.forward(sig.data, sig.lengths); // [batch, time, n_mels]
    const frames = normalize?.forward(raw, sig.lengths) ?? raw;
    const output = model.forward(frames, sig.lengths); // [batch, 1, n_classes], or else embeddings
    if (!classifier) return output;
    const scores = classifier.forward(output.reshape([output.shape[0], 1, -1]));
    return classifier instanceof EcapaClassifier ? tf.logSoftmax(scores.mul(COSINE_SCALE)) : scores;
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

export default defineRecipe({
  task: 'classification',
  schema,
  better: { error_rate: 'lower', loss: 'lower' },
  tuning: {
    tasks: ['classification', 'speaker'],
    plan: (model, config, { testOnly }) => planTuning(model, String(config.value('data_folder')), testOnly),
  },
  prepare: (hparams, _, { testOnly }) => prepare(hparams, testOnly),

  setup(hparams, run_opts) {
    const { modules, opt_class, checkpointer, epoch_counter, dataloader_options } = hparams;
    const brain = new ClassifierBrain({ modules, opt_class, hparams, run_opts, checkpointer });
    const inOrder = { ...dataloader_options, shuffle: false };
    return {
      train() {
        const [train, valid] = [loadDataset(hparams, 'train'), loadDataset(hparams, 'valid')];
        // The batch norm of an embedding cannot train on a last batch of one.
        const drop_last = modules.classifier !== undefined && train.length % (dataloader_options.batch_size ?? 1) === 1;
        return brain.fit(epoch_counter, train, valid, {
          train_loader_kwargs: { drop_last, ...dataloader_options },
          valid_loader_kwargs: inOrder,
        });
      },
      // What this returns is printed, and stored in results.json.
      async test() {
        const loss = await brain.evaluate(loadDataset(hparams, 'test'), { test_loader_kwargs: inOrder });
        return { loss, error_rate: brain.errorRate };
      },
    };
  },
});
