// The settings of wav2vec 2.0 and its relatives, under the names and with the defaults of `transformers`.
import { z } from 'zod';
import { gelu, silu, type Tensor } from '../../../engine/index.ts';
import { size } from '../../../nnet/sizes.ts';

export const MODEL_TYPES = ['wav2vec2', 'hubert', 'wavlm'] as const;

export const ACTIVATIONS = { gelu, silu, swish: silu, relu: (x: Tensor): Tensor => x.relu() };

const activation = z.enum(['gelu', 'silu', 'swish', 'relu']).default('gelu');
const share = z.number().min(0).max(1);
const rate = z.number().min(0).lt(1);
const count = z.int().nonnegative();

/** The keys of `config.json` that shape the network, and two of the preprocessor's. */
export const settings = z.strictObject({
  model_type: z.enum(MODEL_TYPES).default('wav2vec2'),
  sampling_rate: size.default(16000),
  /** Gives each waveform zero mean and unit variance. */
  do_normalize: z.boolean().default(true),

  conv_dim: z.array(size).min(1).default([512, 512, 512, 512, 512, 512, 512]),
  conv_kernel: z.array(size).default([10, 3, 3, 3, 3, 2, 2]),
  conv_stride: z.array(size).default([5, 2, 2, 2, 2, 2, 2]),
  conv_bias: z.boolean().default(false),
  /** `group` normalises each channel of the first convolution over time; `layer` each frame of every one. */
  feat_extract_norm: z.enum(['group', 'layer']).default('group'),
  feat_extract_activation: activation,
  feat_proj_layer_norm: z.boolean().default(true),

  hidden_size: size.default(768),
  num_hidden_layers: count.default(12),
  num_attention_heads: size.default(12),
  intermediate_size: size.default(3072),
  hidden_act: activation,
  layer_norm_eps: z.number().positive().default(1e-5),
  /** Normalises before each block, and not after it. */
  do_stable_layer_norm: z.boolean().default(false),
  num_conv_pos_embeddings: size.default(128),
  num_conv_pos_embedding_groups: size.default(16),
  /** WavLM's relative positions. */
  num_buckets: z.int().min(4).default(320),
  max_bucket_distance: size.default(800),

  feat_proj_dropout: rate.default(0),
  hidden_dropout: rate.default(0.1),
  activation_dropout: rate.default(0.1),
  attention_dropout: rate.default(0.1),
  final_dropout: rate.default(0.1),
  /** The chance that a training step skips a layer. */
  layerdrop: share.default(0.1),
  mask_time_prob: share.default(0.05),
  mask_time_length: size.default(10),
  mask_time_min_masks: count.default(2),
  mask_feature_prob: share.default(0),
  mask_feature_length: size.default(10),
  mask_feature_min_masks: count.default(0),
});

export const configSchema = settings
  .refine((c) => c.conv_kernel.length === c.conv_dim.length && c.conv_stride.length === c.conv_dim.length, {
    path: ['conv_dim'],
    error: 'needs as many entries as conv_kernel and conv_stride',
  })
  .refine((c) => c.hidden_size % c.num_attention_heads === 0 && c.hidden_size % c.num_conv_pos_embedding_groups === 0, {
    path: ['hidden_size'],
    error: 'must be a multiple of num_attention_heads and of num_conv_pos_embedding_groups',
  });

export type Config = z.output<typeof configSchema>;
