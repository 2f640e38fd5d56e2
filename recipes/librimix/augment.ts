// The augmentation of a training batch. What a mixture holds besides its sources stays in it.
import { randomStream, type Tensor, tf } from 'sbts';
import type { Batch } from './data.ts';
import { type Hparams, lengthLimit } from './hparams.ts';

/** Mixtures `[batch, time]`, a tensor of that shape for each source, and how many samples of each item are no padding. */
export interface Signals {
  mixtures: Tensor;
  sources: Tensor[];
  sizes: number[];
}

const cut = (signal: Tensor, time: number): Tensor => signal.slice([0, 0], [-1, time]);

/** Each item's samples from its start in `starts`, `time` of them. */
function cutEach(signal: Tensor, starts: number[], time: number): Tensor {
  return tf.concat(starts.map((start, item) => signal.slice([item, start], [1, time])));
}

/** Rotates each item within its own size, so that no speech moves into the padding. */
function roll(signal: Tensor, shift: number, sizes: number[]): Tensor {
  const rolled = sizes.map((size, item) => {
    const own = signal.slice([item, 0], [1, size]);
    const turned = tf.concat([own, own], 1).slice([0, ((-shift % size) + size) % size], [1, size]);
    return turned.pad([
      [0, 0],
      [0, signal.shape[1] - size],
    ]);
  });
  return tf.concat(rolled);
}

/** One speed and one shift for all the items of `signal`. */
function move(signal: Tensor, sizes: number[], hparams: Hparams): { signal: Tensor; sizes: number[] } {
  const changed = hparams.use_speedperturb ? (hparams.speed_perturb?.forward(signal) ?? signal) : signal;
  const now = sizes.map((size) => Math.ceil((size * changed.shape[1]) / signal.shape[1]));
  if (!hparams.use_rand_shift) return { signal: changed, sizes: now };
  return {
    signal: roll(changed, randomStream('augment').int(hparams.min_shift, hparams.max_shift + 1), now),
    sizes: now,
  };
}

/** Reverberation belongs to the speech that caused it, so the mixture and its sources move as one. */
function moveTogether({ mixtures, sources, sizes }: Signals, hparams: Hparams): Signals {
  const all = [mixtures, ...sources];
  const moved = move(
    tf.concat(all),
    all.flatMap(() => sizes),
    hparams,
  );
  const [first, ...others] = tf.split(moved.signal, all.length);
  return { mixtures: first, sources: others, sizes: moved.sizes.slice(0, sizes.length) };
}

/** Moves each source on its own, and mixes them again at their gains, with the noise as it was. */
function remix({ mixtures, sources, sizes }: Signals, makeup: Batch['makeup'], hparams: Hparams): Signals {
  const mixed = (signals: Tensor[]): Tensor =>
    tf.addN(
      signals.map((signal, source) => {
        const gains = makeup.map(({ gains }) => gains[source]);
        return gains.every((gain) => gain === 1) ? signal : signal.mul(tf.tensor(gains, [gains.length, 1]));
      }),
    );
  const noisy = hparams.use_wham_noise || makeup.some(({ restIs }) => restIs === 'noise');
  const noise = noisy ? [{ signal: mixtures.sub(mixed(sources)), sizes }] : [];
  const parts = [...sources.map((source) => move(source, sizes, hparams)), ...noise];
  const time = Math.min(...parts.map(({ signal }) => signal.shape[1]));
  const signals = parts.map(({ signal }) => cut(signal, time));
  const moved = signals.slice(0, sources.length);
  return {
    mixtures: tf.addN([mixed(moved), ...signals.slice(sources.length)]),
    sources: moved,
    sizes: sizes.map((_, item) => Math.min(...parts.map((part) => part.sizes[item]))),
  };
}

/** Cuts to the length limit: at a random place in each item, or at its start if it was cut as it was read. */
function crop({ mixtures, sources, sizes }: Signals, hparams: Hparams): Signals {
  const limit = lengthLimit(hparams);
  if (mixtures.shape[1] <= limit) return { mixtures, sources, sizes };
  const starts = sizes.map((size) =>
    hparams.crop_first ? 0 : randomStream('augment').int(0, Math.max(0, size - limit) + 1),
  );
  const [first, ...others] = [mixtures, ...sources].map((signal) => cutEach(signal, starts, limit));
  return { mixtures: first, sources: others, sizes: sizes.map((size) => Math.min(size, limit)) };
}

function dropParts(signals: Signals, { drop_chunk, drop_freq }: Hparams): Signals {
  const { mixtures, sizes } = signals;
  const holed = drop_chunk?.forward(mixtures, tf.tensor1d(sizes.map((size) => size / mixtures.shape[1]))) ?? mixtures;
  return { ...signals, mixtures: drop_freq?.forward(holed) ?? holed };
}

/** Changes the sources' speed and place, drops parts of the mixture, and keeps to the length limit. */
export function augment(given: Signals, makeup: Batch['makeup'], hparams: Hparams): Signals {
  let signals = given;
  if (hparams.use_speedperturb || hparams.use_rand_shift) {
    const reverberant = makeup.some(({ restIs }) => restIs === 'reverberation');
    signals = reverberant ? moveTogether(signals, hparams) : remix(signals, makeup, hparams);
  }
  if (hparams.crop_first) signals = crop(signals, hparams);
  if (hparams.use_wavedrop) signals = dropParts(signals, hparams);
  return crop(signals, hparams);
}
