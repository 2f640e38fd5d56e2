// The keys that the recipe reads. The defaults are for those that SpeechBrain's YAML files leave out.
import {
  built,
  Checkpointer,
  EpochCounter,
  type FastSpeech2,
  type FastSpeech2Loss,
  type FastSpeech2LossWithAlignment,
  type FastSpeech2WithAlignment,
  type FileTrainLogger,
  type LoaderOptions,
  type OptimizerFactory,
  ProgressSampleLogger,
  type Schedule,
  type SPNPredictor,
  SymbolTable,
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
  /** TextGrids, for the model without an aligner. By default anywhere under `data_folder`. */
  alignments_folder: z.string().nullable().default(null),

  /** Phonemes by id, from 1. Without it, the model reads letters. */
  lexicon: z.array(z.coerce.string()).nullable().default(null),
  text_cleaners: SymbolTable.schema.shape.cleaners,
  symbols: z.union([z.string().min(1), z.array(z.string().min(1))]).default('standard'),

  sample_rate: count,
  hop_length: count,
  min_f0: z.number().positive(),
  max_f0: z.number().positive(),
  mel_spectogram: built<(waveforms: Tensor) => { mel: Tensor; energy: Tensor }>(),

  modules: z.object({
    model: built<FastSpeech2 | FastSpeech2WithAlignment>(),
    spn_predictor: built<SPNPredictor>().optional(),
  }),
  criterion: built<FastSpeech2Loss | FastSpeech2LossWithAlignment>(),
  opt_class: built<OptimizerFactory>(),
  noam_annealing: built<Schedule>().nullable(),
  train_dataloader_opts: built<LoaderOptions>(),
  valid_dataloader_opts: built<LoaderOptions>(),
  epoch_counter: built(EpochCounter),
  train_logger: built<FileTrainLogger>(),
  checkpointer: built(Checkpointer),

  progress_samples: z.boolean(),
  progress_samples_interval: count,
  progress_sample_logger: built(ProgressSampleLogger),
  vocoder: z.string().nullable().default(null),
  /** SpeechBrain's files name the vocoder here, and only its kind as `vocoder`. */
  vocoder_source: z.string().nullish(),
});

export type Hparams = z.output<typeof schema>;
