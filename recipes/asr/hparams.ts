// The recipe's keys. Those marked as SpeechBrain's are of its LibriSpeech/ASR/CTC/hparams/train_hf_wav2vec.yaml.
import {
  Augmenter,
  built,
  CharacterTokenizer,
  Checkpointer,
  CTCTextEncoder,
  DynChunkTrainConfig,
  DynChunkTrainConfigRandomSampler,
  EpochCounter,
  type FileTrainLogger,
  type Module,
  type OptimizerFactory,
  type Schedule,
  type Tensor,
  z,
} from 'sbts';

const count = z.int().positive();
const splits = z.array(z.string()).min(1);
const loader = z.object({ batch_size: count.optional(), shuffle: z.boolean().optional() });
const schedule = built<Schedule>().nullish();
const optimizer = built<OptimizerFactory>().nullish();

const generated = z.object({
  folder: z.string(),
  words: z.array(z.string()).min(1),
  speakers: count,
  /** Utterances of each speaker in each split. */
  train: count,
  dev: count,
  test: count,
});

export const schema = z.object({
  output_folder: z.string(),
  save_folder: z.string(),
  data_folder: z.string(),
  generated: generated.optional(),
  train_splits: splits,
  dev_splits: splits,
  test_splits: splits,
  /** Of a plain folder, the share for validation, and as much for the test. */
  held_out: z.number().gt(0).lt(0.5).default(0.1),
  skip_prep: z.boolean(),
  train_csv: z.string(),
  valid_csv: z.string(),
  /** SpeechBrain's: a manifest for each of `test_splits`. */
  test_csv: z.array(z.string()).optional(),
  output_wer_folder: z.string().optional(),
  sample_rate: count,

  /** Training leaves out utterances longer than this many seconds. */
  avoid_if_longer_than: z.number().positive().optional(),
  /** Training joins short utterances into sequences of up to this many seconds, so that single words teach sentences. */
  join_seconds: z.number().nonnegative().default(0),
  /** Training changes each utterance's level by up to this many decibels. */
  gain_db: z.number().nonnegative().default(0),
  /** SpeechBrain's: by duration, or `random`. */
  sorting: z.enum(['ascending', 'descending', 'random']).optional(),
  wav_augment: built(Augmenter).nullish(),
  fea_augment: built(Augmenter).nullish(),
  train_dataloader_opts: loader,
  valid_dataloader_opts: loader.optional(),
  test_dataloader_opts: loader,

  tokenizer: built(CharacterTokenizer).optional(),
  /** SpeechBrain's, in place of `tokenizer`: it takes its characters from the training text. */
  label_encoder: built(CTCTextEncoder).optional(),
  blank_index: z.int().nonnegative().optional(),
  output_neurons: count.optional(),
  /** `model`; or SpeechBrain's `wav2vec2`, `enc` and `ctc_lin`. */
  modules: z.record(z.string(), built<Module>()),
  ctc_cost: built<(...args: Tensor[]) => Tensor>().optional(),

  chunkwise_prob: z.number().min(0).max(1).optional(),
  dynchunktrain_config_sampler: built(DynChunkTrainConfigRandomSampler).optional(),
  streaming: built(DynChunkTrainConfig).optional(),
  test_streaming: z.boolean().default(false),
  beam_size: count.optional(),
  test_beam_search: z
    .object({
      beam_size: count.optional(),
      beam_prune_logp: z.number().optional(),
      token_prune_min_logp: z.number().optional(),
      kenlm_model_path: z.null('sbts decodes without a language model, so write null').optional(),
    })
    .optional(),

  /** For all but a wav2vec 2.0 encoder. `model_opt_class` is SpeechBrain's name for it. */
  opt_class: optimizer,
  model_opt_class: optimizer,
  noam_annealing: schedule,
  lr_annealing: schedule,
  lr_annealing_model: schedule,
  wav2vec_opt_class: optimizer,
  lr_annealing_wav2vec: schedule,
  epoch_counter: built(EpochCounter),
  checkpointer: built(Checkpointer),
  train_logger: built<FileTrainLogger>(),
});

export type Hparams = z.output<typeof schema>;
