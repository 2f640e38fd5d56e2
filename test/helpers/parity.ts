import './device.ts';
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { readSafetensors } from '../../src/dataio/safetensors.ts';
import { backward, keep, Parameter, scope, tf, withGrad } from '../../src/engine/index.ts';

const valuesOf = (x) => (typeof x === 'number' ? [x] : (x.dataSync?.() ?? x.data ?? x));
const largest = (x) => Array.prototype.reduce.call(valuesOf(x), (most, value) => Math.max(most, Math.abs(value)), 0);

/** Asserts that tensors, arrays or numbers agree to `tolerance` of the largest expected value, or to `floor`. */
export function assertClose(actual, expected, label = 'value', { tolerance = 1e-4, floor = 0 } = {}) {
  if (actual.shape && expected.shape) assert.deepEqual(actual.shape, expected.shape, `${label}: shapes differ`);
  const [got, wanted] = [valuesOf(actual), valuesOf(expected)];
  assert.equal(got.length, wanted.length, `${label}: sizes differ`);
  const allowed = Math.max(tolerance * largest(Array.prototype.filter.call(wanted, Number.isFinite)), floor);
  for (let index = 0; index < wanted.length; index++) {
    if (got[index] === wanted[index] || Math.abs(got[index] - wanted[index]) <= allowed) continue;
    assert.fail(`${label}[${index}] is ${got[index]}, expected ${wanted[index]} within ${allowed}`);
  }
}

const files = new Map();

/** A case that `scripts/parity/common.py` wrote, named `file/case`. */
export function loadCase(path) {
  const [file, name] = path.split('/');
  if (!files.has(file))
    files.set(file, readSafetensors(join(import.meta.dirname, '../vectors', `${file}.safetensors`)));
  const { tensors, metadata } = files.get(file);
  assert.ok(name in metadata, `${file}.safetensors has no case ${name}`);
  const group = (kind) =>
    [...tensors]
      .filter(([key]) => key.startsWith(`${name}/${kind}/`))
      .map(([key, { data, shape }]) => [key.slice(name.length + kind.length + 2), keep(tf.tensor(data, shape))]);
  const record = (kind) => Object.fromEntries(group(kind));
  return {
    options: JSON.parse(metadata[name]),
    weights: new Map(group('weight')),
    inputs: record('input'),
    outputs: record('output'),
    probes: record('probe'),
    grads: record('grad'),
    inputGrads: record('input_grad'),
    after: record('after'),
  };
}

/** The names of the cases in a file. */
export function casesIn(file) {
  return Object.keys(readSafetensors(join(import.meta.dirname, '../vectors', `${file}.safetensors`)).metadata).sort();
}

/**
 * Checks a case's outputs, its gradients for parameters and inputs, and its buffers afterwards.
 * `build(options)` gives the module, or nothing for a function; `run(module, inputs, options)` gives a tensor, or a
 * record of them named as in the script. The module takes the case's weights, and its mode is the caller's to set.
 */
export function checkParity(path, build, run = (module, inputs) => module.forward(...Object.values(inputs))) {
  const { options, weights, inputs, outputs, probes, grads, inputGrads, after } = loadCase(path);
  const module = build?.(options);
  module?.loadStateDict(weights);
  const watched = Object.fromEntries(
    Object.entries(inputs).map(([name, x]) => [name, name in inputGrads ? new Parameter(x) : x]),
  );
  scope(() =>
    withGrad(() => {
      const result = run(module, watched, options);
      const results = 'dataSync' in result ? { y: result } : result;
      for (const [name, expected] of Object.entries(outputs)) assertClose(results[name], expected, `${path} ${name}`);
      const terms = Object.entries(probes).map(([name, probe]) => results[name].mul(probe).sum());
      if (terms.length > 0) backward(tf.addN(terms));
    }),
  );

  const state = module?.stateDict();
  const scale = Math.max(0, ...Object.values(grads).map(largest));
  const checkGradient = (x, expected, name) => {
    // A gradient that is zero in theory holds only rounding error, on both sides.
    const floor = largest(expected) < 1e-5 * scale ? 1e-6 * scale : 0;
    assertClose(x.grad ?? tf.zerosLike(expected), expected, `${path} gradient of ${name}`, { floor });
  };
  for (const [name, expected] of Object.entries(grads)) checkGradient(state.get(name), expected, name);
  for (const [name, expected] of Object.entries(inputGrads)) checkGradient(watched[name], expected, name);
  for (const [name, expected] of Object.entries(after))
    assertClose(state.get(name), expected, `${path} ${name} afterwards`);
}
