import { z } from 'zod';
import type { Tensor } from '../../../engine/index.ts';
import { Linear } from '../../../nnet/linear.ts';
import { Module } from '../../../nnet/module.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { EncoderPreNet } from './layers.ts';
import { blockShape, encoderShape, type Stack, transformerStack } from './stack.ts';

/** The probability above which a pause is put in. */
const PAUSE_THRESHOLD = 0.8;

/** Predicts after which phonemes a silent one (`spn`) belongs, since written text does not show every pause. */
export class SPNPredictor extends Module {
  static readonly schema = z.strictObject({
    ...encoderShape,
    ...blockShape,
    n_char: size,
    padding_idx: z.int().nonnegative(),
  });
  readonly options: Options<typeof SPNPredictor>;
  private readonly embedding: EncoderPreNet;
  private readonly encode: Stack;
  private readonly linear: Linear;

  constructor(options: OptionsIn<typeof SPNPredictor>) {
    super();
    this.options = parseOptions(SPNPredictor, options);
    const { n_char, padding_idx, enc_d_model } = this.options;
    this.embedding = this.child(
      'encPreNet',
      new EncoderPreNet({ n_vocab: n_char, blank_id: padding_idx, out_channels: enc_d_model }),
    );
    this.encode = transformerStack('enc', this.options, (positions, transformer) => {
      this.child('sinusoidal_positional_embed_encoder', positions);
      this.child('spn_encoder', transformer);
    });
    this.linear = this.child('spn_linear', new Linear({ input_size: enc_d_model, n_neurons: 1 }));
  }

  /** Logits [batch, tokens]. `lastPhonemes` [batch, tokens] is 1 where a word ends. */
  forward(tokens: Tensor, lastPhonemes: Tensor): Tensor {
    const mask = tokens.notEqual(this.options.padding_idx).cast('float32');
    const features = this.embedding.forward(tokens).add(lastPhonemes.cast('float32').expandDims(2));
    return this.linear.forward(this.encode(features, mask, 'future')).squeeze([2]);
  }

  /** Booleans [batch, tokens]: whether a pause follows each token. */
  infer(tokens: Tensor, lastPhonemes: Tensor): Tensor {
    return this.forward(tokens, lastPhonemes).sigmoid().greater(PAUSE_THRESHOLD);
  }
}
declare(SPNPredictor, { aliases: ['speechbrain.lobes.models.FastSpeech2.SPNPredictor'] });
