import { Adam, Brain, Linear, mseLoss, Random, seedEverything, tf } from '../../src/index.ts';

/** A Brain of two layers with fixed first weights, on batches that all differ. `onForward` hears of each layer's use. */
export function regression(
  run_opts,
  onForward = () => {},
  { lengthOf = () => 6, targetOf = () => 1, ...options } = {},
) {
  seedEverything(1);
  const layer = (name, input_size, n_neurons) => {
    const module = new Linear({ input_size, n_neurons });
    const { forward } = module;
    module.forward = (x) => {
      onForward(name);
      return forward(x);
    };
    return module;
  };
  const losses = [];
  class Regression extends Brain {
    computeForward({ x }) {
      return this.modules.last.forward(this.modules.first.forward(x).tanh());
    }

    computeObjectives(guess, { x, target }) {
      return mseLoss(guess, x.sum(2, true).mul(target));
    }

    async fitBatch(batch) {
      losses.push(await super.fitBatch(batch));
      return losses.at(-1);
    }
  }
  const brain = new Regression({
    modules: { first: layer('first', 4, 16), last: layer('last', 16, 1) },
    opt_class: (params) => new Adam({ params, lr: 0.01 }),
    run_opts: { noprogressbar: true, ...run_opts },
    ...options,
  });
  const source = (count) => ({
    count: () => count,
    async *batches({ skip = 0 }) {
      for (let step = skip; step < count; step++) {
        const [random, shape] = [Random.from(step), [20, lengthOf(step), 4]];
        const values = Float32Array.from({ length: shape[0] * shape[1] * 4 }, () => random.normal());
        yield { x: tf.tensor(values, shape), target: targetOf(step) };
      }
    },
  });
  const train = async (steps, epochs = 1) => {
    await brain.fit(epochs, source(steps));
    return losses;
  };
  return { brain, source, train };
}
