// Ops that TensorFlow hands to cuDNN whole. What they keep for their gradient has a size that only cuDNN knows.
import type { Builder, OpAttributes } from './builder.ts';
import { type Item, index, type NativeType, numbersOf, type OnHost, type Typed } from './items.ts';
import { reshaped } from './layout.ts';
import type { Translation } from './translation.ts';

const opaque = (type: NativeType): Typed => ({ shape: [], type });
const NOTHING: OnHost = { values: [], shape: [0], type: 'float32' };

/** `type` if `op` has a kernel for it, else float32. */
const typeFor = (tf: Builder, op: string, type: NativeType): NativeType =>
  tf.target.hasKernel(op, type) ? type : 'float32';

/** [rows, channels] as one image of one column. */
function asImage(tf: Builder, x: Item, type: NativeType): Item {
  return reshaped(tf, tf.cast(x, type), [1, x.shape[0], 1, x.shape[1]]);
}

const batchAttributes = (epsilon: number): OpAttributes => ({ epsilon: { float: epsilon }, is_training: true });

/** The input, the states and the weights in one type, then the lengths. */
function lstmInputs(tf: Builder, [x, h, c, weights, lengths]: Item[]): Item[] {
  const type = typeFor(tf, 'CudnnRNNV3', tf.precision);
  const steps: OnHost = { values: numbersOf(lengths), shape: lengths.shape, type: 'int32' };
  return [...[x, h, c, weights].map((each) => tf.cast(each, type)), steps];
}

const directionOf = (h: Item): OpAttributes => ({ direction: h.shape[0] === 2 ? 'bidirectional' : 'unidirectional' });

export const FUSED: Record<string, Translation> = {
  /**
   * Gives the output, the mean and the unbiased variance, and three values for the gradient. Running statistics may follow
   * the weight and the bias, and the batch's then go into them with the weight `alpha`. All of these are float32.
   */
  FusedBatchNorm: (tf, [x, ...affine], { epsilon = 0, alpha = 1 }) => {
    const image = asImage(tf, x, typeFor(tf, 'FusedBatchNormV3', x.type));
    const [scale, offset, mean = NOTHING, variance = NOTHING] = affine.map((each) => tf.cast(each, 'float32'));
    const results = [image, scale, scale, scale, scale, opaque('float32')];
    const [y, ...rest] = tf.emit('FusedBatchNormV3', [image, scale, offset, mean, variance], results, {
      ...batchAttributes(epsilon),
      exponential_avg_factor: { float: alpha },
    });
    return [reshaped(tf, y, x.shape), ...rest];
  },
  FusedBatchNormGradient: (tf, [dy, x, weight, ...kept], { epsilon = 0 }) => {
    const images = [dy, x].map((each) => asImage(tf, each, typeFor(tf, 'FusedBatchNormV3', x.type)));
    const scale = tf.cast(weight, 'float32');
    const results = [images[1], scale, scale, opaque('float32'), opaque('float32')];
    const [dx, dScale, dOffset] = tf.emit(
      'FusedBatchNormGradV3',
      [...images, scale, ...kept],
      results,
      batchAttributes(epsilon),
    );
    return [reshaped(tf, dx, x.shape), dScale, dOffset];
  },
  CudnnLstm: (tf, given, { training }) => {
    const inputs = lstmInputs(tf, given);
    const [{ shape, type }, h] = inputs;
    const results = [{ shape: shape.with(2, h.shape[0] * h.shape[2]), type }, h, h, opaque(type), opaque('int8')];
    return tf.emit('CudnnRNNV3', inputs, results, { ...directionOf(h), is_training: training === 1 }).slice(0, 4);
  },
  /** After the inputs of `CudnnLstm` come its first three outputs, their gradients, and its fourth. */
  CudnnLstmGradient: (tf, given) => {
    const inputs = lstmInputs(tf, given);
    const rest = given.slice(5).map((each) => tf.cast(each, inputs[0].type));
    // The op wants this in host memory, and reads nothing from it.
    const [unused] = tf.emit('_HostCast', [index(0)], [opaque('int8')]);
    return tf.emit('CudnnRNNBackpropV3', [...inputs, ...rest, unused], inputs.slice(0, 4), directionOf(inputs[1]));
  },
};
