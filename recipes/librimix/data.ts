// Datasets of mixtures and their sources, and the augmentation of a training batch.
import {
  type DropChunk,
  type DropFreq,
  DynamicItemDataset,
  InputError,
  type ItemContext,
  type PaddedData,
  randomStream,
  readAudio,
  type SpeedPerturb,
  shortestMixture,
  type Tensor,
  tf,
} from 'sbts';
import { dynamicMixer, type MixingOptions, type Mixture } from './dynamic-mixing.ts';
import { sourceNames } from './prepare.ts';

export interface DataOptions extends MixingOptions {
  dynamic_mixing: boolean;
  limit_training_signal_len: boolean;
  use_speedperturb: boolean;
  speed_perturb: SpeedPerturb;
  use_rand_shift: boolean;
  min_shift: number;
  max_shift: number;
  use_wavedrop: boolean;
  drop_chunk: DropChunk;
  drop_freq: DropFreq;
}

export type Batch = { id: string[]; mix_sig: PaddedData } & Record<`${string}_sig`, PaddedData>;

/** Mixtures `[batch, time]`, and a tensor of that shape for each source. */
export interface Signals {
  mixtures: Tensor;
  sources: Tensor[];
}

async function readMixture(files: string[], limit: number, { random }: ItemContext): Promise<Mixture> {
  const signals = await Promise.all(files.map((file) => readAudio(file)));
  const start = random.int(0, Math.max(0, signals[0].samples.length - limit) + 1);
  const [mixture, ...sources] = signals.map(({ samples }) => samples.subarray(start, start + limit));
  return { mixture, sources };
}

/** A manifest's mixtures. Those for `training` are cut to the length limit, or mixed afresh. */
export function loadMixtures(options: DataOptions, manifest: string, training = false): DynamicItemDataset {
  const data = DynamicItemDataset.fromManifest(manifest, { replacements: { data_root: options.data_folder } });
  const names = ['mix', ...sourceNames(options.num_spks)];
  const limit = training && options.limit_training_signal_len ? options.training_signal_len : Infinity;
  if (limit < shortestMixture(options.modules)) {
    throw new InputError(
      `training_signal_len is ${limit}, but it counts samples and the model needs ${shortestMixture(options.modules)} or more.`,
    );
  }
  const mixer = training && options.dynamic_mixing ? dynamicMixer(options, data.rows) : undefined;
  const provides = names.map((name) => `${name}_sig`);
  return data
    .addDynamicItem({
      takes: names.map((name) => `${name}_wav`),
      provides,
      async func(...given: (string | ItemContext)[]): Promise<Float32Array[]> {
        const context = given.pop() as ItemContext;
        const { mixture, sources } = await (mixer?.(context.random) ?? readMixture(given as string[], limit, context));
        return [mixture, ...sources];
      },
    })
    .setOutputKeys(['id', ...provides]);
}

export function signalsOf(batch: Batch, { num_spks }: DataOptions): Signals {
  return { mixtures: batch.mix_sig.data, sources: sourceNames(num_spks).map((name) => batch[`${name}_sig`].data) };
}

function roll(signal: Tensor, shift: number): Tensor {
  const [, time] = signal.shape;
  return tf.concat([signal, signal], 1).slice([0, (((time - shift) % time) + time) % time], [-1, time]);
}

/** Changes each source's speed and place on its own, mixes them again, and drops parts of the mixture. */
export function augment({ mixtures, sources }: Signals, lengths: Tensor, options: DataOptions): Signals {
  if (options.use_speedperturb || options.use_rand_shift) {
    const noise = options.use_wham_noise ? [mixtures.sub(tf.addN(sources))] : [];
    const moved = sources.map((source) => {
      const changed = options.use_speedperturb ? options.speed_perturb.forward(source) : source;
      if (!options.use_rand_shift) return changed;
      return roll(changed, randomStream('augment').int(options.min_shift, options.max_shift + 1));
    });
    const limit = options.limit_training_signal_len ? options.training_signal_len : Infinity;
    const time = Math.min(limit, ...[...moved, ...noise].map((part) => part.shape[1]));
    const parts = [...moved, ...noise].map((part) => part.slice([0, 0], [-1, time]));
    [mixtures, sources] = [tf.addN(parts), parts.slice(0, sources.length)];
  }
  if (options.use_wavedrop) mixtures = options.drop_freq.forward(options.drop_chunk.forward(mixtures, lengths));
  return { mixtures, sources };
}
