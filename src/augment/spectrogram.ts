// SpecAugment (Park et al., 2019): masks along time or frequency, and warping.
import { z } from 'zod';
import { detach, randomUniform, scope, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { augmentRandom, ordered } from './common.ts';

const dim = z.literal([1, 2]).default(1);

/** Applies `transform` to `[batch, time, features]`; a fourth axis, after the batch, counts as more items. */
function onSpectrograms(name: string, x: Tensor, transform: (flat: Tensor) => Tensor): Tensor {
  if (x.rank !== 3 && x.rank !== 4) throw new InputError(`${name} takes [batch, time, features], not [${x.shape}].`);
  return scope(() => transform(x.reshape([-1, ...x.shape.slice(-2)])).reshape(x.shape));
}

function roll(x: Tensor, shift: number, axis: number): Tensor {
  const size = x.shape[axis];
  return shift % size === 0 ? x : tf.concat(tf.split(x, [size - shift, shift], axis).reverse(), axis);
}

/** What takes the place of the masked values. */
const fillings = {
  zeros: (): Tensor => tf.scalar(0),
  mean: (x: Tensor): Tensor => detach(x).mean(),
  rand: (x: Tensor): Tensor => {
    const [least, most] = [detach(x).min(), detach(x).max()];
    return randomUniform(x.shape, augmentRandom()).mul(most.sub(least)).add(least);
  },
  /** The same place in the item before. */
  cutcat: (x: Tensor): Tensor => roll(x, 1, 0),
  /** Another time in the same item. */
  swap: (x: Tensor): Tensor => roll(x, augmentRandom().int(1, Math.max(2, x.shape[1])), 1),
};

/** Masks a few stretches of time (`dim: 1`) or bands of features (`dim: 2`) in each item. */
export class SpectrogramDrop {
  static readonly schema = z
    .strictObject({
      drop_length_low: z.int().nonnegative().default(5),
      /** Masks are shorter than this, unless it equals `drop_length_low`. */
      drop_length_high: z.int().nonnegative().default(15),
      drop_count_low: z.int().nonnegative().default(1),
      drop_count_high: z.int().nonnegative().default(3),
      replace: z.enum(['zeros', 'mean', 'rand', 'cutcat', 'swap', 'random_selection']).default('zeros'),
      dim,
    })
    .refine(...ordered('drop_length'))
    .refine(...ordered('drop_count'));

  readonly options: Options<typeof SpectrogramDrop>;

  constructor(options: OptionsIn<typeof SpectrogramDrop> = {}) {
    this.options = parseOptions(SpectrogramDrop, options);
  }

  forward(spectrogram: Tensor): Tensor {
    const { drop_length_low, drop_length_high, drop_count_low, drop_count_high, replace, dim } = this.options;
    const random = augmentRandom();
    return onSpectrograms('SpectrogramDrop', spectrogram, (x) => {
      const [batch, size] = [x.shape[0], x.shape[dim]];
      const count = random.int(drop_count_low, drop_count_high + 1);
      const dropped = new Float32Array(batch * size);
      for (let mask = 0; mask < batch * count; mask++) {
        const row = dropped.subarray((mask % batch) * size, ((mask % batch) + 1) * size);
        const start = random.int(0, size);
        row.fill(1, start, start + random.int(drop_length_low, Math.max(drop_length_high, drop_length_low + 1)));
      }
      const mask = tf.tensor(dropped, dim === 1 ? [batch, size, 1] : [batch, 1, size]);
      const fill = replace === 'random_selection' ? random.pick(Object.values(fillings)) : fillings[replace];
      return x.mul(tf.sub(1, mask)).add(fill(x).mul(mask));
    });
  }
}
declare(SpectrogramDrop, { aliases: ['speechbrain.augment.freq_domain.SpectrogramDrop'] });

/** Interpolation weights by distance. The cubic is Keys's with a = -0.75, as in PyTorch. */
const interpolators = {
  bilinear: { offsets: [0, 1], weight: (d: number): number => 1 - d },
  bicubic: {
    offsets: [-1, 0, 1, 2],
    weight: (d: number): number => (d <= 1 ? (1.25 * d - 2.25) * d * d + 1 : -0.75 * (((d - 5) * d + 8) * d - 4)),
  },
};

/** Stretches the two sides of `x` along `axis` so that the cut before step `from` comes before step `to`. */
export function warp(x: Tensor, axis: number, from: number, to: number, mode: keyof typeof interpolators): Tensor {
  const size = x.shape[axis];
  const { offsets, weight } = interpolators[mode];
  const sources = Array.from({ length: size }, (_, step) => {
    const [first, count, place, places] = step < to ? [0, from, step, to] : [from, size - from, step - to, size - to];
    return { first, last: first + count - 1, position: first + (place * (count - 1)) / Math.max(1, places - 1) };
  });
  const terms = offsets.map((offset) => {
    const taps = sources.map(({ first, last, position }) =>
      Math.min(last, Math.max(first, Math.floor(position) + offset)),
    );
    const weights = sources.map(({ position }) => weight(Math.abs((position % 1) - offset)));
    return tf.gather(x, tf.tensor1d(taps, 'int32'), axis).mul(tf.tensor(weights, axis === 1 ? [size, 1] : [size]));
  });
  return terms.reduce((sum, term) => sum.add(term));
}

/** Moves a random point in time (`dim: 1`) or frequency (`dim: 2`) by up to `warp_window` steps, for a whole batch. */
export class Warping {
  static readonly schema = z.strictObject({
    warp_window: z.int().nonnegative().default(5),
    warp_mode: z.enum(['bicubic', 'bilinear']).default('bicubic'),
    dim,
  });

  readonly options: Options<typeof Warping>;

  constructor(options: OptionsIn<typeof Warping> = {}) {
    this.options = parseOptions(Warping, options);
  }

  forward(spectrogram: Tensor): Tensor {
    const { warp_window, warp_mode, dim } = this.options;
    const random = augmentRandom();
    return onSpectrograms('Warping', spectrogram, (x) => {
      const size = x.shape[dim];
      if (warp_window === 0 || size <= 2 * warp_window) return x;
      const from = random.int(warp_window, size - warp_window);
      return warp(x, dim, from, from + random.int(1 - warp_window, warp_window + 1), warp_mode);
    });
  }
}
declare(Warping, { aliases: ['speechbrain.augment.freq_domain.Warping'] });
