import { differentiable } from '../autograd.ts';
import { alias } from '../backend.ts';
import { sizeOf, type Tensor, tf } from '../core.ts';
import type { Graph, Value } from '../graph.ts';
import { kernel } from '../kernel.ts';
import { Random, randomStream } from '../random.ts';
import { keep } from '../scope.ts';
import { vectorDropout } from '../vector/copies.ts';

// Random tensors are made on the device, by hashing each element's number with a key drawn from a stream.

const LOW_31 = 2 ** 31 - 1;

const streamOf = (stream: Random | string): Random => (typeof stream === 'string' ? randomStream(stream) : stream);
const keyFrom = (stream: Random | string): number[] => [streamOf(stream).bits() >>> 1, streamOf(stream).bits() >>> 1];

/** `count` int64 values of 31 random bits. No product passes 2^62, so every device computes the same ones. */
function hashed(g: Graph, count: Value, key: Value): Value {
  const round = (x: Value, factor: number, offset: Value | number[], shift: number): Value => {
    const mixed = g.op('BitwiseAnd', [g.add(g.mul(x, [factor]), offset), [LOW_31]]);
    return g.op('BitwiseXor', [mixed, g.div(mixed, [2 ** shift])]);
  };
  const first = round(g.range(count), 0x2c1b3c6d, g.slice(key, 0, 0, 1), 15);
  return round(round(first, 0x297a2d39, g.slice(key, 0, 1), 13), 0x45d9f3b, [0], 16);
}

/** Strictly between 0 and 1. */
function uniform(g: Graph, count: Value, key: Value): Value {
  return g.mul(g.add(g.cast(g.div(hashed(g, count, key), [256]), 'float32'), 0.5), 2 ** -23);
}

const uniformKernel = kernel('randomUniform', (g, [count, key]) => uniform(g, count, key));
const normalKernel = kernel('randomNormal', (g, [count, first, second]) => {
  const radius = g.op('Sqrt', [g.mul(g.op('Log', [uniform(g, count, first)]), -2)]);
  return g.mul(radius, g.op('Cos', [g.mul(uniform(g, count, second), 2 * Math.PI)]));
});

/** Uniform values between 0 and 1, from a stream or the name of one. */
export function randomUniform(shape: number[], stream: Random | string = 'noise'): Tensor {
  return tf.tidy(() => alias(uniformKernel([[sizeOf(shape)], keyFrom(stream)]), shape));
}

/** Standard normal values, from a stream or the name of one. */
export function randomNormal(shape: number[], stream: Random | string = 'noise'): Tensor {
  return tf.tidy(() => alias(normalKernel([[sizeOf(shape)], keyFrom(stream), keyFrom(stream)]), shape));
}

// Hashing every element would cost more than the layer that it follows. So each run of RUN elements takes one of
// PATTERNS masks at random, and each position is dropped in the same share of the patterns.
const RUN = 64;
const PATTERNS = 4096;
const patternTables = new Map<number, Tensor>();

function patternsFor(dropped: number): Tensor {
  let table = patternTables.get(dropped);
  if (!table) {
    const random = Random.from('dropout', dropped);
    const column = new Float32Array(PATTERNS).fill(PATTERNS / (PATTERNS - dropped), dropped);
    const values = new Float32Array(PATTERNS * RUN);
    for (let position = 0; position < RUN; position++) {
      random.shuffle(column);
      for (let pattern = 0; pattern < PATTERNS; pattern++) values[pattern * RUN + position] = column[pattern];
    }
    table = keep(tf.tensor(values, [PATTERNS, RUN]));
    patternTables.set(dropped, table);
  }
  return table;
}

const masked = kernel<boolean>('dropout', (g, [x, patterns, runs, key], wholeRuns) => {
  const mask = g.op('Gather', [patterns, g.op('BitwiseAnd', [hashed(g, runs, key), [PATTERNS - 1]])]);
  const exact = wholeRuns
    ? mask
    : g.op('Slice', [g.reshape(mask, [-1]), [0], g.op('Unsqueeze', [g.op('Size', [x]), [0]])]);
  return g.mul(x, g.reshape(exact, g.shape(x)));
});

/** Zeroes each element with probability `p` (to the nearest 1/4096), and scales the others to keep the mean. */
export function dropout(x: Tensor, p: number, stream: Random | string = 'dropout'): Tensor {
  if (!(p >= 0 && p <= 1)) throw new RangeError(`A dropout probability is from 0 to 1, not ${p}.`);
  if (p === 0) return x;
  const patterns = patternsFor(Math.round(p * PATTERNS));
  const key = keyFrom(stream);
  const apply = (values: Tensor): Tensor =>
    vectorDropout(values, patterns, key) ??
    masked([values, patterns, [Math.ceil(x.size / RUN)], key], x.size % RUN === 0);
  return differentiable([x], () => ({ value: apply(x), backward: (dy) => [apply(dy)] }));
}
