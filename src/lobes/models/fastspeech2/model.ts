/** FastSpeech 2 (Ren et al., 2021), with pitch and energy predicted for each token as in FastPitch. */
import { z } from 'zod';
import { type Tensor, tf } from '../../../engine/index.ts';
import { Linear } from '../../../nnet/linear.ts';
import { Module } from '../../../nnet/module.ts';
import { sequenceMask } from '../../../nnet/sequence-mask.ts';
import { size } from '../../../nnet/sizes.ts';
import { InputError } from '../../../support/errors.ts';
import { type OptionsIn, parseOptions } from '../../../support/options.ts';
import { AlignmentNetwork, monotonicAlignment } from './aligner.ts';
import { averageOverDurations, upsample } from './durations.ts';
import { DurationPredictor, EncoderPreNet, kernelSize, PostNet, probability, SameConv } from './layers.ts';
import { blockShape, decoderShape, encoderShape, type Hidden, type Stack, transformerStack } from './stack.ts';

/** What training knows of each item, and the controls of inference. What is left out is predicted. */
export interface Prosody {
  /** [batch, frames] */
  pitch?: Tensor;
  energy?: Tensor;
  /** Factors on the predicted durations, pitch and energy. */
  pace?: number;
  pitch_rate?: number;
  energy_rate?: number;
}

export interface FastSpeech2Output {
  /** The decoder's spectrogram, and that with the postnet's correction: [batch, frames, n_mels]. */
  mel_post: Tensor;
  postnet_output: Tensor;
  /** log(1 + frames), [batch, tokens] */
  predict_durations: Tensor;
  /** [batch, tokens, 1]. The averages are the given values over each token's frames. */
  predict_pitch: Tensor;
  avg_pitch?: Tensor;
  predict_energy: Tensor;
  avg_energy?: Tensor;
  mel_lens: number[];
  /** The pause predictor's logits, which a recipe adds for the loss. */
  spn_preds?: Tensor;
  /** From the aligner, given a spectrogram: [batch, tokens] */
  alignment_durations?: Tensor;
  /** [batch, frames, tokens] */
  alignment_soft?: Tensor;
  alignment_logprob?: Tensor;
  alignment_mas?: Tensor;
}

const afterEncoder = {
  ...decoderShape,
  ...blockShape,
  n_char: size,
  n_mels: size,
  postnet_embedding_dim: size,
  postnet_kernel_size: kernelSize,
  postnet_n_convolutions: size,
  postnet_dropout: probability,
  padding_idx: z.int().nonnegative(),
  dur_pred_kernel_size: kernelSize,
  pitch_pred_kernel_size: kernelSize,
  energy_pred_kernel_size: kernelSize,
  variance_predictor_dropout: probability,
  /** Masks attention by each item's own padding alone. SpeechBrain's models also apply that of other items in the batch. */
  own_padding_only: z.boolean().default(false),
};

const sameWidth = [
  (options: { enc_d_model: number; dec_d_model: number }): boolean => options.enc_d_model === options.dec_d_model,
  { path: ['dec_d_model'] as string[], error: 'must equal `enc_d_model`' },
] as const;

/** A property of speech that is predicted for each token and added back to it. */
interface Variance {
  predictor: DurationPredictor;
  embedding: SameConv;
}

/** What both models share: everything but the source of the training durations. */
abstract class FastSpeech2Base<Settings extends z.output<typeof plainSchema>> extends Module {
  readonly options: Settings;
  private readonly embedding: EncoderPreNet;
  private readonly encoder: Stack;
  private readonly duration: DurationPredictor;
  private readonly pitch: Variance;
  private readonly energy: Variance;
  private readonly decoder: Stack;
  private readonly linear: Linear;
  private readonly postnet: PostNet;
  private readonly hidden: Hidden;

  constructor(options: Settings) {
    super();
    this.options = options;
    this.hidden = options.own_padding_only ? 'padding' : 'others';
    const { enc_d_model: width, n_char, n_mels, padding_idx } = options;
    const stack = (side: 'enc' | 'dec', name: string): Stack =>
      transformerStack(side, options, (positions, transformer) => {
        this.child(`sinusoidal_positional_embed_${name}`, positions);
        this.child(name, transformer);
      });
    // As in SpeechBrain, all predictors have the duration kernel; the pitch and energy kernels size the embeddings.
    const predictor = (): DurationPredictor =>
      new DurationPredictor({
        in_channels: width,
        out_channels: width,
        kernel_size: options.dur_pred_kernel_size,
        dropout: options.variance_predictor_dropout,
      });
    const variance = (name: string, kernel: number): Variance => ({
      predictor: this.child(`${name}Pred`, predictor()),
      embedding: this.child(`${name}Embed`, new SameConv(1, width, kernel)),
    });
    this.embedding = this.child(
      'encPreNet',
      new EncoderPreNet({ n_vocab: n_char, blank_id: padding_idx, out_channels: width }),
    );
    this.encoder = stack('enc', 'encoder');
    this.duration = this.child('durPred', predictor());
    this.pitch = variance('pitch', options.pitch_pred_kernel_size);
    this.energy = variance('energy', options.energy_pred_kernel_size);
    this.decoder = stack('dec', 'decoder');
    this.linear = this.child('linear', new Linear({ input_size: width, n_neurons: n_mels }));
    const { postnet_embedding_dim, postnet_kernel_size, postnet_n_convolutions, postnet_dropout } = options;
    this.postnet = this.child(
      'postnet',
      new PostNet({
        n_mel_channels: n_mels,
        postnet_embedding_dim,
        postnet_kernel_size,
        postnet_n_convolutions,
        postnet_dropout,
      }),
    );
  }

  /** [batch, tokens] -> their features [batch, tokens, channels] and their mask [batch, tokens] */
  protected encode(tokens: Tensor): { features: Tensor; mask: Tensor } {
    const mask = tokens.notEqual(this.options.padding_idx).cast('float32');
    return { features: this.encoder(this.embedding.forward(tokens), mask, this.hidden).mul(mask.expandDims(2)), mask };
  }

  /** The variance adaptor, the length regulator and the decoder. */
  protected decode(
    encoded: { features: Tensor; mask: Tensor },
    durations: Tensor | undefined,
    prosody: Prosody,
  ): FastSpeech2Output {
    const mask = encoded.mask.expandDims(2);
    let { features } = encoded;
    const predict_durations = this.duration.forward(features, mask).squeeze([2]);

    const adapt = ({ predictor, embedding }: Variance, given: Tensor | undefined, rate = 1): [Tensor, Tensor?] => {
      if (given && !durations)
        throw new InputError('FastSpeech2 needs the durations (or the spectrogram) to use a given pitch or energy.');
      const predicted = predictor.forward(features, mask).mul(rate);
      const average = given && durations && averageOverDurations(given, durations);
      features = features.add(embedding.forward(average ?? predicted));
      return [predicted, average];
    };
    const [predict_pitch, avg_pitch] = adapt(this.pitch, prosody.pitch, prosody.pitch_rate);
    const [predict_energy, avg_energy] = adapt(this.energy, prosody.energy, prosody.energy_rate);

    const counts = durations ?? tf.expm1(predict_durations).relu().mul(encoded.mask);
    const { features: frames, lengths: mel_lens } = upsample(features, counts, { pace: prosody.pace }); // [batch, frames, channels]
    const frameMask = sequenceMask(mel_lens);
    const mel_post = this.linear.forward(this.decoder(frames, frameMask, this.hidden)).mul(frameMask.expandDims(2));
    const postnet_output = this.postnet.forward(mel_post).add(mel_post);
    return {
      mel_post,
      postnet_output,
      predict_durations,
      predict_pitch,
      avg_pitch,
      predict_energy,
      avg_energy,
      mel_lens,
    };
  }
}

const plainSchema = z.strictObject({ ...encoderShape, ...afterEncoder }).refine(...sameWidth);

/** FastSpeech 2, trained on durations from an outside aligner. */
export class FastSpeech2 extends FastSpeech2Base<z.output<typeof plainSchema>> {
  static readonly schema = plainSchema;

  constructor(options: OptionsIn<typeof FastSpeech2>) {
    super(parseOptions(FastSpeech2, options));
  }

  /** `tokens` and `durations` (in frames) are [batch, tokens]. */
  forward(tokens: Tensor, inputs: Prosody & { durations?: Tensor } = {}): FastSpeech2Output {
    return this.decode(this.encode(tokens), inputs.durations, inputs);
  }
}

const alignedSchema = z
  .strictObject({ ...encoderShape, ...AlignmentNetwork.schema.shape, ...afterEncoder })
  .refine(...sameWidth)
  .refine((o) => o.in_key_channels === o.enc_d_model, { path: ['in_key_channels'], error: 'must equal `enc_d_model`' })
  .refine((o) => o.in_query_channels === o.n_mels, { path: ['in_query_channels'], error: 'must equal `n_mels`' });

/** FastSpeech 2 that learns its durations from the spectrograms. */
export class FastSpeech2WithAlignment extends FastSpeech2Base<z.output<typeof alignedSchema>> {
  static readonly schema = alignedSchema;
  private readonly aligner: AlignmentNetwork;

  constructor(options: OptionsIn<typeof FastSpeech2WithAlignment>) {
    super(parseOptions(FastSpeech2WithAlignment, options));
    const { in_query_channels, in_key_channels, attn_channels, temperature } = this.options;
    this.aligner = this.child(
      'aligner',
      new AlignmentNetwork({ in_query_channels, in_key_channels, attn_channels, temperature }),
    );
  }

  /** `tokens` is [batch, tokens]. In training, `mel_spectograms` is [batch, frames, n_mels], padded with `padding_idx`. */
  forward(tokens: Tensor, inputs: Prosody & { mel_spectograms?: Tensor } = {}): FastSpeech2Output {
    const encoded = this.encode(tokens);
    const mel = inputs.mel_spectograms;
    if (!mel) return this.decode(encoded, undefined, inputs);

    const { soft, logprob } = this.aligner.forward(mel, encoded.features, encoded.mask);
    const frameMask = mel.notEqual(this.options.padding_idx).cast('float32').max(2);
    const [tokenCounts, frameCounts] = [encoded.mask, frameMask].map((mask) => mask.sum(1).arraySync() as number[]);
    const hard = monotonicAlignment(soft, tokenCounts, frameCounts);
    const durations = hard.sum(1);
    return {
      ...this.decode(encoded, durations, inputs),
      alignment_durations: durations,
      alignment_soft: soft,
      alignment_logprob: logprob,
      alignment_mas: hard,
    };
  }
}
