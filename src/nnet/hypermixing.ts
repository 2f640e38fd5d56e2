/** HyperMixing (Mai et al., 2023): token mixing in linear time, by an MLP whose weights are made from the tokens. */
import { z } from 'zod';
import { gelu, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import type { MixingMasks } from './attention.ts';
import { chunkVisibility, type DynChunkTrainConfig } from './dynamic-chunks.ts';
import { type Initializer, init, Module } from './module.ts';
import { TorchLayerNorm } from './normalization.ts';
import { PositionalEncoding } from './positional-encoding.ts';
import { size } from './sizes.ts';

/** `[batch, time, heads * features]` to `[batch, heads, time, features]`. */
function splitHeads(x: Tensor, heads: number): Tensor {
  const [batch, time, channels] = x.shape;
  return x.reshape([batch, time, heads, channels / heads]).transpose([0, 2, 1, 3]);
}

/** Independent two-layer networks, each on its own slice of the channels. */
export class ParallelMLPs extends Module {
  static readonly schema = z
    .strictObject({
      input_size: size,
      hidden_size: size,
      output_size: size.nullable().default(null),
      num_mlps: size.default(1),
      keep_output_size: z.boolean().default(true),
    })
    .refine((o) => [o.input_size, o.hidden_size, o.output_size ?? 0].every((width) => width % o.num_mlps === 0), {
      path: ['num_mlps'],
      error: 'must divide the input, hidden and output sizes',
    });
  readonly options: Options<typeof ParallelMLPs>;
  private readonly layers: { weights: Tensor; biases: Tensor }[];

  constructor(options: OptionsIn<typeof ParallelMLPs>) {
    super();
    this.options = parseOptions(ParallelMLPs, options);
    const { input_size, hidden_size, output_size, num_mlps: count, keep_output_size } = this.options;
    const widths = [
      input_size / count,
      hidden_size / count,
      (output_size ?? input_size) / (keep_output_size ? 1 : count),
    ];
    // Xavier's bound with a gain of √2, with the fans as PyTorch counts them for these shapes.
    const xavier = (fans: number): Initializer => init.uniform(Math.sqrt(12 / fans));
    this.layers = [1, 2].map((n) => {
      const [inputs, outputs] = [widths[n - 1], widths[n]];
      return {
        weights: this.param(`fc${n}_weights`, [count, outputs, inputs], xavier((count + outputs) * inputs)),
        biases: this.param(`fc${n}_biases`, [count, outputs], xavier(count + outputs)),
      };
    });
  }

  /** `[batch, time, input_size]` to `[batch, num_mlps, time, outputs]`. */
  forward(x: Tensor): Tensor {
    const [batch, time] = x.shape;
    const count = this.options.num_mlps;
    const [first, second] = this.layers.map(
      ({ weights, biases }) =>
        (input: Tensor): Tensor =>
          tf.matMul(input, weights, false, true).add(biases.expandDims(1)),
    );
    const slices = x.reshape([batch * time, count, -1]).transpose([1, 0, 2]); // [num_mlps, batch * time, features]
    return second(gelu(first(slices)))
      .reshape([count, batch, time, -1])
      .transpose([1, 0, 2, 3]);
  }
}
declare(ParallelMLPs, { aliases: ['speechbrain.nnet.hypermixing.ParallelMLPs'] });

/** Makes the two weight matrices of the token-mixing MLP, a row for each token. */
export class HyperNetwork extends Module {
  static readonly schema = z.strictObject({
    input_output_dim: size,
    hypernet_size: size,
    tied: z.boolean().default(false),
    num_heads: size.default(1),
    keep_output_size: z.boolean().default(true),
  });
  readonly options: Options<typeof HyperNetwork>;
  private readonly first: ParallelMLPs;
  private readonly second: ParallelMLPs;

  constructor(options: OptionsIn<typeof HyperNetwork>) {
    super();
    this.options = parseOptions(HyperNetwork, options);
    const { input_output_dim: width, hypernet_size, tied, num_heads, keep_output_size } = this.options;
    const sizes = { input_size: width, hidden_size: width, output_size: hypernet_size };
    const generator = (): ParallelMLPs => new ParallelMLPs({ ...sizes, num_mlps: num_heads, keep_output_size });
    this.first = this.child('w1_gen', generator());
    this.second = this.child('w2_gen', tied ? this.first : generator());
  }

  /** `[batch, time, channels]` to two of `[batch, heads, time, hidden]`. */
  forward(x: Tensor): [Tensor, Tensor] {
    const first = this.first.forward(x);
    return [first, this.options.tied ? first : this.second.forward(x)];
  }
}
declare(HyperNetwork, { aliases: ['speechbrain.nnet.hypermixing.HyperNetwork'] });

/** `w2 · GELU(w1ᵀ · x)` over the time axis. All three are `[batch, heads, time, features]`. */
function mixAll(x: Tensor, w1: Tensor, w2: Tensor): Tensor {
  return tf.matMul(w2, gelu(tf.matMul(w1, x, true)));
}

/** The same for each chunk, with the hidden layer summed over the chunks that it may see. */
function mixChunks(x: Tensor, w1: Tensor, w2: Tensor, { chunk_size, left_context_size }: DynChunkTrainConfig): Tensor {
  const [batch, heads, time, features] = x.shape;
  const count = Math.ceil(time / chunk_size);
  const inChunks = (y: Tensor): Tensor =>
    y
      .pad([
        [0, 0],
        [0, 0],
        [0, count * chunk_size - time],
        [0, 0],
      ])
      .reshape([batch * heads * count, chunk_size, -1]);
  const own = tf.matMul(inChunks(w1), inChunks(x), true); // [batch * heads * chunks, hidden, features]
  const seen = tf.matMul(chunkVisibility(count, 1, left_context_size), own.reshape([batch * heads, count, -1]));
  return tf
    .matMul(inChunks(w2), gelu(seen.reshape(own.shape)))
    .reshape([batch, heads, -1, features])
    .slice([0, 0, 0, 0], [batch, heads, time, features]);
}

/** Multi-head HyperMixing, a stand-in for self-attention. */
export class HyperMixing extends Module {
  static readonly schema = z
    .strictObject({
      input_output_dim: size,
      hypernet_size: size,
      tied: z.boolean().default(false),
      num_heads: size.default(1),
      fix_tm_hidden_size: z.boolean().default(false),
      /** `null` leaves absolute positions out, for input that carries its own and may be of any length. */
      max_length: size.nullable().default(3000),
    })
    .refine((o) => o.input_output_dim % o.num_heads === 0 && o.hypernet_size % o.num_heads === 0, {
      path: ['num_heads'],
      error: 'must divide `input_output_dim` and `hypernet_size`',
    });
  readonly options: Options<typeof HyperMixing>;
  private readonly hyper: HyperNetwork;
  private readonly norm: TorchLayerNorm;
  private readonly positions?: PositionalEncoding;

  constructor(options: OptionsIn<typeof HyperMixing>) {
    super();
    this.options = parseOptions(HyperMixing, options);
    const { fix_tm_hidden_size, max_length, ...sizes } = this.options;
    const input_size = sizes.input_output_dim;
    this.hyper = this.child('hyper', new HyperNetwork({ ...sizes, keep_output_size: fix_tm_hidden_size }));
    this.norm = this.child('layer_norm', new TorchLayerNorm({ normalized_shape: input_size }));
    if (max_length !== null) {
      this.positions = this.child('positional_encoding', new PositionalEncoding({ input_size, max_len: max_length }));
    }
  }

  /** Mixes `[batch, time, channels]`, whose first frame is at position `offset`. A `bias` has no meaning here. */
  forward(x: Tensor, { mask, chunks }: MixingMasks = {}, offset = 0): Tensor {
    const [batch, time] = x.shape;
    const tokens = mask ? x.mul(mask.expandDims(2)) : x;
    const [w1, unmasked] = this.hyper.forward(this.positions ? tokens.add(this.positions.forward(x, offset)) : tokens);
    // Padding is already zero in the tokens, so `w1` needs no mask.
    const w2 = mask ? unmasked.mul(mask.reshape([batch, 1, time, 1])) : unmasked;
    const heads = splitHeads(tokens, this.options.num_heads);
    const mixed = chunks ? mixChunks(heads, w1, w2, chunks) : mixAll(heads, w1, w2);
    return this.norm.forward(mixed.transpose([0, 2, 1, 3]).reshape(x.shape));
  }
}
declare(HyperMixing, { aliases: ['speechbrain.nnet.hypermixing.HyperMixing'] });
