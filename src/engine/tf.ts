import './kernels/binary.ts';
import './kernels/complex.ts';
import './kernels/convolution.ts';
import './kernels/gather.ts';
import './kernels/matmul.ts';
import './kernels/resize.ts';
import './kernels/unary.ts';
import { tf as core, type Tensor } from './core.ts';
import { logSoftmax, softmax } from './kernels/reduce.ts';
import { filled } from './kernels/shape.ts';
import { dropout, randomNormal, randomUniform } from './ops/noise.ts';
import { scope } from './scope.ts';

/** TensorFlow.js's tape and optimizers, which `withGrad`, `differentiable` and our optimizers replace. */
const WITHHELD = ['grad', 'grads', 'valueAndGrad', 'valueAndGrads', 'variableGrads', 'customGrad', 'train'] as const;

/** These take any axis, stay on the device, or draw from the streams that checkpoints hold. */
const replacements = {
  softmax,
  logSoftmax,
  dropout: (x: Tensor, rate: number): Tensor => dropout(x, rate),
  zeros: (shape: number[], dtype?: Tensor['dtype']): Tensor => filled(shape, 0, dtype),
  ones: (shape: number[], dtype?: Tensor['dtype']): Tensor => filled(shape, 1, dtype),
  randomNormal: (shape: number[], mean = 0, deviation = 1): Tensor =>
    scope(() => randomNormal(shape).mul(deviation).add(mean)),
  randomUniform: (shape: number[], low = 0, high = 1): Tensor =>
    scope(() =>
      randomUniform(shape)
        .mul(high - low)
        .add(low),
    ),
};

/** TensorFlow.js's operations, on the device in use. */
export const tf = Object.fromEntries(
  Object.entries({ ...core, ...replacements }).filter(([name]) => !(WITHHELD as readonly string[]).includes(name)),
) as Omit<typeof core, (typeof WITHHELD)[number] | keyof typeof replacements> & typeof replacements;

// Chained calls, `x.mul(y).sum()`. TensorFlow.js ships theirs only in a form that needs a bundler.
const CHAINED = `abs acos acosh add all any argMax argMin asin asinh atan atan2 atanh avgPool broadcastTo cast ceil
  clipByValue conv1d conv2d cos cosh cumprod cumsum depthwiseConv2d div divNoNan dot elu equal erf euclideanNorm exp
  expandDims expm1 fft floor floorDiv gather greater greaterEqual ifft irfft isFinite isInf isNaN leakyRelu less lessEqual
  log log1p logSigmoid logSoftmax logSumExp logicalAnd logicalNot logicalOr logicalXor matMul max maxPool maximum mean min
  minimum mirrorPad mod mul neg norm notEqual oneHot onesLike pad pow prelu prod reciprocal relu relu6 reshape reverse rfft
  round rsqrt selu sigmoid sign sin sinh slice softmax softplus split sqrt square squaredDifference squeeze step
  stridedSlice sub sum tan tanh tile topk transpose unsortedSegmentSum unstack zerosLike`;

type Operation = (x: Tensor, ...args: never[]) => unknown;

const methods: Record<string, Operation> = {
  ...Object.fromEntries(CHAINED.split(/\s+/).map((name) => [name, tf[name as keyof typeof tf] as Operation])),
  concat: (x, others: Tensor | Tensor[], axis?: number) => tf.concat([x, others].flat(), axis),
  stack: (x, others: Tensor | Tensor[], axis?: number) => tf.stack([x, others].flat(), axis),
  where: (x, condition: Tensor, other: Tensor) => tf.where(condition, x, other),
  flatten: (x) => x.reshape([-1]),
  as1D: (x) => x.reshape([-1]),
  asScalar: (x) => x.reshape([]),
  reshapeAs: (x, other: Tensor) => x.reshape(other.shape),
  asType: (x, dtype: Tensor['dtype']) => x.cast(dtype),
  toFloat: (x) => x.cast('float32'),
  toInt: (x) => x.cast('int32'),
  toBool: (x) => x.cast('bool'),
};

for (const [name, operation] of Object.entries(methods)) {
  Object.defineProperty(core.Tensor.prototype, name, {
    configurable: true,
    writable: true,
    value(this: Tensor, ...args: never[]): unknown {
      return operation(this, ...args);
    },
  });
}
