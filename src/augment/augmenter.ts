import { z } from 'zod';
import { isTensor, scope, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { augmentRandom } from './common.ts';

/** A batch `[batch, time, ...]` and its relative lengths. */
export type WithLengths = [x: Tensor, lengths: Tensor];

type Augment = (x: Tensor, lengths: Tensor) => Tensor | WithLengths | Promise<Tensor | WithLengths>;

/** A function, or an object with a `forward`, that changes a batch. It returns lengths only if it changes them. */
export type Augmentation = Augment | { forward: Augment };

const isAugmentation = (value: unknown): boolean =>
  typeof value === 'function' || typeof (value as { forward?: unknown } | null)?.forward === 'function';

/** Some items of the output, and for each the item of the input that it was made from. */
interface Part {
  x: Tensor;
  lengths: Tensor;
  origins: number[];
}

function slice(part: Part, start: number, end?: number | null): Part | undefined {
  const origins = part.origins.slice(start, end ?? undefined);
  if (origins.length === 0) return undefined;
  if (origins.length === part.origins.length) return part;
  return { x: part.x.slice(start, origins.length), lengths: part.lengths.slice(start, origins.length), origins };
}

async function apply(augmentation: Augmentation, part: Part): Promise<Part> {
  const result = await (typeof augmentation === 'function'
    ? augmentation(part.x, part.lengths)
    : augmentation.forward(part.x, part.lengths));
  const [x, lengths] = Array.isArray(result) ? result : [result, part.lengths];
  return { x, lengths, origins: part.origins };
}

/** Joins batches of different durations: pads them to the longest, and rescales their relative lengths. */
function concatenate(parts: Part[]): WithLengths {
  const time = ({ x }: Part): number => x.shape[1];
  const longest = Math.max(...parts.map(time));
  const padded = (part: Part): Tensor =>
    time(part) === longest
      ? part.x
      : part.x.pad(part.x.shape.map((_, axis) => [0, axis === 1 ? longest - time(part) : 0]));
  return [tf.concat(parts.map(padded)), tf.concat(parts.map((part) => part.lengths.mul(time(part) / longest)))];
}

/**
 * Applies a random number of augmentations to a batch, one after another or side by side. The batch may grow, so
 * labels go through `replicateLabels`.
 *
 *     const [wavs, lengths] = await augmenter.forward(batch.sig.data, batch.sig.lengths);
 *     const speakers = augmenter.replicateLabels(batch.speaker.data);
 */
export class Augmenter {
  static readonly schema = z
    .strictObject({
      /** Each augmentation makes its own copy of the batch. */
      parallel_augment: z.boolean().default(false),
      /** With `parallel_augment`, each takes its share of the batch instead. */
      parallel_augment_fixed_bs: z.boolean().default(false),
      concat_original: z.boolean().default(false),
      /** How many are applied, from the start of the list: by default between one and all. */
      min_augmentations: z.int().nullish(),
      max_augmentations: z.int().nullish(),
      shuffle_augmentations: z.boolean().default(false),
      repeat_augment: z.int().nonnegative().default(1),
      /** The items that are augmented, and the originals that are kept. End indices are exclusive. */
      augment_start_index: z.int().nonnegative().default(0),
      augment_end_index: z.int().nonnegative().nullish(),
      concat_start_index: z.int().nonnegative().default(0),
      concat_end_index: z.int().nonnegative().nullish(),
      augment_prob: z.number().min(0).max(1).default(1),
      augmentations: z.array(z.custom<Augmentation>(isAugmentation, 'expected an augmentation')).default([]),
      enable_augmentations: z.array(z.boolean()).nullish(),
    })
    .superRefine((options, context) => {
      const fault = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
      for (const range of ['augment', 'concat'] as const) {
        if ((options[`${range}_end_index`] ?? Infinity) >= options[`${range}_start_index`]) continue;
        fault(`${range}_end_index`, `must not be less than \`${range}_start_index\``);
      }
      const { enable_augmentations: switches, augmentations } = options;
      if (switches && switches.length !== augmentations.length) {
        fault('enable_augmentations', `needs one entry for each of the ${augmentations.length} augmentations`);
      }
    });

  readonly options: Options<typeof Augmenter>;
  private readonly augmentations: Augmentation[];
  /** For the last batch: its size, and where each item of the result came from. */
  private last: { size: number; origins: number[] } | undefined;

  constructor(options: OptionsIn<typeof Augmenter> = {}) {
    this.options = parseOptions(Augmenter, options);
    const { augmentations, enable_augmentations } = this.options;
    this.augmentations = augmentations.filter((_, index) => enable_augmentations?.[index] ?? true);
  }

  /** The originals that are kept come first, then each repeat, and within it each parallel augmentation. */
  async forward(x: Tensor, lengths: Tensor): Promise<WithLengths> {
    const { augment_start_index, augment_end_index, concat_start_index, concat_end_index } = this.options;
    const { concat_original, repeat_augment } = this.options;
    this.last = undefined;
    const chosen = this.choose();
    if (chosen.length === 0 || repeat_augment === 0) return [x, lengths];

    return scope(async (): Promise<WithLengths> => {
      const whole = { x, lengths, origins: Array.from({ length: x.shape[0] }, (_, item) => item) };
      const selected = slice(whole, augment_start_index, augment_end_index);
      if (!selected) return [x, lengths];
      const originals = concat_original && slice(whole, concat_start_index, concat_end_index);
      const parts = originals ? [originals] : [];
      for (let repeat = 0; repeat < repeat_augment; repeat++) parts.push(...(await this.augment(selected, chosen)));
      this.last = { size: x.shape[0], origins: parts.flatMap((part) => part.origins) };
      return concatenate(parts);
    });
  }

  /** Labels for the batch that `forward` last returned, from those for the batch that it got. */
  replicateLabels(labels: Tensor): Tensor;
  replicateLabels<T>(labels: readonly T[]): T[];
  replicateLabels(labels: Tensor | readonly unknown[]): Tensor | readonly unknown[] {
    if (!this.last) return labels;
    const { size, origins } = this.last;
    const given = isTensor(labels) ? labels.shape[0] : labels.length;
    if (given !== size) throw new InputError(`replicateLabels got ${given} labels for a batch of ${size}.`);
    if (!isTensor(labels)) return origins.map((origin) => labels[origin]);
    return scope(() => tf.gather(labels, tf.tensor1d(origins, 'int32')));
  }

  replicateMultipleLabels(...labels: Tensor[]): Tensor[] {
    return labels.map((each) => this.replicateLabels(each));
  }

  private choose(): Augmentation[] {
    const { augment_prob, min_augmentations, max_augmentations, shuffle_augmentations } = this.options;
    const random = augmentRandom();
    if (random.uniform(0, 1) >= augment_prob) return [];
    const all = [...this.augmentations];
    const least = Math.min(all.length, Math.max(0, min_augmentations ?? 1));
    const most = Math.min(all.length, Math.max(least, max_augmentations ?? all.length));
    const count = random.int(least, most + 1);
    return (shuffle_augmentations ? random.shuffle(all) : all).slice(0, count);
  }

  private async augment(batch: Part, chosen: Augmentation[]): Promise<Part[]> {
    const { parallel_augment, parallel_augment_fixed_bs } = this.options;
    const boundary = (index: number): number => Math.floor((index * batch.origins.length) / chosen.length);
    let parts = parallel_augment ? [] : [batch];
    for (const [index, augmentation] of chosen.entries()) {
      if (!parallel_augment) {
        parts = [await apply(augmentation, parts[0])];
        continue;
      }
      const share = parallel_augment_fixed_bs ? slice(batch, boundary(index), boundary(index + 1)) : batch;
      if (share) parts.push(await apply(augmentation, share));
    }
    return parts;
  }
}
declare(Augmenter, { aliases: ['speechbrain.augment.augmenter.Augmenter'] });
