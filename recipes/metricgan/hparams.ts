// The keys that the recipe reads from its YAML file. hparams/train.yaml explains each.
import { join } from 'node:path';
import {
  built,
  Checkpointer,
  type EnhancementGenerator,
  EpochCounter,
  type FileTrainLogger,
  type LoaderOptions,
  type MetricDiscriminator,
  type mseLoss,
  type OptimizerFactory,
  type PairMetricFunction,
  type SpectralMasking,
  type STFT,
  type siSnrLoss,
  z,
} from 'sbts';

const count = z.int().positive();
const share = z.number().min(0).max(1);

export const schema = z
  .object({
    seed: z.int().default(0),
    output_folder: z.string(),
    save_folder: z.string().optional(),
    MetricGAN_folder: z.string(),
    enhanced_folder: z.string(),

    data_folder: z.string(),
    generated: z
      .object({ folder: z.string(), speakers: count, recordings: count, seconds: z.number().positive() })
      .nullish(),
    valid_speaker_count: count.default(2),
    held_out: z.number().positive().lt(0.5).default(0.1),
    max_duration: z.number().min(1).default(10),
    snr_low: z.number().default(0),
    snr_high: z.number().default(15),
    skip_prep: z.boolean().default(false),
    train_annotation: z.string(),
    valid_annotation: z.string(),
    test_annotation: z.string(),

    target_metric: z.custom<'pesq' | 'stoi' | 'estoi' | PairMetricFunction>(
      (value) => typeof value === 'function' || ['pesq', 'stoi', 'estoi'].includes(String(value)),
      'expected pesq, stoi, estoi or a function such as !name:./metric.ts#score',
    ),
    n_jobs: count,
    number_of_samples: count,
    generator_samples: count.nullable().default(null),
    history_portion: share,
    min_mask: share,
    mse_weight: z.number().min(0),
    mse_exponent: z.number().positive().nullable().default(null),
    discriminator_warmup: z.int().nonnegative().default(0),
    discriminator_blends: z.boolean().default(false),
    clip_together: z.boolean().default(false),
    dataloader_options: built<LoaderOptions>(),
    valid_dataloader_options: built<LoaderOptions>(),

    Sample_rate: count,
    compute_STFT: built<STFT>(),
    resynth: built<SpectralMasking['resynth']>(),
    modules: z.object({ generator: built<EnhancementGenerator>(), discriminator: built<MetricDiscriminator>() }),
    compute_cost: built<typeof mseLoss>(),
    compute_si_snr: built<typeof siSnrLoss>(),
    g_opt_class: built<OptimizerFactory>(),
    d_opt_class: built<OptimizerFactory>(),
    epoch_counter: built(EpochCounter),
    checkpointer: built(Checkpointer),
    train_logger: built<FileTrainLogger>(),
  })
  .refine(({ snr_low, snr_high }) => snr_low <= snr_high, {
    path: ['snr_low'],
    message: 'it must not be more than `snr_high`',
  });

export type Hparams = z.output<typeof schema>;

/** Where preparation lists a plain folder's recordings of noise. */
export const noiseManifestOf = ({ save_folder, output_folder }: Hparams): string =>
  join(save_folder ?? output_folder, 'noise.json');
