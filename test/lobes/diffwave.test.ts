import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Random, tf } from '../../src/engine/index.ts';
import { sinusoids } from '../../src/lobes/models/diffwave/conditioning.ts';
import { DiffWaveDiffusion } from '../../src/lobes/models/diffwave/diffusion.ts';
import { DiffWave } from '../../src/lobes/models/diffwave/model.ts';
import { DenoisingDiffusion, signalPowers } from '../../src/nnet/diffusion.ts';
import { ScheduledLoss } from '../../src/nnet/losses/scheduled.ts';
import { assertClose, checkParity, loadCase } from '../helpers/parity.ts';

const largeMatrices = (model) => [...model.parameters()].filter(([name]) => /diffusion.*weight$/.test(name));

/** The vectors give each step-embedding matrix as `values[row + 2 * column]`. */
function withLargeMatrices(model, values) {
  const load = model.loadStateDict.bind(model);
  const matrices = largeMatrices(model).map(([name, { shape, size }]) => {
    const data = Float32Array.from({ length: size }, (_, i) => values[Math.floor(i / shape[1]) + 2 * (i % shape[1])]);
    return [name, tf.tensor(data, shape)];
  });
  return Object.assign(model, { loadStateDict: (weights) => load(new Map([...weights, ...matrices])) });
}

for (const name of ['conditional', 'unconditional']) {
  test(`${name} DiffWave has parity, and so do its full and fast sampling given the same noise`, () => {
    const { options, inputs } = loadCase(`diffwave/${name}`);
    const model = withLargeMatrices(new DiffWave(options.model), inputs.values.dataSync());
    checkParity(
      `diffwave/${name}`,
      () => model,
      (_, { audio, noise, steps, draws, mel }) => {
        const [full, fast] = [false, true].map((fast_sampling) => {
          const queue = tf.unstack(draws);
          return new DiffWaveDiffusion({
            model,
            ...options.schedule,
            noise: { forward: () => queue.shift() },
          }).inference({
            unconditional: !mel,
            scale: 256,
            condition: mel?.slice([0, 0, 0], [1, 1, -1]),
            fast_sampling,
            fast_sampling_noise_schedule: options.fast,
          });
        });
        const diffusion = new DiffWaveDiffusion({ model, ...options.schedule });
        const { pred } = diffusion.trainSample(audio, { noise, timesteps: steps.arraySync(), condition: mel });
        return { pred, loss: pred.sub(noise).square().mean(), full, fast };
      },
    );
    const sampled = loadCase(`diffwave/${name}-large`).outputs;
    for (const [i, [key, { grad }]] of largeMatrices(model).entries()) {
      assertClose(
        grad.dataSync().filter((_, at) => at % 97 === 0),
        sampled[key],
        `gradient ${i}, of ${key}`,
      );
    }
  });
}

test("the step sinusoids round as PyTorch's do, so that its weights fit", () => {
  assertClose([1, 49, 199].flatMap(sinusoids), loadCase('diffwave/table').outputs.rows);
});

test('with a perfect noise predictor, sampling returns to the data', () => {
  const model = (x, [step]) => {
    const power = signalPowers(diffusion.betas)[step];
    return x.sub(3 * Math.sqrt(power)).div(Math.sqrt(1 - power));
  };
  const diffusion = new DenoisingDiffusion({ model, timesteps: 40 });
  assertClose(diffusion.sample([2, 3], { random: Random.from(1) }), tf.fill([2, 3], 3));
  assertClose(new DenoisingDiffusion({ model, timesteps: 40, sample_max: 2 }).sample([1, 2]), [2, 2]);
});

test('a missing or misshapen spectrogram, and a schedule beyond training, are named', () => {
  const model = new DiffWave(loadCase('diffwave/conditional').options.model);
  assert.throws(() => model.forward(tf.zeros([1, 256]), [0]), /is conditional/);
  assert.throws(
    () => model.forward(tf.zeros([1, 256]), [0], tf.zeros([1, 5, 1])),
    /\[1, 5, 1\] where its audio needs \[1, 1, 5\]/,
  );
  const diffusion = new DiffWaveDiffusion({ model, timesteps: 8, beta_start: 0.001, beta_end: 0.05 });
  assert.throws(() => diffusion.trainingSteps([0.001, 0.9]), /Entry 2 .* more noise than the model was trained on/);
});

test('a scheduled loss changes after its steps', () => {
  const [first, second] = [() => 1, () => 2];
  const loss = new ScheduledLoss({ schedule: [{ loss_fn: first, steps: 2 }, { loss_fn: second }] });
  assert.deepEqual(
    [0, 1, 2, 99].map((step) => loss.at(step)),
    [first, first, second, second],
  );
});
