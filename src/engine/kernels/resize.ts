// TensorFlow.js's resizes of images [batch, height, width, channels], one axis after the other.
import { type Tensor, tf } from '../core.ts';
import { register } from './register.ts';

interface Resize {
  size: [number, number];
  alignCorners: boolean;
  halfPixelCenters: boolean;
}

/** Where each of `to` new cells lies among `from` old ones, by its centre under `halfPixelCenters`. */
function places(from: number, to: number, { alignCorners, halfPixelCenters }: Resize): number[] {
  const step = alignCorners && to > 1 ? (from - 1) / (to - 1) : from / to;
  return Array.from({ length: to }, (_, cell) => step * (halfPixelCenters ? cell + 0.5 : cell));
}

const cells = (x: Tensor, axis: number, indices: number[]): Tensor =>
  tf.gather(x, tf.tensor(Int32Array.from(indices, (index) => Math.min(index, x.shape[axis] - 1))), axis);

function nearest(x: Tensor, axis: number, settings: Resize): Tensor {
  const at = places(x.shape[axis], settings.size[axis - 1], settings);
  return cells(x, axis, at.map(settings.alignCorners ? Math.round : Math.floor));
}

function between(x: Tensor, axis: number, settings: Resize): Tensor {
  const shift = settings.halfPixelCenters ? 0.5 : 0;
  const at = places(x.shape[axis], settings.size[axis - 1], settings).map((place) => Math.max(0, place - shift));
  const [low, high] = [Math.floor, Math.ceil].map((round) => cells(x, axis, at.map(round)));
  const shares = tf.tensor(
    at.map((place) => place % 1),
    axis === 1 ? [at.length, 1, 1] : [at.length, 1],
  );
  return low.add(high.sub(low).mul(shares));
}

register<Resize>('ResizeNearestNeighbor', ({ images }, settings) => nearest(nearest(images, 1, settings), 2, settings));
register<Resize>('ResizeBilinear', ({ images }, settings) =>
  between(between(images.cast('float32'), 1, settings), 2, settings),
);
