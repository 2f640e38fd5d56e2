import { z } from 'zod';

const size = (value: number): z.ZodDefault<z.ZodInt> => z.int().positive().default(value);
const chance = (value: number): z.ZodDefault<z.ZodNumber> => z.number().min(0).max(1).default(value);
const kernelSize = (value: number): z.ZodDefault<z.ZodInt> =>
  z
    .int()
    .positive()
    .refine((taps) => taps % 2 === 1, 'must be odd')
    .default(value);

const shared = {
  mask_padding: z.boolean().default(true),
  n_mel_channels: size(80),
  n_symbols: size(148),
  symbols_embedding_dim: size(512),
  encoder_kernel_size: kernelSize(5),
  encoder_n_convolutions: z.int().nonnegative().default(3),
  encoder_embedding_dim: z.int().positive().multipleOf(2).default(512),
  attention_rnn_dim: size(1024),
  attention_dim: size(128),
  attention_location_n_filters: size(32),
  attention_location_kernel_size: kernelSize(31),
  n_frames_per_step: size(1),
  decoder_rnn_dim: size(1024),
  prenet_dim: size(256),
  max_decoder_steps: size(1000),
  gate_threshold: chance(0.5),
  p_attention_dropout: chance(0.1),
  p_decoder_dropout: chance(0.1),
  postnet_embedding_dim: size(512),
  postnet_kernel_size: kernelSize(5),
  postnet_n_convolutions: size(5),
  decoder_no_early_stopping: z.boolean().default(false),

  // SpeechBrain has none of the rest. Their defaults give its model.
  p_encoder_dropout: chance(0.5),
  /** This dropout stays on at inference, as in the paper. */
  p_prenet_dropout: chance(0.5),
  p_postnet_dropout: chance(0.5),
  /** Also hides padding from the convolutions and from the decoder's loss, so that a batch sounds as its items do. */
  mask_inner_padding: z.boolean().default(false),
  /** The layers read and write log mels less `mel_mean`, in units of `mel_std`. Fitting values speed up learning. */
  mel_mean: z.number().default(0),
  mel_std: z.number().positive().default(1),
  /** Starts with stepwise monotonic attention on. */
  sma_tunable: z.boolean().default(false),
  /** What gives the chance to stay on a token: its softmax weight, its energy, or its energy less the next one's. */
  sma_sigmoid_input: z.enum(['weights', 'energies', 'margins']).default('margins'),
  /** Of the noise before the sigmoid in training, which pushes the choices towards 0 and 1. */
  sma_noise_std: z.number().nonnegative().default(2),
  /** `hard` reads exactly one token a step. `soft` keeps the expectation that training uses. */
  sma_inference: z.enum(['hard', 'soft']).default('hard'),
};

const sameWidths = (options: { symbols_embedding_dim: number; encoder_embedding_dim: number }): boolean =>
  options.symbols_embedding_dim === options.encoder_embedding_dim;
const widthsDiffer = { path: ['symbols_embedding_dim'], error: 'must equal `encoder_embedding_dim`' };

/** A `spk_emb_size` of 0 leaves out the speaker's layers. */
export const tacotronSchema = z
  .strictObject({ spk_emb_size: z.int().nonnegative(), ...shared })
  .refine(sameWidths, widthsDiffer);

export const singleSpeakerSchema = z
  .strictObject({ spk_emb_size: z.literal(0).default(0), ...shared })
  .refine(sameWidths, widthsDiffer);

export type TacotronOptions = z.output<typeof tacotronSchema>;
