// Imported into a training process. It records each batch and update, and fixes the weights that the run starts from.
import { writeFileSync } from 'node:fs';
import { Brain, Module, Random, tf, writeSafetensors } from 'sbts';

const files = JSON.parse(process.env.SBTS_PARITY ?? '');
/** `passes` holds the ids of each batch of each pass over training data. */
const trace = { passes: [], losses: [], rates: [] };
process.on('exit', () => writeFileSync(files.trace, JSON.stringify(trace)));

/**
 * Draws each parameter from its name, so that no weights need be stored and no YAML file's order matters. Gains and
 * offsets that start at one value keep it. Of the buffers, only spectral normalisation's start at random.
 */
function drawWeights(modules) {
  const weights = new Map();
  for (const [prefix, module] of Object.entries(modules).filter(([, module]) => module instanceof Module)) {
    const vectors = [...module.buffers()].filter(([name]) => /weight_[uv]$/.test(name));
    for (const [name, tensor] of [...module.parameters(), ...vectors]) {
      const { shape, size } = tensor;
      const [random, first] = [Random.from(prefix, name), Float32Array.from(tensor.dataSync())];
      const constant = size > 1 ? first.every((value) => value === first[0]) : !name.endsWith('bias');
      const reach = (shape.length > 1 ? size / shape[0] : size) ** -0.5;
      const data = constant ? first : first.map(() => random.uniform(-reach, reach));
      tensor.assign(tf.tensor(data, shape));
      weights.set(`${prefix}.${name}`, { shape, data });
    }
  }
  return weights;
}

const { fit, update } = Brain.prototype;

Brain.prototype.fit = function (...args) {
  writeSafetensors(files.weights, drawWeights(this.modules));
  const { fitBatch } = this;
  let pass = '';
  this.fitBatch = (batch) => {
    if (pass !== `${this.epoch} ${this.subStage}`) trace.passes.push([]);
    pass = `${this.epoch} ${this.subStage}`;
    trace.passes.at(-1).push(batch.id);
    return fitBatch.call(this, batch);
  };
  return fit.apply(this, args);
};

Brain.prototype.update = async function (computeLoss, ...optimizers) {
  trace.rates.push((optimizers[0] ?? this.optimizer).lr);
  const loss = await update.call(this, computeLoss, ...optimizers);
  trace.losses.push(loss);
  return loss;
};
