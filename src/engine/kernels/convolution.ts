import { type Tensor, tf } from '../core.ts';
import { conv2d } from '../ops/conv2d.ts';
import { frame, spaced } from '../ops/frames.ts';
import { register } from './register.ts';

// TensorFlow.js's convolutions and pools, whose layout is [batch, height, width, channels].

type Pair = number | [number, number];
type Padding = 'same' | 'valid' | number;
type Shape4 = [number, number, number, number];

interface Convolution {
  strides: Pair;
  pad: Padding;
  dilations: Pair;
  dataFormat: 'NHWC' | 'NCHW';
  dimRoundingMode?: 'floor' | 'round' | 'ceil';
}

/** Pads channels-last `x` so that a window with no padding of its own gives the output that `info` describes. */
function paddedFor(x: Tensor, info: ReturnType<typeof tf.backend_util.computeConv2DInfo>, value: number): Tensor {
  const { top, left } = info.padInfo;
  const bottom = (info.outHeight - 1) * info.strideHeight + info.effectiveFilterHeight - info.inHeight - top;
  const right = (info.outWidth - 1) * info.strideWidth + info.effectiveFilterWidth - info.inWidth - left;
  return tf.pad(
    x,
    [
      [0, 0],
      [top, bottom],
      [left, right],
      [0, 0],
    ],
    value,
  );
}

/** `filter` is [height, width, in / groups, out]. */
function convolve(
  input: Tensor,
  filter: Tensor,
  { strides, pad, dilations, dataFormat, dimRoundingMode }: Convolution,
): Tensor {
  const x = dataFormat === 'NCHW' ? input.transpose([0, 2, 3, 1]) : input;
  const info = tf.backend_util.computeConv2DInfo(
    x.shape as Shape4,
    filter.shape as Shape4,
    strides,
    dilations,
    pad,
    dimRoundingMode,
  );
  const y = conv2d(paddedFor(x, info, 0).transpose([0, 3, 1, 2]), filter.transpose([3, 2, 0, 1]), undefined, {
    stride: [info.strideHeight, info.strideWidth],
    dilation: [info.dilationHeight, info.dilationWidth],
    groups: x.shape[3] / filter.shape[2],
  });
  return dataFormat === 'NCHW' ? y : y.transpose([0, 2, 3, 1]);
}

register<Convolution>('Conv2D', ({ x, filter }, attributes) => convolve(x, filter, attributes));
register<Convolution>('DepthwiseConv2dNative', ({ x, filter }, attributes) =>
  convolve(x, filter.reshape([filter.shape[0], filter.shape[1], 1, -1]), attributes),
);

/** `tf.conv2dTranspose`: the reversed filter slides over the input, spread out by the strides. */
register<Convolution & { inputShape: Shape4 }>('Conv2DBackpropInput', ({ dy, filter }, attributes) => {
  const { inputShape, strides, pad, dimRoundingMode } = attributes;
  const info = tf.backend_util.computeConv2DInfo(inputShape, filter.shape as Shape4, strides, 1, pad, dimRoundingMode);
  const spread = spaced(spaced(dy, 1, info.strideHeight), 2, info.strideWidth);
  const sides = (axis: 1 | 2, cut: number): number[] => [
    filter.shape[axis - 1] - 1 - cut,
    inputShape[axis] + cut - spread.shape[axis],
  ];
  const padded = tf.pad(spread, [[0, 0], sides(1, info.padInfo.top), sides(2, info.padInfo.left), [0, 0]]);
  const reversed = filter.reverse([0, 1]).transpose([0, 1, 3, 2]);
  return convolve(padded, reversed, { strides: 1, pad: 'valid', dilations: 1, dataFormat: 'NHWC' });
});

interface Pool {
  filterSize: Pair;
  strides: Pair;
  pad: Padding;
  dimRoundingMode?: 'floor' | 'round' | 'ceil';
}

function pooled(x: Tensor, { filterSize, strides, pad, dimRoundingMode }: Pool, kind: 'max' | 'sum'): Tensor {
  const info = tf.backend_util.computePool2DInfo(x.shape as Shape4, filterSize, strides, 1, pad, dimRoundingMode);
  const padded = paddedFor(x, info, kind === 'max' ? Number.NEGATIVE_INFINITY : 0);
  const [batch, height, width, channels] = padded.shape;
  const rows = frame(padded.reshape([batch, height, -1]), info.filterHeight, info.strideHeight)[kind](2);
  const cells = frame(rows.reshape([-1, width, channels]), info.filterWidth, info.strideWidth)[kind](2);
  return cells.reshape([batch, info.outHeight, info.outWidth, channels]);
}

register<Pool>('MaxPool', ({ x }, attributes) => pooled(x, attributes, 'max'));
register<Pool>('AvgPool', ({ x }, attributes) =>
  pooled(x, attributes, 'sum').div(pooled(tf.fill([1, x.shape[1], x.shape[2], 1], 1), attributes, 'sum')),
);
