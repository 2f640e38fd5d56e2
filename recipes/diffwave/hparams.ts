import type {
  Checkpointer,
  DiffWave,
  DiffWaveDiffusion,
  EpochCounter,
  FileTrainLogger,
  LinearScheduler,
  LJSpeechOptions,
  LoaderOptions,
  OptimizerFactory,
  ScheduledLoss,
  Tensor,
} from 'sbts';

/** The keys of the YAML files that the recipe reads. */
export interface Hparams extends LJSpeechOptions {
  demo_corpus: { folder: string; clips: number } | null;
  sample_rate: number;
  /** Samples in a training example. */
  segment_size: number;
  /** Examples cut from each clip in an epoch. */
  segments_per_clip: number;
  spec_hop_length: number;
  spec_n_fft: number;
  mel_spectogram(waveforms: Tensor): Tensor;
  modules: { diffwave: DiffWave };
  diffusion: DiffWaveDiffusion;
  fast_sampling: boolean;
  fast_sampling_noise_schedule: number[];
  compute_cost: ScheduledLoss;
  opt_class: OptimizerFactory;
  lr_annealing?: LinearScheduler;
  train_dataloader_opts: LoaderOptions;
  valid_dataloader_opts: LoaderOptions;
  test_dataloader_opts: LoaderOptions;
  epoch_counter: EpochCounter;
  train_logger: FileTrainLogger;
  checkpointer: Checkpointer;
  keep_checkpoint_interval: number | null;
  progress_sample_path: string;
  progress_samples_interval: number;
}

/** What SpeechBrain's YAML file leaves out. */
export const defaults = { demo_corpus: null, segments_per_clip: 1 };
