import { Brain, defineRecipe, Random, tf } from 'sbts';

class Regression extends Brain {
  computeForward({ x }) {
    return this.modules.head.forward(this.modules.encoder.forward(x));
  }

  computeObjectives(guess, { x }) {
    return guess.sub(x.sum(1, true)).square().mean(1).mul(this.hparams.scale);
  }

  async onStageEnd(stage, loss, epoch) {
    if (stage !== 'VALID') return;
    const stats = { stats_meta: { epoch }, train_stats: { loss: this.trainLoss }, valid_stats: { loss } };
    this.hparams.train_logger.logStats(stats);
    await this.checkpointer.saveAndKeepOnly({ meta: { loss }, min_keys: ['loss'] });
  }
}

export default defineRecipe({
  task: 'classification',
  setup(hparams, run_opts) {
    const items = Array.from({ length: 10 }, (_, id) => ({
      id,
      x: [0, 1].map((axis) => Random.from(id, axis).normal()),
    }));
    const collate_fn = (batch) => ({ id: batch.map(({ id }) => id), x: tf.tensor(batch.map(({ x }) => x)) });
    const loader = { batch_size: 2, shuffle: true, num_workers: 0, collate_fn };
    const { modules, opt_class, checkpointer, epoch_counter } = hparams;
    const brain = new Regression({ modules, opt_class, hparams, run_opts, checkpointer });
    return {
      train: () => brain.fit(epoch_counter, items, items, { train_loader_kwargs: loader, valid_loader_kwargs: loader }),
      test: async () => ({ loss: await brain.evaluate(items, { test_loader_kwargs: loader }) }),
    };
  },
});
