// Sorts points by the label of their nearest axis. The labels come from a file, as a corpus's do.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Brain, built, Checkpointer, defineRecipe, nllLoss, Random, report, tf, z } from 'sbts';

const lines = (file) => readFileSync(file, 'utf8').split('\n').filter(Boolean);

class Sorter extends Brain {
  computeForward({ x }) {
    const { encoder, dropout, head } = this.modules;
    return tf.logSoftmax(head.forward(dropout.forward(encoder.forward(x))));
  }

  computeObjectives(scores, { y }) {
    return nllLoss(scores, y);
  }

  async onStageEnd(stage, loss, epoch) {
    const { train_logger } = this.hparams;
    if (stage === 'TEST') train_logger.logStats({ stats_meta: { 'Epoch loaded': epoch }, test_stats: { loss } });
    if (stage !== 'VALID') return;
    train_logger.logStats({ stats_meta: { epoch }, train_stats: { loss: this.trainLoss }, valid_stats: { loss } });
    await this.checkpointer.saveAndKeepOnly({ meta: { loss }, min_keys: ['loss'] });
  }
}

export default defineRecipe({
  task: 'classification',
  schema: z.object({ data_folder: z.string(), test_seed: z.int().default(2), checkpointer: built(Checkpointer) }),
  better: { loss: 'lower' },
  tuning: {
    plan(model, config) {
      const [from, to] = [model.file('labels.txt'), join(config.value('data_folder'), 'labels.txt')];
      return {
        takes: [['encoder', 'embedder'], 'modules.head', 'modules.dropout', ['inputs', 'embedder.input_size']],
        keeps: ['dropout'],
        values: { classes: lines(to).length },
        files: ['notes'],
        rows: () => (from ? { 'head.w': { from: lines(from), to: lines(to) } } : {}),
      };
    },
  },

  prepare({ data_folder, save_folder }) {
    writeFileSync(join(save_folder, 'labels.txt'), readFileSync(join(data_folder, 'labels.txt')));
  },

  setup(hparams, run_opts) {
    const { modules, opt_class, checkpointer, epoch_counter, inputs, save_folder, output_folder } = hparams;
    const labels = lines(join(save_folder, 'labels.txt'));
    const points = (seed) =>
      Array.from({ length: 12 }, (_, id) => {
        const y = id % labels.length;
        const axis = labels[y].charCodeAt(0) % inputs;
        const x = Array.from({ length: inputs }, (_, at) => Random.from(seed, id, at).normal(at === axis ? 3 : 0));
        return { id, x, y };
      });
    const collate_fn = (batch) => ({
      id: batch.map(({ id }) => id),
      x: tf.tensor(batch.map(({ x }) => x)),
      y: tf.tensor(
        batch.map(({ y }) => y),
        undefined,
        'int32',
      ),
    });
    const loader = { batch_size: 4, shuffle: true, num_workers: 0, collate_fn };
    const brain = new Sorter({ modules, opt_class, hparams, run_opts, checkpointer });
    return {
      train: () =>
        brain.fit(epoch_counter, points(0), points(1), { train_loader_kwargs: loader, valid_loader_kwargs: loader }),
      async test() {
        const loss = await brain.evaluate(points(hparams.test_seed), {
          test_loader_kwargs: { ...loader, shuffle: false },
        });
        // A test that draws from the streams that training uses.
        modules.dropout.train().forward(tf.ones([4]));
        writeFileSync(join(output_folder, 'scores.txt'), `${loss}`);
        report.sample('first', { text: `${loss}` });
        return { loss, notes: existsSync(join(save_folder, 'notes')) };
      },
    };
  },
});
