import { z } from 'zod';

const amount = z.number().nonnegative();

const group = z
  .strictObject({ lr: amount.optional(), lr_scale: amount.optional(), weight_decay: amount.optional() })
  .refine(({ lr, lr_scale }) => lr === undefined || lr_scale === undefined, 'give `lr` or `lr_scale`, not both');

/** The run options that say which parameters train, how fast, for how long, and which weights come out. */
export const controlOptions = {
  /** Modules or parameters that do not train. SpeechBrain's files may use this key for a switch of their own. */
  freeze: z
    .union([z.string(), z.array(z.string()), z.boolean(), z.number()], 'expected names, as in encoder,decoder.norm')
    .nullable()
    .default(null),
  /** The first epoch in which they train again. */
  freeze_until_epoch: z.int().positive().nullable().default(null),
  /** A rate and a weight decay for the parameters that each pattern matches. */
  param_groups: z.record(z.string(), group).nullable().default(null),
  /** Training ends after this many epochs in a row with no new best figure. */
  early_stopping_patience: z.int().positive().nullable().default(null),
  /** That figure. By default the one that ranks the checkpoints. */
  early_stopping_key: z.string().nullable().default(null),
  early_stopping_direction: z.enum(['min', 'max']).nullable().default(null),
  /** The model is the mean of this many best checkpoints. */
  avg_checkpoints: z.int().positive().default(1),
};
