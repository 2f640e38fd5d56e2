import { z } from 'zod';
import { parseOptions } from '../support/options.ts';
import { controlOptions } from './controls/options.ts';

const precision = z.enum(['fp32', 'fp16', 'bf16']).default('fp32');

/** How a run is carried out, as opposed to what it trains. Each is a flag of `sbts train` and may be a YAML key. */
export const runOptionsSchema = z.strictObject({
  /** `cpu`, `cuda`, `cuda:N` or `tensorflow`. By default a GPU where one is set up. */
  device: z
    .string()
    .regex(/^(cpu|tensorflow|cuda(:\d+)?)$/, 'expected cpu, cuda, cuda:N or tensorflow')
    .nullable()
    .default(null),
  /** CPU threads of each process. By default its share of the cores. */
  threads: z.int().positive().nullable().default(null),
  /** The type of products and convolutions in training, and in validation and tests. */
  precision,
  eval_precision: precision,
  /** Compiles the whole step with XLA, unless `compile_module_keys` names some of the modules. */
  compile: z.boolean().default(false),
  compile_module_keys: z
    .union([z.string(), z.array(z.string())], 'expected names of modules, as in encoder,decoder')
    .nullable()
    .default(null),
  debug: z.boolean().default(false),
  debug_batches: z.int().positive().default(2),
  debug_epochs: z.int().positive().default(2),
  /** Gradients are scaled down to this norm. Zero or less turns clipping off. */
  max_grad_norm: z.number().default(5),
  /** How many non-finite updates an epoch may skip. */
  nonfinite_patience: z.int().nonnegative().default(3),
  grad_accumulation_factor: z.int().positive().default(1),
  noprogressbar: z.boolean().default(false),
  /** Minutes between checkpoints within an epoch; 0 for none. */
  ckpt_interval_minutes: z.number().nonnegative().default(15),
  /** Batches between checkpoints within an epoch; 0 for none. */
  ckpt_interval_steps: z.int().nonnegative().default(0),
  profile: z.boolean().default(false),
  use_tensorboard: z.boolean().default(false),
  ...controlOptions,
});

export type RunOptions = z.output<typeof runOptionsSchema>;

/** Takes each run option from `flags`, else from the hyperparameters, else its default. */
export function resolveRunOptions(flags: object = {}, hparams: object = {}): RunOptions {
  const yaml = hparams as Record<string, unknown>;
  // SpeechBrain's separation recipes have a name of their own for the clipping norm.
  const chosen: Record<string, unknown> = { max_grad_norm: yaml.clip_grad_norm };
  for (const key of Object.keys(runOptionsSchema.shape)) chosen[key] = yaml[key] ?? chosen[key];
  for (const [key, value] of Object.entries(flags)) chosen[key] = value ?? chosen[key];
  return parseOptions({ name: 'Run options', schema: runOptionsSchema }, chosen);
}
