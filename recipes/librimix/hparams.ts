// The keys that the recipe reads from its YAML file. hparams/train.yaml explains each.
import {
  built,
  Checkpointer,
  type DropChunk,
  type DropFreq,
  EpochCounter,
  type FileTrainLogger,
  type LoaderOptions,
  type OptimizerFactory,
  Pretrainer,
  type Schedule,
  type SeparatorModules,
  type SpeedPerturb,
  type Tensor,
  z,
} from 'sbts';

const count = z.int().positive();
const off = z.boolean().default(false);

export const schema = z
  .object({
    output_folder: z.string(),
    save_folder: z.string(),

    data_folder: z.string(),
    generated: z
      .object({
        folder: z.string(),
        speakers: count,
        seconds: z.number().positive(),
        train: count,
        dev: count,
        test: count,
      })
      .nullish(),
    num_spks: count,
    sample_rate: count,
    mix_mode: z.string().default('min'),
    train_split: z.string().default('train-360'),
    use_wham_noise: off,
    held_out: z.number().positive().lt(0.5).default(0.1),
    max_duration: z.number().min(1).default(10),
    skip_prep: off,
    train_data: z.string(),
    valid_data: z.string(),
    test_data: z.string(),

    pretrained_separator: z
      .union([z.string(), built(Pretrainer), z.strictObject({ paths: z.record(z.string(), z.string()) })])
      .nullable()
      .default(null),
    dataloader_opts: built<LoaderOptions>(),
    valid_batch_size: count.default(1),
    threshold_byloss: off,
    threshold: z.number().default(-30),
    loss_upper_lim: z.number().nullish(),
    limit_training_signal_len: off,
    training_signal_len: z.number().positive().default(32_000_000),
    crop_first: z.boolean().default(true),

    dynamic_mixing: off,
    base_folder_dm: z.string().nullable().default(null),
    use_speedperturb: off,
    speed_perturb: built<SpeedPerturb>().nullish(),
    use_rand_shift: off,
    min_shift: z.int().default(-8000),
    max_shift: z.int().default(8000),
    use_wavedrop: off,
    drop_chunk: built<DropChunk>().nullish(),
    drop_freq: built<DropFreq>().nullish(),

    save_audio: off,
    n_audio_to_save: z.int().nonnegative().nullable().default(null),

    modules: z.object({
      encoder: built<SeparatorModules['encoder']>(),
      masknet: built<SeparatorModules['masknet']>(),
      decoder: built<SeparatorModules['decoder']>(),
    }),
    loss: built<(targets: Tensor, estimates: Tensor) => Tensor>(),
    optimizer: built<OptimizerFactory>(),
    lr_scheduler: built<Schedule>().nullish(),
    epoch_counter: built(EpochCounter),
    checkpointer: built(Checkpointer),
    train_logger: built<FileTrainLogger>(),
  })
  .refine(({ use_speedperturb, speed_perturb }) => !use_speedperturb || speed_perturb, {
    path: ['use_speedperturb'],
    message: 'it needs `speed_perturb`',
  })
  .refine(({ use_wavedrop, drop_chunk, drop_freq }) => !use_wavedrop || drop_chunk || drop_freq, {
    path: ['use_wavedrop'],
    message: 'it needs `drop_chunk` or `drop_freq`',
  })
  .refine(({ min_shift, max_shift }) => min_shift <= max_shift, {
    path: ['min_shift'],
    message: 'it must not be more than `max_shift`',
  });

export type Hparams = z.output<typeof schema>;

/** `s1`, `s2`, and so on. */
export const sourceNames = (count: number): string[] => Array.from({ length: count }, (_, index) => `s${index + 1}`);

/** The most samples that a training mixture may have. */
export const lengthLimit = (hparams: Hparams): number =>
  hparams.limit_training_signal_len ? Math.floor(hparams.training_signal_len) : Infinity;
