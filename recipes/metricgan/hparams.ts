// The keys that the recipe reads from its YAML file. hparams/train.yaml explains each.
import {
  type Checkpointer,
  type EnhancementGenerator,
  type EpochCounter,
  type FileTrainLogger,
  type MetricDiscriminator,
  type mseLoss,
  type OptimizerFactory,
  type PairMetricFunction,
  parseOptions,
  type SpectralMasking,
  type STFT,
  type siSnrLoss,
  z,
} from 'sbts';
import type { DemoCorpus } from './demo.ts';
import type { Preparation } from './prepare.ts';

const isFunction = (value: unknown): boolean => typeof value === 'function';

const settings = z.object({
  Sample_rate: z.int().positive(),
  target_metric: z.custom<'pesq' | 'stoi' | 'estoi' | PairMetricFunction>(
    (value) => isFunction(value) || ['pesq', 'stoi', 'estoi'].includes(String(value)),
    'expected pesq, stoi, estoi or a function such as !name:./metric.ts#score',
  ),
  n_jobs: z.int().positive(),
  number_of_samples: z.int().positive(),
  generator_samples: z.int().positive().nullable(),
  history_portion: z.number().min(0).max(1),
  min_mask: z.number().min(0).max(1),
  mse_weight: z.number().min(0),
});

export interface Hparams extends Preparation, z.output<typeof settings> {
  seed: number;
  generated?: DemoCorpus;
  output_folder: string;
  MetricGAN_folder: string;
  enhanced_folder: string;
  dataloader_options: { batch_size?: number };
  valid_dataloader_options: { batch_size?: number };
  modules: { generator: EnhancementGenerator; discriminator: MetricDiscriminator };
  g_opt_class: OptimizerFactory;
  d_opt_class: OptimizerFactory;
  compute_STFT: STFT;
  resynth: SpectralMasking['resynth'];
  compute_cost: typeof mseLoss;
  compute_si_snr: typeof siSnrLoss;
  epoch_counter: EpochCounter;
  checkpointer: Checkpointer;
  train_logger: FileTrainLogger;
}

/** Keys that SpeechBrain's file lacks. */
export const defaults = { valid_speaker_count: 2, generator_samples: null };

export function checkHparams(hparams: Hparams): void {
  parseOptions({ name: 'MetricGAN+', schema: settings }, hparams);
}
