// The keys that the recipe reads. A default is what a YAML file gets that leaves the key out.
import {
  type Augmenter,
  built,
  type Checkpointer,
  type EpochCounter,
  type FileTrainLogger,
  type InputNormalization,
  type Layer,
  type MetricStats,
  type OptimizerFactory,
  type Schedule,
  type Tensor,
  z,
} from 'sbts';

/** A front end that is trained, such as wav2vec 2.0, takes the relative lengths too. */
export type FrontEnd = { forward(waveforms: Tensor, lengths?: Tensor): Tensor };
type Cost = (scores: Tensor, labels: Tensor) => Tensor;

const count = z.int().positive();
const text = z.string().nullish();

export const schema = z.object({
  seed: z.number().default(0),
  output_folder: z.string(),
  save_folder: z.string(),

  data_folder: z.string(),
  /** With no list there, trials are drawn from held-out recordings. */
  verification_file: z.string().nullable().default(null),
  /** The share of the recordings that those are. */
  test_share: z.number().gt(0).lt(1).default(0.2),
  splits: z.array(z.enum(['train', 'dev', 'test'])).default(['train', 'dev', 'test']),
  split_ratio: z.array(z.number().nonnegative()).length(2).default([90, 10]),
  split_speaker: z.boolean().default(false),
  amp_th: z.number().nonnegative().default(5e-4),
  random_segment: z.boolean().default(false),
  voxceleb_source: text,
  skip_prep: z.boolean().default(false),
  demo_corpus: z
    .object({
      folder: z.string(),
      train_speakers: count,
      test_speakers: count,
      recordings: count,
      seconds: z.number().positive(),
    })
    .nullish(),

  train_annotation: z.string(),
  valid_annotation: z.string(),
  sample_rate: count,
  /** Seconds. */
  sentence_len: z.number().positive(),
  /** Cuts each training segment at a new place every epoch. */
  random_chunk: z.boolean(),
  short_clips: z.enum(['drop', 'repeat']).default('drop'),
  dataloader_options: z.object({ batch_size: count.optional(), num_workers: z.int().nonnegative().optional() }),

  wav_augment: built<Augmenter>().nullish(),
  NOISE_DATASET_URL: text,
  RIR_DATASET_URL: text,
  data_folder_noise: text,
  data_folder_rir: text,
  noise_annotation: text,
  rir_annotation: text,
  prepare_noise_data: built<() => Promise<void>>().nullish(),
  prepare_rir_data: built<() => Promise<void>>().nullish(),

  /** A function where it is the mel spectrogram of a synthesis model, and so not among the modules. */
  compute_features: built<FrontEnd | ((waveforms: Tensor) => Tensor)>().optional(),
  modules: z.object({
    compute_features: built<FrontEnd>().optional(),
    mean_var_norm: built<InputNormalization>().nullable(),
    embedding_model: built<Layer>(),
    classifier: built<Layer>(),
  }),
  out_n_neurons: count.optional(),
  /** Lets the outputs that stand for no speaker take part in the loss. */
  use_spare_outputs: z.boolean().default(false),
  compute_cost: built<Cost | { forward: Cost }>(),
  error_stats: built<() => MetricStats>(),
  opt_class: built<OptimizerFactory>(),
  lr_annealing: built<Schedule>().nullable(),
  /** The validation figure that chooses the checkpoint to keep. */
  best_by: z.enum(['ErrorRate', 'loss']).default('ErrorRate'),
  epoch_counter: built<EpochCounter>(),
  checkpointer: built<Checkpointer>(),
  train_logger: built<FileTrainLogger>(),

  scoring: z.enum(['cosine', 'plda']).default('cosine'),
  rank_f: count.default(100),
  score_norm: z.enum(['z-norm', 't-norm', 's-norm']).nullable().default(null),
  /** Whether the impostors are the manifest's segments, from the shortest recordings up, or a draw of recordings. */
  cohort: z.enum(['segments', 'recordings']).default('recordings'),
  /** How many impostors there are. */
  n_train_snts: count.default(400000),
  /** How many of a recording's highest impostor scores count; null for all. */
  cohort_size: z.int().min(2).nullable().default(null),
});

export type Hparams = z.output<typeof schema>;
