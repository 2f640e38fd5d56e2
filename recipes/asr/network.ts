// The three kinds of model that the recipe trains, behind one interface.
import {
  type CtcTransformer,
  InputError,
  type Layer,
  type Module,
  Stage,
  type Tensor,
  Wav2Vec2,
  Wav2Vec2Ctc,
} from 'sbts';
import type { Hparams } from './hparams.ts';

export interface Network {
  sampleRate: number;
  /** The fewest frames that a clip of so many samples gives. */
  framesOf(samples: number): number;
  /** How many labels it scores, where that is known. */
  outputs?: number;
  /** The part that `wav2vec_opt_class` trains. */
  encoder?: Module;
  /** Log-probabilities `[batch, frames, labels]`. */
  forward(waveforms: Tensor, lengths: Tensor, stage: Stage): Tensor | Promise<Tensor>;
}

/** A frame of wav2vec 2.0 is 25 ms long, and they come every 20 ms. */
const unpaddedFrames = (frameSamples: number) => (samples: number) =>
  Math.max(1, Math.floor(samples / frameSamples - 0.25));

function onFilterbanks(model: CtcTransformer, hparams: Hparams): Network {
  const { fea_augment, dynchunktrain_config_sampler, test_streaming, streaming } = hparams;
  return {
    sampleRate: model.options.sample_rate,
    framesOf: (samples) => 1 + Math.floor(samples / model.frameSamples),
    outputs: model.options.output_neurons,
    async forward(waveforms, lengths, stage) {
      const chunks = stage === Stage.TEST && test_streaming ? streaming : dynchunktrain_config_sampler?.sample(stage);
      let features = model.features(waveforms);
      if (stage === Stage.TRAIN && fea_augment) [features] = await fea_augment.forward(features, lengths);
      return model.forward(features, lengths, chunks);
    },
  };
}

export function networkOf(hparams: Hparams): Network {
  const { model, wav2vec2, enc, ctc_lin } = hparams.modules;
  if (model && !(model instanceof Wav2Vec2Ctc)) return onFilterbanks(model as CtcTransformer, hparams);
  const unusable = (['test_streaming', 'chunkwise_prob', 'fea_augment'] as const).find((key) => hparams[key]);
  if (unusable) {
    throw new InputError(
      `A wav2vec 2.0 model takes whole waveforms, so \`${unusable}\` cannot apply to it. Turn it off.`,
    );
  }
  if (model instanceof Wav2Vec2Ctc) {
    return {
      sampleRate: model.sampleRate,
      framesOf: unpaddedFrames(model.frameSamples),
      outputs: model.options.output_neurons,
      encoder: model.encoder,
      forward: (waveforms, lengths) => model.forward(waveforms, lengths),
    };
  }
  if (!(wav2vec2 instanceof Wav2Vec2 && enc && ctc_lin)) {
    throw new InputError('`modules` should hold `model`; or `wav2vec2`, `enc` and `ctc_lin`, as in SpeechBrain.');
  }
  return {
    sampleRate: wav2vec2.sampleRate,
    framesOf: unpaddedFrames(wav2vec2.frameSamples),
    outputs: hparams.output_neurons,
    encoder: wav2vec2,
    forward: (waveforms, lengths) =>
      ([enc, ctc_lin] as Layer[])
        .reduce((x, layer) => layer.forward(x), wav2vec2.forward(waveforms, lengths))
        .logSoftmax(),
  };
}
