// The keys that the recipe reads. The defaults are for those that SpeechBrain's YAML file leaves out.
import {
  built,
  Checkpointer,
  DiffWave,
  type DiffWaveDiffusion,
  EpochCounter,
  type FileTrainLogger,
  type LoaderOptions,
  type OptimizerFactory,
  type Schedule,
  type ScheduledLoss,
  type Tensor,
  z,
} from 'sbts';

const count = z.int().positive();

export const schema = z.object({
  seed: z.int(),
  data_folder: z.string(),
  output_folder: z.string(),
  save_folder: z.string(),
  demo_corpus: z.object({ folder: z.string(), clips: count }).nullable().default(null),
  skip_prep: z.boolean(),
  splits: z.array(z.enum(['train', 'valid', 'test'])),
  split_ratio: z.array(z.number().positive()),
  train_json: z.string(),
  valid_json: z.string(),
  test_json: z.string(),

  sample_rate: count,
  /** Samples in a training example. */
  segment_size: count,
  /** Examples cut from each clip in an epoch. */
  segments_per_clip: count.default(1),
  spec_hop_length: count,
  spec_n_fft: count,
  mel_spectogram: built<(waveforms: Tensor) => Tensor>(),

  modules: z.object({ diffwave: built(DiffWave) }),
  diffusion: built<DiffWaveDiffusion>(),
  fast_sampling: z.boolean(),
  fast_sampling_noise_schedule: z.array(z.number()),
  compute_cost: built<ScheduledLoss>(),
  opt_class: built<OptimizerFactory>(),
  lr_annealing: built<Schedule>().nullish(),
  train_dataloader_opts: built<LoaderOptions>(),
  valid_dataloader_opts: built<LoaderOptions>(),
  test_dataloader_opts: built<LoaderOptions>(),
  epoch_counter: built(EpochCounter),
  train_logger: built<FileTrainLogger>(),
  checkpointer: built(Checkpointer),
  keep_checkpoint_interval: z.int().nonnegative().nullable().default(null),
  progress_sample_path: z.string(),
  progress_samples_interval: count,
});

export type Hparams = z.output<typeof schema>;
