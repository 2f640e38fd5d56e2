// The keys of the YAML file that this recipe reads, with their types and checks. Each `!new:` arrives as an object.
import {
  built,
  type Checkpointer,
  type EpochCounter,
  type FileTrainLogger,
  type InputNormalization,
  type Layer,
  type OptimizerFactory,
  type Tensor,
  z,
} from 'sbts';

/** It takes each item's length, as a fraction of the longest, to leave the padding out. */
type Network = { forward(x: Tensor, lengths: Tensor): Tensor };

export const schema = z.object({
  data_folder: z.string(),
  save_folder: z.string(),
  /** Where demo.yaml generates its audio. */
  demo_folder: z.string().nullish(),
  /** The share of the files that goes to validation, and to the test: one file at least. */
  held_out: z.number().min(0).lt(0.5),
  sample_rate: z.int().positive(),
  max_seconds: z.number().positive(),
  n_classes: z.int().positive(),
  modules: z.object({
    features: built<Network>(),
    normalize: built<InputNormalization>().nullable(),
    model: built<Network>(),
    /** From embeddings to classes, where `model` is a speaker model's or a language identifier's. */
    classifier: built<Layer>().optional(),
  }),
  dataloader_options: z.object({ batch_size: z.int().positive().optional() }),
  opt_class: built<OptimizerFactory>(),
  epoch_counter: built<EpochCounter>(),
  checkpointer: built<Checkpointer>(),
  train_logger: built<FileTrainLogger>(),
});

export type Hparams = z.output<typeof schema>;
