import type { z } from 'zod';
import { noGrad, type Parameter, scope, type Tensor, tf } from '../../../engine/index.ts';
import { init, Module } from '../../../nnet/module.ts';
import { TorchLSTM } from '../../../nnet/recurrent.ts';
import { InputError } from '../../../support/errors.ts';
import { type OptionsIn, parseOptions } from '../../../support/options.ts';
import { type Decoded, Decoder, type DecodingOptions } from './decoder.ts';
import { ConvBlock, countMask, Projection, xavierBound } from './layers.ts';
import { singleSpeakerSchema, type TacotronOptions, tacotronSchema } from './options.ts';

/** The stop logit of padding. */
const STOPPED = 1e3;

/** What to say, and in whose voice. */
export interface TacotronText {
  /** [batch, tokens] of symbol ids, padded with 0. */
  tokens: Tensor;
  tokenCounts: number[];
  /** [batch, spk_emb_size] */
  speakers: Tensor;
}

/** Text with the spectrogram to learn. */
export interface TacotronExample extends TacotronText {
  /** [batch, frames, n_mel_channels], padded with 0 to whole steps. */
  mel: Tensor;
  frameCounts: number[];
}

/** A model of one voice needs no `speakers`. */
type Input<Given extends TacotronText> = Omit<Given, 'speakers'> & { speakers?: Tensor };

export interface TacotronOutput extends Decoded {
  /** `mel` as the postnet refined it. */
  melPostnet: Tensor;
  /** Each item's decoder steps. */
  stepCounts: number[];
}

export interface TacotronSpeech extends TacotronOutput {
  /** Each item's frames, those of the step that stopped it included. */
  frameCounts: number[];
  /** False where decoding ran into the limit of steps. */
  stopped: boolean[];
}

/**
 * Tacotron 2 (Shen et al., 2018), whose encoded text is scaled and shifted by a speaker embedding (FiLM).
 *
 * @example
 * const model = new MSTacotron2({ spk_emb_size: 192 }).eval();
 * const tokens = tf.tensor([[45, 46, 7]], [1, 3], 'int32');
 * const { melPostnet } = model.infer({ tokens, tokenCounts: [3], speakers: tf.ones([1, 192]) }); // [1, frames, 80]
 */
export class MSTacotron2 extends Module {
  static readonly schema: typeof tacotronSchema | typeof singleSpeakerSchema = tacotronSchema;
  readonly options: TacotronOptions;
  /** Whether attention is stepwise monotonic. It adds no weights, so a trained model can be switched and tuned. */
  monotonic: boolean;
  private readonly embedding: Parameter;
  private readonly convolutions: ConvBlock[];
  private readonly lstm: TorchLSTM;
  private readonly decoder: Decoder;
  private readonly postnet: ConvBlock[];
  private readonly film?: Record<'hidden' | 'scale' | 'shift', Projection>;

  constructor(options: z.input<typeof tacotronSchema>) {
    super();
    this.options = parseOptions(MSTacotron2, options);
    this.monotonic = this.options.sma_tunable;
    const { n_symbols, encoder_embedding_dim: width, spk_emb_size } = this.options;
    const table = [n_symbols, width];
    this.embedding = this.param('embedding.weight', table, init.uniform(xavierBound(table, 'linear')));
    this.convolutions = this.children('encoder.convolutions', encoderBlocks(this.options));
    this.lstm = this.child(
      'encoder.lstm',
      new TorchLSTM({ input_size: width, hidden_size: width / 2, bidirectional: true }),
    );
    this.decoder = this.child('decoder', new Decoder(this.options));
    this.postnet = this.children('postnet.convolutions', postnetBlocks(this.options));
    if (spk_emb_size === 0) return;
    const hidden = Math.floor((spk_emb_size + width) / 2);
    this.film = {
      hidden: this.child('ms_film_hidden', new Projection(spk_emb_size, hidden)),
      scale: this.child('ms_film_h', new Projection(hidden, width)),
      shift: this.child('ms_film_g', new Projection(hidden, width)),
    };
  }

  /** Predicts each step's frames from the true ones before it. */
  forward(example: Input<TacotronExample>, { random }: Pick<DecodingOptions, 'random'> = {}): TacotronOutput {
    const { mask_padding, n_frames_per_step } = this.options;
    const { tokenCounts, frameCounts } = example;
    const frames = example.mel.shape[1];
    if (frames % n_frames_per_step !== 0) {
      const remedy = 'Give TextMelCollate the same `n_frames_per_step`.';
      throw new InputError(
        `MSTacotron2 takes steps of ${n_frames_per_step} frames, and got ${frames} frames. ${remedy}`,
      );
    }
    const decoded = this.decoder.forward(
      this.encode(example),
      tokenCounts,
      this.standardized(example.mel),
      this.monotonic ? 'soft' : 'softmax',
      random,
    );
    const output = this.refine(decoded, frameCounts);
    if (!mask_padding) return output;
    const isStep = countMask(output.stepCounts, frames / n_frames_per_step);
    const isFrame = countMask(frameCounts, frames).expandDims(2);
    const gate = output.gate.mul(isStep).add(tf.sub(1, isStep).mul(STOPPED));
    return { ...output, melPostnet: output.melPostnet.mul(isFrame), gate };
  }

  /** Speaks freely, until the gate of every item has opened. */
  infer(text: Input<TacotronText>, options: DecodingOptions = {}): TacotronSpeech {
    const { sma_inference, n_frames_per_step } = this.options;
    return scope(() =>
      noGrad(() => {
        const mode = this.monotonic ? sma_inference : 'softmax';
        const { stops, ...decoded } = this.decoder.infer(this.encode(text), text.tokenCounts, mode, options);
        const frames = decoded.mel.shape[1];
        const frameCounts = stops.map((step) => (step === undefined ? frames : (step + 1) * n_frames_per_step));
        return { ...this.refine(decoded, frameCounts), frameCounts, stopped: stops.map((step) => step !== undefined) };
      }),
    );
  }

  /** [batch, tokens, encoder_embedding_dim] */
  private encode({ tokens, tokenCounts, speakers }: Input<TacotronText>): Tensor {
    const longest = tokens.shape[1];
    const mask = this.options.mask_inner_padding ? countMask(tokenCounts, longest).expandDims(2) : undefined;
    const local = this.convolutions.reduce((x, block) => block.forward(x, mask), tf.gather(this.embedding, tokens));
    const { output } = this.lstm.forward(local, { lengths: tf.tensor(tokenCounts.map((count) => count / longest)) });
    if (!this.film) return output;
    if (!speakers) throw new InputError('MSTacotron2 needs `speakers`: an embedding for each item.');
    const voice = this.film.hidden.forward(speakers).relu().expandDims(1);
    return output.mul(this.film.scale.forward(voice)).add(this.film.shift.forward(voice));
  }

  private standardized(mel: Tensor): Tensor {
    const { mel_mean, mel_std } = this.options;
    return mel_mean === 0 && mel_std === 1 ? mel : mel.sub(mel_mean).div(mel_std);
  }

  /** Brings the decoder's frames back to log mels, and adds the postnet's correction. */
  private refine(decoded: Decoded, frameCounts: number[]): TacotronOutput {
    const { mask_inner_padding, n_frames_per_step, mel_mean, mel_std } = this.options;
    const mask = mask_inner_padding ? countMask(frameCounts, decoded.mel.shape[1]).expandDims(2) : undefined;
    const restored = mel_mean === 0 && mel_std === 1 ? decoded.mel : decoded.mel.mul(mel_std).add(mel_mean);
    const mel = mask ? restored.mul(mask) : restored;
    const melPostnet = mel.add(this.postnet.reduce((x, block) => block.forward(x, mask), decoded.mel));
    return {
      ...decoded,
      mel,
      melPostnet,
      stepCounts: frameCounts.map((count) => Math.ceil(count / n_frames_per_step)),
    };
  }
}

/**
 * Tacotron 2 for one voice: `MSTacotron2` without the speaker's layers.
 *
 * @example new SingleSpeakerTacotron2().eval().infer({ tokens: tf.tensor([[45, 7]], [1, 2], 'int32'), tokenCounts: [2] })
 */
export class SingleSpeakerTacotron2 extends MSTacotron2 {
  static override readonly schema = singleSpeakerSchema;

  constructor(options: OptionsIn<typeof SingleSpeakerTacotron2> = {}) {
    super(parseOptions(SingleSpeakerTacotron2, options));
  }
}

function encoderBlocks(options: TacotronOptions): ConvBlock[] {
  const { encoder_n_convolutions: length, encoder_embedding_dim: width, encoder_kernel_size: taps } = options;
  const block = {
    inputs: width,
    outputs: width,
    taps,
    activation: 'relu',
    dropout: options.p_encoder_dropout,
  } as const;
  return Array.from({ length }, () => new ConvBlock(block));
}

function postnetBlocks(options: TacotronOptions): ConvBlock[] {
  const { n_mel_channels, postnet_embedding_dim: width, postnet_kernel_size: taps, p_postnet_dropout } = options;
  const length = Math.max(2, options.postnet_n_convolutions);
  return Array.from({ length }, (_, index) => {
    const isLast = index === length - 1;
    const [inputs, outputs] = [index === 0 ? n_mel_channels : width, isLast ? n_mel_channels : width];
    return new ConvBlock({ inputs, outputs, taps, activation: isLast ? 'linear' : 'tanh', dropout: p_postnet_dropout });
  });
}
