import * as ops from '../engine/index.ts';
import { Random, type Tensor, tf } from '../engine/index.ts';
import { locationEnergies, stepwiseAdvance, weightedSum } from '../engine/ops/attention-steps.ts';
import { lightGru, nonlinearities } from '../engine/ops/light-gru.ts';
import { lstmCell } from '../engine/ops/lstm-cell.ts';
import { gru, lstm } from '../engine/ops/recurrent.ts';

/** A small use of one or a few kernels. `sbts doctor` compares devices on these, and the tests check their gradients. */
export interface KernelCase {
  name: string;
  run(...inputs: Tensor[]): Tensor | Tensor[];
  /** The same values at every call. */
  inputs(): Tensor[];
}

/** A shape to fill from -1 to 1, or a function that makes the tensor. */
type Source = number[] | ((random: Random) => Tensor);

const sizeOf = (shape: number[]): number => shape.reduce((size, length) => size * length, 1);

const between =
  (low: number, high: number, shape: number[]): Exclude<Source, number[]> =>
  (random) =>
    tf.tensor(
      Float32Array.from({ length: sizeOf(shape) }, () => random.uniform(low, high)),
      shape,
    );

const positive = (shape: number[]): Source => between(0.5, 2, shape);

/** Values at least 0.03 from zero and from each other, so that a small change crosses no kink and breaks no tie. */
const apart =
  (shape: number[]): Source =>
  (random) => {
    const size = sizeOf(shape);
    return tf.tensor(
      random.shuffle(Array.from({ length: size }, (_, at) => (at - Math.floor(size / 2) + 0.5) * 0.06)),
      shape,
    );
  };

function use(name: string, run: KernelCase['run'], ...sources: Source[]): KernelCase {
  const inputs = (): Tensor[] => {
    const random = Random.from(name);
    return sources.map((source) => (Array.isArray(source) ? between(-1, 1, source) : source)(random));
  };
  return { name, run, inputs };
}

const ints = (shape: number[], ...values: number[]): Tensor => tf.tensor(values, shape, 'int32');
const parts = (z: Tensor): Tensor[] => [tf.real(z), tf.imag(z)];
const X = [2, 5, 3];
const BOTH_WAYS = [false, true].flatMap((first) => [false, true].map((second) => [first, second]));

const ANY_SIGN = [
  'abs',
  'acos',
  'asin',
  'asinh',
  'atan',
  'atanh',
  'cos',
  'cosh',
  'erf',
  'exp',
  'expm1',
  'neg',
  'sin',
] as const;
const MORE_OF_ANY_SIGN = [
  'sinh',
  'square',
  'tan',
  'tanh',
  'clone',
  'logSumExp',
  'ceil',
  'floor',
  'round',
  'sign',
] as const;
const ACTIVATIONS = ['elu', 'leakyRelu', 'logSigmoid', 'relu', 'relu6', 'selu', 'sigmoid', 'softplus', 'step'] as const;

/** Operations that TensorFlow.js has, with the meaning that it gives them. */
export const STANDARD_CASES: KernelCase[] = [
  ...[...ANY_SIGN, ...MORE_OF_ANY_SIGN, ...ACTIVATIONS].map((name) => use(name, (x) => tf[name](x), apart([2, 4, 3]))),
  ...(['log', 'log1p', 'reciprocal', 'rsqrt', 'sqrt'] as const).map((name) =>
    use(name, (x) => tf[name](x), positive(X)),
  ),
  use('acosh', (x) => x.add(1).acosh(), positive(X)),
  use('clipByValue', (x) => x.clipByValue(-0.3, 0.42), apart(X)),
  ...(['add', 'sub', 'mul', 'div', 'pow', 'squaredDifference'] as const).map((name) =>
    use(`${name} with broadcasting`, (a, b) => tf[name](a, b), positive([2, 1, 3]), positive([5, 1])),
  ),
  use('arithmetic on a last axis of 1', (a, b) => a.mul(b).add(2).tanh(), [3, 40, 1], [40, 1]),
  use('atan2', (a, b) => tf.atan2(a.add(a.sign()), b.add(b.sign())), apart(X), apart(X)),
  use('pow by a constant', (x) => [2, 0.5, 3, -0.5, 1].map((power) => x.pow(power)), positive(X)),
  use('maximum and minimum', (a, b) => [a.maximum(b.mul(0.01)), a.minimum(b.mul(0.01))], apart(X), [3]),
  use(
    'mod and floorDiv',
    (a, b) => [a.sub(3).mod(b.add(2)), a.sub(3).floorDiv(b.add(2)).toFloat()],
    between(0.2, 0.6, X),
    between(0, 0.1, [3]),
  ),
  use(
    'integer arithmetic',
    (x) => {
      const whole = x
        .mul(4)
        .toInt()
        .sub(ints([1], 1));
      return [whole.mod(ints([1], 3)), whole.floorDiv(ints([1], 2)), whole.abs().sum(1), whole.max(2)].map((y) =>
        y.toFloat(),
      );
    },
    () => tf.tensor([0.1, -0.9, 1.6, 0.4, -1.4, 2.1], [1, 2, 3]),
  ),
  use(
    'comparisons',
    (x) => {
      const [above, below] = [x.greater(0), x.lessEqual(0.3)];
      const masks = [
        above.logicalAnd(below),
        above.logicalOr(x.less(-0.6)).logicalNot(),
        x.greaterEqual(0).notEqual(below),
      ];
      const odd = [x.log().isNaN(), x.div(0).isInf(), x.sqrt().isFinite()];
      return [...masks, ...odd, above.all(1), above.any(1), x.argMax(1), x.argMin(2).oneHot(3, 1, 0)].map((y) =>
        y.toFloat(),
      );
    },
    apart(X),
  ),
  use('prelu', (x, alpha) => x.prelu(alpha), apart(X), [3]),
  use('where', (a, b) => tf.where(tf.tensor([true, false, true]), a, b), X, [5, 1]),
  use('addN', (a, b) => tf.addN([a, b, a]), X, X),
  use(
    'ranges',
    (x) => [tf.range(5, 0, -2), tf.range(0, 3, 1, 'int32'), tf.linspace(0, 1, 3), x.onesLike()].map((y) => x.mul(y)),
    [3],
  ),
  ...(['sum', 'mean', 'max', 'min', 'prod'] as const).map((name) =>
    use(name, (x) => [x[name](), x[name](1), x[name]([0, 2], true), x[name](-1)], apart([3, 5, 3])),
  ),
  use(
    'prod at a zero',
    (x) => x.prod(1),
    () => tf.tensor([0, 2, 3, 0, 0, 1], [2, 3]),
  ),
  use('norm and moments', (x) => [x.norm(), tf.moments(x, 1).variance], X),
  ...BOTH_WAYS.flatMap(([exclusive, reverse]) => [
    use(`cumsum off the last axis (${exclusive}, ${reverse})`, (x) => x.cumsum(1, exclusive, reverse), X),
    use(`cumprod (${exclusive}, ${reverse})`, (x) => x.cumprod(1, exclusive, reverse), X),
  ]),
  use('reshape and transpose', (x) => x.transpose([2, 0, 1]).reshape([3, -1]).expandDims(1).transpose([1, 2, 0]), X),
  use('slice and reverse', (x) => x.slice([0, 1, 0], [2, 3, 2]).reverse([0, 1]), X),
  use(
    'pad',
    (x) =>
      x.pad(
        [
          [0, 1],
          [2, 3],
        ],
        4,
      ),
    [2, 3],
  ),
  use('concat and split', (a, b) => tf.concat([a, b, a], 1).split([4, -1, 2], 1).slice(0, 2), X, [2, 1, 3]),
  use('stack and unstack of many', (x) => tf.stack(x.unstack(1).reverse(), 0), [2, 40]),
  use('tile and broadcastTo', (x) => [x.tile([2, 1, 3]), x.broadcastTo([2, 4, 3])], [2, 1, 3]),
  ...(['reflect', 'symmetric'] as const).map((mode) =>
    use(
      `mirrorPad ${mode}`,
      (x) =>
        x.mirrorPad(
          [
            [3, 2],
            [1, 0],
          ],
          mode,
        ),
      [5, 3],
    ),
  ),
  use('stridedSlice', (x) => x.stridedSlice([1, 4, 0], [2, 0, 3], [1, -2, 2], 0, 0), X),
  use('gather', (x) => [x.gather(ints([2, 2], 4, 0, 0, 0), 1), x.gather(ints([2], 1, 1))], X),
  use(
    'batched gather',
    (x) => [tf.gather(x, ints([2, 2], 4, 4, 0, 2), 1, 1), tf.gather(x, ints([2, 1], 2, 0), 2, 1)],
    X,
  ),
  use('gatherND', (x) => tf.gatherND(x, ints([3, 2], 1, 4, 0, 2, 1, 4)), X),
  use('scatterND', (x) => tf.scatterND(ints([3, 2], 1, 4, 0, 2, 1, 4), x, X), [3, 3]),
  use('unsortedSegmentSum', (x) => x.unsortedSegmentSum(ints([3], 1, 1, 0), 3), [3]),
  use('topk', (x) => x.topk(2).values, apart(X)),
  ...BOTH_WAYS.flatMap(([first, second]) => [
    use(`matMul with broadcasting (${first}, ${second})`, (a, b) => a.matMul(b, first, second), [1, 3, 3], [4, 3, 3]),
    use(`matMul by a matrix (${first}, ${second})`, (a, b) => a.matMul(b, first, second), [2, 3, 3], [3, 3]),
  ]),
  use(
    'einsum',
    (a, b, c) => [tf.einsum('btc,dc->btd', a, b), tf.einsum('btc,bt->bc', a, c), tf.einsum('btc->ct', a)],
    X,
    [4, 3],
    [2, 5],
  ),
  use(
    'fft and ifft',
    (a, b) => [...parts(tf.fft(tf.complex(a, b))), ...parts(tf.ifft(tf.complex(a, b)))],
    [2, 6],
    [2, 6],
  ),
  use('a long fft', (a, b) => parts(tf.fft(tf.complex(a, b))), [300], [300]),
  use('rfft and irfft', (x) => [tf.rfft(x).abs(), tf.irfft(tf.rfft(x))], [2, 8]),
  use('stft', (x) => parts(tf.signal.stft(x, 8, 4)), [20]),
  use('dilated tf.conv1d', (x, w) => tf.conv1d(x, w, 1, 'same', 'NWC', 2), X, [3, 3, 2]),
  use('strided tf.conv2d', (x, w) => tf.conv2d(x, w, 2, 'same'), [1, 5, 4, 2], [3, 2, 2, 3]),
  use('tf.conv2d on many channels', (x, w) => tf.conv2d(x, w, 1, 'same'), [2, 4, 5, 19], [3, 2, 19, 17]),
  use('tf.depthwiseConv2d', (x, w) => tf.depthwiseConv2d(x, w, 1, 'valid'), [1, 5, 4, 2], [3, 2, 2, 2]),
  use(
    'tf.conv2dTranspose',
    (x, w) => [
      tf.conv2dTranspose(x, w, [1, 5, 4, 2], 2, 'same'),
      tf.conv2dTranspose(x, w, [1, 8, 3, 2], [2, 1], 'valid'),
    ],
    [1, 3, 2, 3],
    [3, 2, 2, 3],
  ),
  use(
    'resizes',
    (x) =>
      [tf.image.resizeBilinear, tf.image.resizeNearestNeighbor].flatMap((resize) => [
        resize(x, [5, 3]),
        resize(x, [2, 7], true),
        resize(x, [7, 3], false, true),
      ]),
    [1, 3, 4, 2],
  ),
  use('pooling', (x) => [tf.maxPool(x, 2, 2, 'same'), tf.avgPool(x, 3, 2, 'same')], apart([1, 5, 4, 2])),
];

const steps = (): Tensor => tf.tensor([1, 1, 1, 1, 1, 0], [3, 2, 1]);
const results = ({ output, states }: { output: Tensor; states: Tensor[] }): Tensor[] => [output, ...states];

/** The operations of sbts. */
export const OWN_CASES: KernelCase[] = [
  use('gelu and silu', (x) => [ops.gelu(x), ops.silu(x)], X),
  use('softmax on each axis', (x) => [x.softmax(), x.softmax(1), x.logSoftmax(), x.logSoftmax(0)], X),
  use('einsum that reorders', (a, b) => tf.einsum('btc,dc->dtb', a, b), X, [4, 3]),
  use(
    'pad that cuts',
    (x) =>
      x.pad(
        [
          [0, 1],
          [2, -1],
        ],
        4,
      ),
    [2, 3],
  ),
  use('linear', ops.linear, X, [4, 3], [4]),
  use('linear on many rows', ops.linear, [70, 3], [4, 3], [4]),
  use('linear in a loop', (x, w, b) => [0, 1, 2].reduce((y) => ops.linear(y, w, b).tanh(), x), [2, 3], [3, 3], [3]),
  use(
    'grouped, dilated conv1d',
    (x, w, b) => ops.conv1d(x, w, b, { groups: 2, dilation: 2, padding: [3, 1] }),
    [2, 7, 4],
    [6, 2, 3],
    [6],
  ),
  use('depthwise conv1d', (x, w, b) => ops.conv1d(x, w, b, { groups: 3, padding: 1 }), X, [3, 1, 3], [3]),
  use('strided conv1d', (x, w) => ops.conv1d(x, w, undefined, { stride: 2, dilation: 2 }), [2, 10, 3], [2, 3, 3]),
  use('convTranspose1d', (x, w, b) => ops.convTranspose1d(x, w, b, { stride: 2, padding: 1 }), X, [3, 2, 5], [2]),
  use(
    'conv2d',
    (x, w, b) => ops.conv2d(x, w, b, { stride: [2, 1], dilation: [1, 2], padding: 1 }),
    [2, 2, 6, 5],
    [3, 2, 3, 2],
    [3],
  ),
  ...(['constant', 'reflect', 'replicate', 'circular'] as const).map((mode) =>
    use(`padTime ${mode}`, (x) => ops.padTime(x, [3, 4], mode), X),
  ),
  use('frame', (x) => [ops.frame(x, 4, 2), ops.frame(x, 3, 4), ops.frame(x, 5, 2)], [2, 11, 2]),
  use('overlapAdd', (x) => [2, 3, 6].map((hop) => ops.overlapAdd(x, hop)), [2, 3, 4, 2]),
  ...BOTH_WAYS.map(([relu, wide]) =>
    use(
      `batchNorm (relu ${relu}, many channels ${wide})`,
      (x, weight, bias) => ops.batchNorm(x, { weight, bias, training: true, relu }),
      apart([2, 5, wide ? 8 : 3]),
      [wide ? 8 : 3],
      [wide ? 8 : 3],
    ),
  ),
  use('layerNorm', (x, w, b) => [ops.layerNorm(x, w, b), ops.layerNorm(x)], [3, 6], [6], [6]),
  use('globalNorm', (x, w, b) => ops.globalNorm(x, w, b), X, [3], [3]),
  use('lengthMask', (x) => x.mul(ops.lengthMask(tf.tensor([0.5, 1]), 5)), [2, 5]),
  use('dropout', (x) => ops.dropout(x, 0.3, Random.from(1)), X),
  use('random tensors', (x) => [ops.randomNormal, ops.randomUniform].map((draw) => x.mul(draw(X, Random.from(1)))), X),
  use(
    'attention',
    (q, k, v, bias) => ops.attention(q, k, v, { heads: 2, bias }),
    [2, 3, 4],
    [2, 5, 4],
    [2, 5, 6],
    [2, 1, 1, 5],
  ),
  ...[false, true].flatMap((reverse) => [
    use(
      `lstm (reverse ${reverse})`,
      (x, w, h, c) => results(lstm(x, w, [h, c], { mask: steps(), reverse })),
      [3, 2, 8],
      [8, 2],
      [2, 2],
      [2, 2],
    ),
    use(
      `gru (reverse ${reverse})`,
      (x, w, b, h) => results(gru(x, w, b, [h], { mask: steps(), reverse })),
      [3, 2, 6],
      [6, 2],
      [6],
      [2, 2],
    ),
  ]),
  ...nonlinearities.map((name) =>
    use(
      `lightGru (${name})`,
      (x, w, h) =>
        lightGru(
          x,
          w,
          h,
          tf.tensor([
            [2, 0],
            [2, 2],
          ]),
          name,
        ),
      [3, 2, 4],
      [4, 2],
      [2, 2],
    ),
  ),
  use('lstmCell', lstmCell, [2, 8], [2, 8], [2, 2]),
  use('weightedSum', weightedSum, [2, 5], X),
  use('stepwiseAdvance', stepwiseAdvance, [2, 5], [2, 5]),
  use(
    'locationEnergies',
    (query, last, total, keys, filter, vector) =>
      locationEnergies(query, last, total, { keys, filter, vector, bias: tf.zeros([2, 5]) }),
    ...[[2, 3], [2, 5], [2, 5], X, [3, 6], [1, 3]],
  ),
];
