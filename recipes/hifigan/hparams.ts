// The keys that the recipe reads. hparams/train.yaml explains them; the defaults are for files that lack one.
import {
  built,
  Checkpointer,
  type DiscriminatorLoss,
  EpochCounter,
  type FileTrainLogger,
  type GeneratorLoss,
  type HifiganDiscriminator,
  HifiganGenerator,
  type LoaderOptions,
  type MelOptions,
  melSettings,
  type OptimizerFactory,
  type Schedule,
  type Tensor,
  z,
} from 'sbts';

export const SPLITS = ['train', 'valid', 'test'] as const;
export type Split = (typeof SPLITS)[number];

const count = z.int().positive();

export const schema = z
  .object({
    seed: z.number(),
    data_folder: z.string(),
    output_folder: z.string(),
    save_folder: z.string(),
    demo_corpus: z.object({ folder: z.string(), clips: count }).nullish(),

    skip_prep: z.boolean().default(false),
    libritts_subsets: z.array(z.string()).nullable().default(null),
    splits: z
      .array(z.enum(SPLITS))
      .refine((splits) => splits.includes('train') && splits.includes('valid'), 'must include train and valid'),
    split_ratio: z.array(z.number().positive()),
    train_json: z.string(),
    valid_json: z.string(),
    test_json: z.string(),
    max_valid_items: count.default(200),
    segment_size: count,
    segments_per_clip: count.default(1),
    acoustic_model: z.string().nullable().default(null),

    sample_rate: count,
    hop_length: count,
    n_mel_channels: count,
    mel_spectogram: built<(waveforms: Tensor) => Tensor>(),

    modules: z.object({ generator: built(HifiganGenerator), discriminator: built<HifiganDiscriminator>() }),
    generator_loss: built<GeneratorLoss>(),
    discriminator_loss: built<DiscriminatorLoss>(),
    adversarial_start_epoch: count.default(1),
    opt_class_generator: built<OptimizerFactory>(),
    opt_class_discriminator: built<OptimizerFactory>(),
    sch_class_generator: built<Schedule>().nullable(),
    sch_class_discriminator: built<Schedule>().nullable(),
    max_grad_norm: z.number().default(0),
    train_dataloader_opts: built<LoaderOptions>(),
    valid_dataloader_opts: built<LoaderOptions>(),
    test_dataloader_opts: built<LoaderOptions>(),
    epoch_counter: built(EpochCounter),
    checkpointer: built(Checkpointer),
    keep_checkpoint_interval: z.int().nonnegative().nullable().default(null),
    train_logger: built<FileTrainLogger>(),
    progress_sample_path: z.string(),
    progress_samples_interval: count.default(1),
  })
  .superRefine((hparams, context) => {
    const { modules, splits, split_ratio, hop_length, segment_size, n_mel_channels } = hparams;
    const { hopLength, shortestInput, options } = modules.generator;
    const shortest = Math.max(shortestInput * hopLength, modules.discriminator.shortestInput ?? 0);
    const faults = {
      split_ratio: split_ratio.length !== splits.length && 'needs a number for each of `splits`',
      hop_length: hopLength !== hop_length && `must be the product of the generator's upsample_factors, ${hopLength}`,
      n_mel_channels:
        options.in_channels !== n_mel_channels && `must be the generator's in_channels, ${options.in_channels}`,
      segment_size:
        (segment_size % hop_length !== 0 || segment_size < shortest) &&
        `must be a multiple of hop_length, and at least ${shortest} for these networks`,
    };
    for (const [key, message] of Object.entries(faults)) {
      if (message) context.addIssue({ code: 'custom', path: [key], message, input: Reflect.get(hparams, key) });
    }
  });

export type Hparams = z.output<typeof schema>;

export function melOf(hparams: Hparams): MelOptions {
  return melSettings({ folder: hparams.output_folder, value: (key) => Reflect.get(hparams, key) });
}
