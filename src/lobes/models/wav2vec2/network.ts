// wav2vec 2.0 (Baevski et al., 2020), HuBERT (Hsu et al., 2021) and WavLM (Chen et al., 2022), which differ little.
import { dropout, maskBefore, type Parameter, padTime, type Tensor, tf } from '../../../engine/index.ts';
import { init, Module } from '../../../nnet/module.ts';
import { TorchLayerNorm } from '../../../nnet/normalization.ts';
import type { Config } from './config.ts';
import { FeatureExtractor } from './extractor.ts';
import { spanMask } from './masking.ts';
import { type Hidden, Transformer } from './transformer.ts';
import { Dense, type Start } from './weights.ts';

/** Gives each item of `x` [batch, steps, ...] zero mean and unit variance, over the steps where `mask` is 1. */
export function standardize(x: Tensor, mask: Tensor | undefined, eps: number): Tensor {
  const rows = x.reshape([x.shape[0], x.shape[1], -1]);
  const weights = mask?.div(mask.sum(1, true).maximum(1)).expandDims(2);
  const meanOf = (y: Tensor): Tensor => (weights ? y.mul(weights).sum(1, true) : y.mean(1, true)).mean(2, true);
  const centred = rows.sub(meanOf(rows));
  return centred.mul(meanOf(centred.square()).add(eps).rsqrt()).reshape(x.shape);
}

export interface NetworkOptions {
  /** Masks spans of frames and of channels in training. */
  masking: boolean;
  /** Under the variance of a waveform: SpeechBrain and `transformers` differ in it. */
  eps: number;
}

/** The encoder, under the names of `transformers`. An item's result does not depend on the padding beside it. */
export class Network extends Module {
  readonly extractor: FeatureExtractor;
  readonly config: Config;
  private readonly options: NetworkOptions;
  private readonly norm?: TorchLayerNorm;
  private readonly projection: Dense;
  private readonly masked: Parameter;
  private readonly transformer: Transformer;

  constructor(config: Config, options: NetworkOptions, start: Start) {
    super();
    const channels = config.conv_dim[config.conv_dim.length - 1];
    [this.config, this.options] = [config, options];
    this.extractor = this.child('feature_extractor', new FeatureExtractor(config, start));
    if (config.feat_proj_layer_norm) {
      const norm = new TorchLayerNorm({ normalized_shape: channels, eps: config.layer_norm_eps });
      this.norm = this.child('feature_projection.layer_norm', norm);
    }
    this.projection = this.child('feature_projection.projection', new Dense(channels, config.hidden_size, start));
    this.masked = this.param('masked_spec_embed', [config.hidden_size], init.uniform(0.5));
    this.transformer = this.child('encoder', new Transformer(config, start));
  }

  /** Waveforms [batch, time] and relative lengths to frames, with the `mask` [batch, frames] of the real ones. */
  forward(waveforms: Tensor, lengths?: Tensor): Hidden & { mask?: Tensor } {
    const { do_normalize, feat_proj_dropout } = this.config;
    const [, time] = waveforms.shape;
    const samples = lengths?.mul(time).round();
    let x = do_normalize ? standardize(waveforms, samples && maskBefore(samples, time), this.options.eps) : waveforms;
    if (time < this.extractor.reach) x = padTime(x.expandDims(2), [0, this.extractor.reach - time]).squeeze([2]);
    x = this.extractor.forward(x, samples); // [batch, frames, channels]
    x = dropout(this.projection.forward(this.norm?.forward(x) ?? x), this.training ? feat_proj_dropout : 0);
    const counts = samples && this.extractor.framesOf(samples);
    const mask = counts && maskBefore(counts, x.shape[1]);
    if (this.training && this.options.masking) x = this.maskSpans(x, counts);
    return { ...this.transformer.forward(x, mask), mask };
  }

  /** Replaces spans of frames by one learned vector, and sets spans of channels to zero. */
  private maskSpans(frames: Tensor, counts?: Tensor): Tensor {
    const { config } = this;
    const [batch, time, width] = frames.shape;
    const spans = (axis: 'time' | 'feature', sizes: number[], steps: number): Tensor =>
      spanMask(sizes, steps, {
        probability: config[`mask_${axis}_prob`],
        length: config[`mask_${axis}_length`],
        fewest: config[`mask_${axis}_min_masks`],
      });
    let x = frames;
    if (config.mask_time_prob > 0) {
      const hidden = spans('time', counts ? [...counts.dataSync()] : Array(batch).fill(time), time).expandDims(2);
      x = x.mul(tf.sub(1, hidden)).add(hidden.mul(this.masked));
    }
    if (config.mask_feature_prob === 0) return x;
    return x.mul(tf.sub(1, spans('feature', Array(batch).fill(width), width)).expandDims(1));
  }
}
