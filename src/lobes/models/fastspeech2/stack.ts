/** The feed-forward transformer that the encoder, the decoder and the pause predictor each have. */
import { z } from 'zod';
import { type Tensor, tf } from '../../../engine/index.ts';
import { lookaheadBias } from '../../../nnet/attention.ts';
import type { Module } from '../../../nnet/module.ts';
import { PositionalEncoding } from '../../../nnet/positional-encoding.ts';
import { size } from '../../../nnet/sizes.ts';
import { TransformerEncoder } from '../transformer/model.ts';
import { evenIfShort, kernelSize, probability } from './layers.ts';

export const encoderShape = {
  enc_num_layers: size,
  enc_num_head: size,
  enc_d_model: size,
  enc_ffn_dim: size,
  enc_k_dim: size,
  enc_v_dim: size,
  enc_dropout: probability,
};

export const decoderShape = {
  dec_num_layers: size,
  dec_num_head: size,
  dec_d_model: size,
  dec_ffn_dim: size,
  dec_k_dim: size,
  dec_v_dim: size,
  dec_dropout: probability,
};

export const blockShape = {
  normalize_before: z.boolean(),
  ffn_type: z.enum(['regularFFN', '1dcnn']),
  ffn_cnn_kernel_size_list: z.array(kernelSize).length(2),
};

type Side = 'enc' | 'dec';
type Sizes<S extends Side> = Record<
  `${S}_${'num_layers' | 'num_head' | 'd_model' | 'ffn_dim' | 'k_dim' | 'v_dim' | 'dropout'}`,
  number
>;

/** Adds positions to `x` [batch, time, channels], and encodes the steps where `mask` [batch, time] is 1. */
export type Stack = (x: Tensor, mask: Tensor, hidden: Hidden) => Tensor;

/** What attention may not see: the item's padding, and also later steps, or also the padding of other items. */
export type Hidden = 'padding' | 'future' | 'others';

/**
 * SpeechBrain lays its masks out head by head and reads them item by item, so head `h` of item `b` is also masked by
 * the padding of item `(b * heads + h) % batch`. This is that bias, [batch, heads, 1, time].
 */
function othersPadding(mask: Tensor, heads: number): Tensor {
  const [batch, time] = mask.shape;
  return mask.sub(1).mul(1e9).tile([heads, 1]).reshape([batch, heads, 1, time]);
}

/** Builds the stack for one side's options. `adopt` registers its two modules under the owner's names. */
export function transformerStack<S extends Side>(
  side: S,
  options: Sizes<S> & z.output<z.ZodObject<typeof blockShape>>,
  adopt: (positions: Module, transformer: Module) => void,
): Stack {
  const { normalize_before, ffn_type, ffn_cnn_kernel_size_list } = options;
  const sizes: Sizes<S> = options;
  const positions = new PositionalEncoding({ input_size: sizes[`${side}_d_model`] });
  const transformer = new TransformerEncoder({
    num_layers: sizes[`${side}_num_layers`],
    nhead: sizes[`${side}_num_head`],
    d_model: sizes[`${side}_d_model`],
    d_ffn: sizes[`${side}_ffn_dim`],
    kdim: sizes[`${side}_k_dim`],
    vdim: sizes[`${side}_v_dim`],
    dropout: sizes[`${side}_dropout`],
    normalize_before,
    ffn_type,
    ffn_cnn_kernel_size_list,
  });
  adopt(positions, transformer);
  const kernel = ffn_type === '1dcnn' ? Math.max(...ffn_cnn_kernel_size_list) : 1;
  return (x, mask, hidden) =>
    evenIfShort(x.add(positions.forward(x)).mul(mask.expandDims(2)), kernel, (y) => {
      const time = y.shape[1];
      const visible = tf.pad(mask, [
        [0, 0],
        [0, time - mask.shape[1]],
      ]);
      const heads = sizes[`${side}_num_head`];
      const bias =
        hidden === 'future' ? lookaheadBias(time) : hidden === 'others' ? othersPadding(visible, heads) : undefined;
      return transformer.forward(y, { mask: visible, bias });
    });
}
