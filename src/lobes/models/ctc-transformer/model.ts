/**
 * A speech recogniser for CTC: log mel features, convolutions, a transformer encoder and a linear head.
 *
 * The convolutions are its only sense of position (Mohamed et al., 2019), and no step uses statistics of the whole
 * utterance, so the same weights decode a stream of any length.
 */
import { z } from 'zod';
import { dropout, gelu, lengthMask, type Tensor } from '../../../engine/index.ts';
import { TorchConv1d } from '../../../nnet/conv.ts';
import type { DynChunkTrainConfig } from '../../../nnet/dynamic-chunks.ts';
import { Linear } from '../../../nnet/linear.ts';
import { Module } from '../../../nnet/module.ts';
import { LayerNorm } from '../../../nnet/normalization.ts';
import { size } from '../../../nnet/sizes.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { Filterbank } from '../../features/filterbank.ts';
import { STFT } from '../../features/stft.ts';
import { type LeftContext, TransformerEncoder } from '../transformer/model.ts';

const HOP_MS = 10;
const WINDOW_MS = 25;

/** Speech at an ordinary level lies around these decibels. */
const [TYPICAL_DB, SPREAD_DB] = [-25, 20];

/** Maps waveforms to the log-probabilities of each frame's labels. */
export class CtcTransformer extends Module {
  static readonly schema = z.strictObject({
    output_neurons: z.int().min(2),
    sample_rate: size.default(16000),
    n_mels: size.default(80),
    /** Feature frames of 10 ms to one encoder frame. */
    subsampling: size.default(4),
    conv_layers: z.int().nonnegative().default(2),
    kernel_size: size.refine((taps) => taps % 2 === 1, { error: 'must be odd' }).default(5),
    d_model: size.default(256),
    nhead: size.default(4),
    num_layers: size.default(12),
    d_ffn: size.default(1024),
    dropout: z.number().min(0).lt(1).default(0.1),
    attention_type: z.enum(['regularMHA', 'hypermixing']).default('regularMHA'),
  });
  readonly options: Options<typeof CtcTransformer>;
  /** Samples from one encoder frame to the next. A clip of `n` samples gives `1 + floor(n / frameSamples)` frames. */
  readonly frameSamples: number;
  /** Frames on either side that `embed(features(…))` depends on. */
  readonly reach: number;
  private readonly stft: STFT;
  private readonly filterbank: Filterbank;
  private readonly subsample: TorchConv1d;
  private readonly blocks: { norm: LayerNorm; conv: TorchConv1d }[];
  private readonly encoder: TransformerEncoder;
  private readonly head: Linear;

  constructor(options: OptionsIn<typeof CtcTransformer>) {
    super();
    this.options = parseOptions(CtcTransformer, options);
    const { output_neurons, sample_rate, n_mels, subsampling, conv_layers, kernel_size, ...encoder } = this.options;
    const { d_model } = encoder;
    this.frameSamples = Math.round((sample_rate * HOP_MS) / 1000) * subsampling;
    this.reach = 1 + Math.ceil(WINDOW_MS / 2 / HOP_MS / subsampling) + (conv_layers * (kernel_size - 1)) / 2;

    const n_fft = 2 ** Math.ceil(Math.log2((sample_rate * WINDOW_MS) / 1000));
    this.stft = this.child('stft', new STFT({ sample_rate, n_fft, win_length: WINDOW_MS, hop_length: HOP_MS }));
    // A fixed floor in place of the usual one below the utterance's peak, which a stream cannot know.
    const floor = { amin: 1e-6, top_db: 1000 };
    const filters = { n_mels, sample_rate, n_fft, f_max: sample_rate / 2, ...floor };
    this.filterbank = this.child('filterbank', new Filterbank(filters));

    const conv = (in_channels: number, padding: number, stride: number): TorchConv1d =>
      new TorchConv1d({ in_channels, out_channels: d_model, kernel_size: 2 * padding + 1, padding, stride });
    this.subsample = this.child('subsample', conv(n_mels, subsampling, subsampling));
    this.blocks = Array.from({ length: conv_layers }, (_, index) => ({
      norm: this.child(`blocks.${index}.norm`, new LayerNorm({ input_size: d_model })),
      conv: this.child(`blocks.${index}.conv`, conv(d_model, (kernel_size - 1) / 2, 1)),
    }));
    const layers = { ...encoder, activation: 'gelu', normalize_before: true, max_length: null } as const;
    this.encoder = this.child('encoder', new TransformerEncoder(layers));
    this.head = this.child('ctc_lin', new Linear({ input_size: d_model, n_neurons: output_neurons }));
  }

  /** Waveforms `[batch, time]` to features `[batch, 10 ms frames, n_mels]`. */
  features(waveforms: Tensor): Tensor {
    return this.filterbank.forward(this.stft.power(waveforms)).sub(TYPICAL_DB).div(SPREAD_DB);
  }

  /** Features to the encoder's input `[batch, frames, d_model]`. */
  embed(features: Tensor, lengths?: Tensor): Tensor {
    const unpadded = (x: Tensor): Tensor => (lengths ? x.mul(lengthMask(lengths, x.shape[1]).expandDims(2)) : x);
    const rate = this.training ? this.options.dropout : 0;
    return this.blocks.reduce(
      (x, { norm, conv }) => x.add(dropout(gelu(conv.forward(unpadded(norm.forward(x)))), rate)),
      gelu(this.subsample.forward(unpadded(features))),
    );
  }

  /** Features and their relative lengths to log-probabilities `[batch, frames, output_neurons]`. */
  forward(features: Tensor, lengths?: Tensor, chunks?: DynChunkTrainConfig | null): Tensor {
    const x = this.embed(features, lengths);
    const mask = lengths && lengthMask(lengths, x.shape[1]);
    return this.head.forward(this.encoder.forward(x, { mask, chunks })).logSoftmax();
  }

  /** The log-probabilities of a stream's next chunk of `embed`'s frames, and the context for the one after. */
  forwardChunk(embedded: Tensor, context: LeftContext, chunks: DynChunkTrainConfig): [Tensor, LeftContext] {
    const [encoded, next] = this.encoder.forwardChunk(embedded, context, chunks.leftContextSizeFrames());
    return [this.head.forward(encoded).logSoftmax(), next];
  }
}
