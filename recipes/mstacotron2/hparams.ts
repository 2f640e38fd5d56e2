// The keys that the recipe reads. hparams/train.yaml explains them; the defaults are for files that lack one.
import {
  built,
  Checkpointer,
  EpochCounter,
  type FileTrainLogger,
  type LoaderOptions,
  MSTacotron2,
  type MSTacotron2Loss,
  type OptimizerFactory,
  type Pretrainer,
  ProgressSampleLogger,
  type Schedule,
  SymbolTable,
  z,
} from 'sbts';

export const SPLITS = ['train', 'valid', 'test'] as const;
export type Split = (typeof SPLITS)[number];

const count = z.int().positive();
const subsets = z.union([z.string(), z.array(z.string())]).optional();

export const schema = z.object({
  seed: z.number(),
  data_folder: z.string(),
  output_folder: z.string(),
  save_folder: z.string(),
  /** `utterances` are for training, by each speaker. Validation and test get a tenth as many. */
  demo_corpus: z.object({ folder: z.string(), speakers: count, utterances: count }).nullish(),

  skip_prep: z.boolean().default(false),
  splits: z.array(z.enum(SPLITS)).refine((splits) => splits.includes('train'), 'must include train'),
  train_split: subsets,
  valid_split: subsets,
  test_split: subsets,
  held_out: z.number().positive().lt(0.5).default(0.1),
  train_json: z.string(),
  valid_json: z.string(),
  test_json: z.string(),
  min_duration: z.number().nonnegative().nullable().default(null),
  avoid_if_longer_than: z.number().positive().nullable().default(null),
  max_valid_items: count.default(500),
  sorting: z.enum(['duration', 'ascending', 'buckets']).default('duration'),
  mel_cache_mb: z.number().nonnegative().default(0),

  text_cleaners: SymbolTable.schema.shape.cleaners,
  symbols: z.union([z.string().min(1), z.array(z.string().min(1))]).default('standard'),
  n_symbols: count.optional(),
  phonemes: SymbolTable.schema.shape.phonemes,

  sample_rate: count,
  n_mel_channels: count,
  mel_spectogram: built<(samples: Float32Array) => Float32Array>(),

  spk_emb_encoder: z.string().nullable().default(null),
  custom_mel_spec_encoder: z.boolean().default(false),
  train_speaker_embeddings_pickle: z.string().optional(),
  valid_speaker_embeddings_pickle: z.string().optional(),
  test_speaker_embeddings_pickle: z.string().optional(),
  shuffle_references: z.boolean().default(false),

  modules: z.object({ model: built(MSTacotron2) }),
  criterion: built<MSTacotron2Loss>(),
  opt_class: built<OptimizerFactory>(),
  lr_annealing: built<Schedule>().nullable(),
  pretrained_separator: z.union([z.string(), built<Pretrainer>()]).nullish(),
  sma_tunable: z.boolean().default(false),
  sma_start_epoch: count.nullable().default(null),
  train_dataloader_opts: built<LoaderOptions>(),
  valid_dataloader_opts: built<LoaderOptions>(),
  test_dataloader_opts: built<LoaderOptions>(),
  epoch_counter: built(EpochCounter),
  checkpointer: built(Checkpointer),
  keep_checkpoint_interval: z.int().nonnegative().nullable().default(null),
  kept_checkpoint: z.enum(['best', 'latest']).default('best'),
  train_logger: built<FileTrainLogger>(),

  decoded_items: z.int().nonnegative().default(64),
  progress_samples: z.boolean(),
  progress_samples_interval: count,
  progress_sample_logger: built(ProgressSampleLogger),
  log_audio_samples: z.boolean().default(true),
  vocoder: z.string().nullable().default(null),
});

export type Hparams = z.output<typeof schema>;
