import { test } from 'node:test';
import * as engine from '../../src/engine/index.ts';
import { checkGradients, sample } from '../helpers/gradcheck.ts';

const { tf, Random } = engine;
const ints = (values) => tf.tensor(values, undefined, 'int32');
const X = [2, 5, 3];

/** Values at least 0.03 apart and from zero, so that no finite difference straddles a kink or a tie. */
function apart(shape) {
  const size = shape.reduce((product, length) => product * length, 1);
  const values = Array.from({ length: size }, (_, index) => (index - Math.floor(size / 2) + 0.5) * 0.06);
  return tf.tensor(Random.from(size).shuffle(values), shape);
}

function check(name, f, ...inputs) {
  test(`the gradient of ${name} matches finite differences`, () => {
    checkGradients(
      f,
      inputs.map((input) => (Array.isArray(input) ? sample(input) : input())),
    );
  });
}

const positive = (shape) => () => sample(shape, 0.5, 2);
const kinked = (shape) => () => apart(shape);

for (const name of 'abs acos asin asinh atan atanh cos cosh elu erf exp expm1 logSigmoid neg relu relu6 selu sigmoid sin sinh softplus square tan tanh leakyRelu clone softmax logSoftmax logSumExp'.split(
  ' ',
)) {
  check(name, (x) => tf[name](x), kinked([2, 4, 3]));
}
for (const name of ['log', 'log1p', 'reciprocal', 'rsqrt', 'sqrt']) check(name, (x) => tf[name](x), positive(X));
check('acosh', (x) => x.add(1).acosh(), positive(X));
check('gelu', engine.gelu, X);
check('silu', engine.silu, X);
check('clipByValue', (x) => x.clipByValue(-0.3, 0.42), kinked(X));

for (const name of ['add', 'sub', 'mul', 'div', 'pow', 'squaredDifference', 'atan2']) {
  check(`${name} with broadcasting`, (a, b) => tf[name](a, b), positive([2, 1, 3]), positive([5, 1]));
}
check('pow by a constant', (x) => [x.pow(2), x.pow(0.5), x.pow(3), x.pow(-0.5), x.pow(1)], positive(X));
check('maximum and minimum', (a, b) => [a.maximum(b.mul(0.01)), a.minimum(b.mul(0.01))], kinked(X), [3]);
check('mod', (a, b) => a.add(3.2).mod(b.mul(0.05).add(3)), positive(X), [3]);
check('prelu', (x, alpha) => x.prelu(alpha), kinked(X), [3]);
check('where', (a, b) => tf.where(tf.tensor([true, false, true]), a, b), X, [5, 1]);
check('addN', (a, b) => tf.addN([a, b, a]), X, X);

for (const name of ['sum', 'mean', 'max', 'min', 'prod']) {
  check(name, (x) => [x[name](), x[name](1), x[name]([0, 2], true), x[name](-1)], kinked(X));
}
check(
  'prod at a zero',
  (x) => x.prod(1),
  () =>
    tf.tensor([
      [0, 2, 3],
      [0, 0, 1],
    ]),
);
check('norm and moments', (x) => [x.norm(), tf.moments(x, 1).variance], X);
for (const [exclusive, reverse] of [
  [false, false],
  [true, false],
  [false, true],
  [true, true],
]) {
  check(`cumsum off the last axis (${exclusive}, ${reverse})`, (x) => x.cumsum(1, exclusive, reverse), X);
  check(`cumprod (${exclusive}, ${reverse})`, (x) => x.cumprod(1, exclusive, reverse), X);
}
check('softmax off the last axis', (x) => [x.softmax(1), x.logSoftmax(0)], X);

check('reshape and transpose', (x) => x.transpose([2, 0, 1]).reshape([3, -1]).expandDims(1).transpose([1, 2, 0]), X);
check(
  'slice, pad and reverse',
  (x) =>
    x
      .slice([0, 1, 0], [2, 3, 2])
      .pad(
        [
          [0, 1],
          [2, -1],
          [0, 0],
        ],
        4,
      )
      .reverse([0, 1]),
  X,
);
check('concat and split', (a, b) => tf.concat([a, b, a], 1).split([4, -1, 2], 1).slice(0, 2), X, [2, 1, 3]);
check('stack and unstack of many', (x) => tf.stack(x.unstack(1).reverse(), 0), [2, 40]);
check('tile and broadcastTo', (x) => [x.tile([2, 1, 3]), x.broadcastTo([2, 4, 3])], [2, 1, 3]);
for (const mode of ['reflect', 'symmetric'])
  check(
    `mirrorPad ${mode}`,
    (x) =>
      x.mirrorPad(
        [
          [0, 0],
          [3, 2],
          [1, 0],
        ],
        mode,
      ),
    X,
  );
check('stridedSlice', (x) => x.stridedSlice([1, 4, 0], [2, 0, 3], [1, -2, 2], 0, 0, 0, 0, 1), X);
check(
  'gather',
  (x) => [
    x.gather(
      ints([
        [4, 0],
        [0, 0],
      ]),
      1,
    ),
    x.gather(ints([1, 1])),
  ],
  X,
);
check(
  'batched gather',
  (x) => [
    tf.gather(
      x,
      ints([
        [4, 4],
        [0, 2],
      ]),
      1,
      1,
    ),
    tf.gather(x, ints([[2], [0]]), 2, 1),
  ],
  X,
);
check(
  'gatherND',
  (x) =>
    tf.gatherND(
      x,
      ints([
        [1, 4],
        [0, 2],
        [1, 4],
      ]),
    ),
  X,
);
check(
  'scatterND',
  (x) =>
    tf.scatterND(
      ints([
        [1, 4],
        [0, 2],
        [1, 4],
      ]),
      x,
      X,
    ),
  [3, 3],
);
check('unsortedSegmentSum', (x) => x.unsortedSegmentSum(ints([1, 1]), 3), X);
check('topk', (x) => x.topk(2).values, kinked(X));

for (const [transposeA, transposeB] of [
  [false, false],
  [true, false],
  [false, true],
  [true, true],
]) {
  const product = (a, b) => a.matMul(b, transposeA, transposeB);
  check(`matMul with broadcasting (${transposeA}, ${transposeB})`, product, [2, 1, 3, 3], [4, 3, 3]);
  check(`matMul by a matrix (${transposeA}, ${transposeB})`, product, [2, 3, 3], [3, 3]);
}
check(
  'einsum',
  (a, b, c) => [tf.einsum('btc,dc->dtb', a, b), tf.einsum('btc,bd->cb', a, c), tf.einsum('btc->ct', a)],
  X,
  [4, 3],
  [2, 4],
);

const parts = (z) => [tf.real(z), tf.imag(z)];
check(
  'fft and ifft',
  (a, b) => [...parts(tf.fft(tf.complex(a, b))), ...parts(tf.ifft(tf.complex(a, b)))],
  [2, 6],
  [2, 6],
);
check('rfft and irfft', (x) => [tf.rfft(x).abs(), tf.irfft(tf.rfft(x))], [2, 8]);
check('stft', (x) => parts(tf.signal.stft(x, 8, 4)), [20]);
check('a long Fourier transform', (a, b) => engine.fourier([a, b]), [300], [300]);

check('dilated tf.conv1d', (x, w) => tf.conv1d(x, w, 1, 'same', 'NWC', 2), X, [3, 3, 2]);
check('strided tf.conv2d', (x, w) => tf.conv2d(x, w, 2, 'same'), [1, 5, 4, 2], [3, 2, 2, 3]);
check('tf.depthwiseConv2d', (x, w) => tf.depthwiseConv2d(x, w, 1, 'valid'), [1, 5, 4, 2], [3, 2, 2, 2]);
check('pooling', (x) => [tf.maxPool(x, 2, 2, 'same'), tf.avgPool(x, 3, 2, 'same')], kinked([1, 5, 4, 2]));

check('linear', engine.linear, X, [4, 3], [4]);
check('linear on many rows', engine.linear, [70, 3], [4, 3], [4]);
check('linear in a loop', (x, w, b) => [0, 1, 2].reduce((y) => engine.linear(y, w, b).tanh(), x), [2, 3], [3, 3], [3]);
check(
  'grouped, dilated conv1d',
  (x, w, b) => engine.conv1d(x, w, b, { groups: 2, dilation: 2, padding: [3, 1] }),
  [2, 7, 4],
  [6, 2, 3],
  [6],
);
check('depthwise conv1d', (x, w, b) => engine.conv1d(x, w, b, { groups: 3, padding: 1 }), X, [3, 1, 3], [3]);
check('strided conv1d', (x, w) => engine.conv1d(x, w, undefined, { stride: 2, dilation: 2 }), [2, 10, 3], [2, 3, 3]);
check('convTranspose1d', (x, w, b) => engine.convTranspose1d(x, w, b, { stride: 2, padding: 1 }), X, [3, 2, 5], [2]);
check(
  'conv2d',
  (x, w, b) => engine.conv2d(x, w, b, { stride: [2, 1], dilation: [1, 2], padding: 1 }),
  [2, 2, 6, 5],
  [3, 2, 3, 2],
  [3],
);
for (const mode of ['constant', 'reflect', 'replicate', 'circular'])
  check(`padTime ${mode}`, (x) => engine.padTime(x, [3, 4], mode), X);
check('frame', (x) => [engine.frame(x, 4, 2), engine.frame(x, 3, 4), engine.frame(x, 5, 2)], [2, 11, 2]);
check('overlapAdd', (x) => [engine.overlapAdd(x, 2), engine.overlapAdd(x, 3), engine.overlapAdd(x, 6)], [2, 3, 4, 2]);
for (const relu of [false, true]) {
  check(
    `batchNorm (relu ${relu})`,
    (x, weight, bias) => engine.batchNorm(x, { weight, bias, training: true, relu }),
    kinked(X),
    [3],
    [3],
  );
}
check('layerNorm', (x, w, b) => [engine.layerNorm(x, w, b), engine.layerNorm(x)], [3, 6], [6], [6]);
check('globalNorm', engine.globalNorm, X, [3], [3]);
check('dropout', (x) => engine.dropout(x, 0.3, Random.from(1)), X);
check(
  'attention',
  (q, k, v, bias) => Object.values(engine.attention(q, k, v, { heads: 2, bias })),
  [2, 3, 4],
  [2, 5, 4],
  [2, 5, 6],
  [2, 1, 1, 5],
);
