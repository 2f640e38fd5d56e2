import type {
  Checkpointer,
  EpochCounter,
  FastSpeech2,
  FastSpeech2Loss,
  FastSpeech2LossWithAlignment,
  FastSpeech2WithAlignment,
  FileTrainLogger,
  LJSpeechOptions,
  LoaderOptions,
  NoamScheduler,
  OptimizerFactory,
  ProgressSampleLogger,
  SPNPredictor,
  SymbolTable,
  Tensor,
} from 'sbts';

/** The keys of the YAML files that the recipe reads. */
export interface Hparams extends LJSpeechOptions {
  output_folder: string;
  save_folder: string;
  demo_corpus: { folder: string; clips: number } | null;
  /** TextGrids, for the model without an aligner. By default anywhere under `data_folder`. */
  alignments_folder: string | null;
  /** Phonemes by id, from 1. Without it, the model reads letters. */
  lexicon: string[] | null;
  text_cleaners: SymbolTable['options']['cleaners'];
  sample_rate: number;
  hop_length: number;
  min_f0: number;
  max_f0: number;
  mel_spectogram(waveforms: Tensor): { mel: Tensor; energy: Tensor };
  modules: { model: FastSpeech2 | FastSpeech2WithAlignment; spn_predictor?: SPNPredictor };
  criterion: FastSpeech2Loss | FastSpeech2LossWithAlignment;
  opt_class: OptimizerFactory;
  noam_annealing: NoamScheduler;
  train_dataloader_opts: LoaderOptions;
  valid_dataloader_opts: LoaderOptions;
  epoch_counter: EpochCounter;
  train_logger: FileTrainLogger;
  checkpointer: Checkpointer;
  progress_samples: boolean;
  progress_samples_interval: number;
  progress_sample_logger: ProgressSampleLogger;
}

/** What SpeechBrain's YAML files leave out. */
export const defaults = {
  demo_corpus: null,
  alignments_folder: null,
  lexicon: null,
  text_cleaners: ['english_cleaners'],
};
