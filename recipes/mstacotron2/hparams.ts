import type {
  Checkpointer,
  CleanerName,
  DataLoader,
  EpochCounter,
  FileTrainLogger,
  MSTacotron2,
  MSTacotron2Loss,
  NoamScheduler,
  OptimizerFactory,
  OptionsIn,
  Pretrainer,
  ProgressSampleLogger,
} from 'sbts';
import { InputError, z } from 'sbts';
import type { DemoCorpus } from './demo.ts';

export const SPLITS = ['train', 'valid', 'test'] as const;
export type Split = (typeof SPLITS)[number];

/** For the keys that SpeechBrain's YAML lacks. hparams/train.yaml explains them. */
export const defaults = {
  sma_tunable: false,
  sma_start_epoch: null,
  min_duration: 0.1,
  max_valid_items: 500,
  decoded_items: 64,
  sorting: 'ascending',
  mel_cache_mb: 0,
  shuffle_references: false,
};

/** The plain values that the recipe itself acts on. Components check their own. */
const settings = z.object({
  sma_tunable: z.boolean(),
  sma_start_epoch: z.int().positive().nullable(),
  min_duration: z.number().nonnegative(),
  avoid_if_longer_than: z.number().positive(),
  max_valid_items: z.int().positive(),
  decoded_items: z.int().nonnegative(),
  sorting: z.enum(['ascending', 'buckets']),
  mel_cache_mb: z.number().nonnegative(),
  shuffle_references: z.boolean(),
  splits: z.array(z.enum(SPLITS)).refine((splits) => splits.includes('train'), 'must include train'),
  spk_emb_encoder: z.string().nullable(),
  progress_samples_interval: z.int().positive(),
});

export function checkSettings(hparams: Hparams): void {
  const [issue] = settings.safeParse(hparams).error?.issues ?? [];
  if (!issue) return;
  const key = issue.path[0] as keyof Hparams;
  throw new InputError(`\`${key}\` is ${JSON.stringify(hparams[key])}. ${issue.message}.`);
}

type BySplit<Suffix extends string, Value> = Record<`${Split}_${Suffix}`, Value>;

export type Hparams = z.output<typeof settings> &
  BySplit<'json', string> &
  BySplit<'split', string[] | string> &
  BySplit<'speaker_embeddings_pickle', string> &
  BySplit<'dataloader_opts', OptionsIn<typeof DataLoader>> & {
    seed: number;
    data_folder: string;
    output_folder: string;
    save_folder: string;
    demo_corpus?: DemoCorpus;
    skip_prep: boolean;
    text_cleaners: CleanerName[];
    sample_rate: number;
    n_mel_channels: number;
    mel_spectogram(samples: Float32Array): Float32Array;
    custom_mel_spec_encoder: boolean;
    modules: { model: MSTacotron2 };
    criterion: MSTacotron2Loss;
    opt_class: OptimizerFactory;
    lr_annealing: NoamScheduler;
    epoch_counter: EpochCounter;
    checkpointer: Checkpointer;
    keep_checkpoint_interval: number | null;
    train_logger: FileTrainLogger;
    /** What SpeechBrain's file calls its `pretrainer`. */
    pretrained_separator?: Pretrainer;
    progress_samples: boolean;
    progress_sample_logger: ProgressSampleLogger;
    log_audio_samples: boolean;
    vocoder: string | null;
  };
