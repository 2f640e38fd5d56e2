import { z } from 'zod';
import { dropout, type Tensor } from '../../../engine/index.ts';
import { TorchLinear } from '../../../nnet/linear.ts';
import { Module } from '../../../nnet/module.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import type { CtcNetwork } from '../../serving.ts';
import { configSchema } from './config.ts';
import { Network } from './network.ts';
import { building, encoderState, randomStart, type Start } from './weights.ts';

/** That of the preprocessor of `transformers`, under a waveform's variance. */
const EPS = 1e-7;

/** A speech recogniser as `transformers` saves one: a wav2vec 2.0, HuBERT or WavLM encoder under a linear CTC head. */
export class Wav2Vec2Ctc extends Module implements CtcNetwork {
  static readonly schema = z.strictObject({
    output_neurons: z.int().min(2),
    /** Keys of `config.json`, with `sampling_rate` and `do_normalize` of the preprocessor. */
    config: configSchema.prefault({}),
    freeze_feature_extractor: z.boolean().default(true),
    /** Masks spans of frames in training, as the `mask_` keys of `config` say. */
    apply_spec_augment: z.boolean().default(true),
  });
  readonly options: Options<typeof Wav2Vec2Ctc>;
  readonly sampleRate: number;
  readonly frameSamples: number;
  readonly encoder: Module;
  readonly head: TorchLinear;
  readonly #network: Network;

  constructor(options: OptionsIn<typeof Wav2Vec2Ctc>, start: Start = randomStart) {
    super();
    this.options = parseOptions(Wav2Vec2Ctc, options);
    const { config, output_neurons, apply_spec_augment, freeze_feature_extractor } = this.options;
    this.#network = building(() => new Network(config, { masking: apply_spec_augment, eps: EPS }, start));
    this.encoder = this.child('wav2vec2', this.#network);
    this.head = this.child(
      'lm_head',
      new TorchLinear({ in_features: config.hidden_size, out_features: output_neurons }),
    );
    if (freeze_feature_extractor) this.#network.extractor.freeze();
    this.sampleRate = config.sampling_rate;
    this.frameSamples = this.#network.extractor.hop;
  }

  /** [batch, time] and relative lengths to the head's scores, [batch, frames, output_neurons]. */
  logits(waveforms: Tensor, lengths?: Tensor): Tensor {
    const { last } = this.#network.forward(waveforms, lengths);
    return this.head.forward(dropout(last, this.training ? this.options.config.final_dropout : 0));
  }

  /** The same as log-probabilities. */
  forward(waveforms: Tensor, lengths?: Tensor): Tensor {
    return this.logits(waveforms, lengths).logSoftmax();
  }

  /** A model that was only pre-trained has no head, and this one's then stays as it is. */
  override loadStateDict(state: ReadonlyMap<string, Tensor>, options?: { strict?: boolean }): void {
    const head = Array.from(
      this.head.stateDict(),
      ([name, x]) => [`lm_head.${name}`, state.get(`lm_head.${name}`) ?? x] as const,
    );
    super.loadStateDict(new Map([...head, ...encoderState(state, this.#network, 'wav2vec2')]), options);
  }
}
