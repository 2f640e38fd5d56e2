/** The aligner of "One TTS Alignment To Rule Them All" (Badlani et al., 2021). */
import { z } from 'zod';
import { is } from '../../../engine/arguments.ts';
import { type Tensor, tf } from '../../../engine/index.ts';
import { Module } from '../../../nnet/module.ts';
import { hidePadding } from '../../../nnet/sequence-mask.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { SameConv } from './layers.ts';

/** Aligns frames to tokens by the squared distance between their encodings. */
export class AlignmentNetwork extends Module {
  static readonly schema = z.strictObject({
    in_query_channels: size.default(80),
    in_key_channels: size.default(512),
    attn_channels: size.default(80),
    temperature: z.number().positive().default(0.0005),
  });
  readonly options: Options<typeof AlignmentNetwork>;
  private readonly keyLayers: SameConv[];
  private readonly queryLayers: SameConv[];

  constructor(options: OptionsIn<typeof AlignmentNetwork> = {}) {
    super();
    this.options = parseOptions(AlignmentNetwork, options);
    const { in_query_channels: query, in_key_channels: key, attn_channels } = this.options;
    // The odd places in SpeechBrain's sequences are the ReLUs.
    const layers = (name: string, widths: number[]): SameConv[] =>
      widths
        .slice(1)
        .map((width, i) => this.child(`${name}.${2 * i}`, new SameConv(widths[i], width, i === 0 ? 3 : 1)));
    this.keyLayers = layers('key_layer', [key, 2 * key, attn_channels]);
    this.queryLayers = layers('query_layer', [query, 2 * query, query, attn_channels]);
  }

  /**
   * `queries` [batch, frames, channels] and `keys` [batch, tokens, channels] give the alignment and its log scores,
   * both [batch, frames, tokens]. `mask` [batch, tokens] is 0 on padding; `prior` has the alignment's shape.
   */
  forward(
    queries: Tensor,
    keys: Tensor,
    mask?: Tensor | null,
    prior?: Tensor | null,
  ): { soft: Tensor; logprob: Tensor } {
    const encode = (layers: SameConv[], input: Tensor): Tensor =>
      layers.reduce((x, layer, i) => layer.forward(i > 0 ? x.relu() : x), input);
    const [q, k] = [encode(this.queryLayers, queries), encode(this.keyLayers, keys)];
    // |q - k|² as |q|² + |k|² - 2 q·k, which needs no [frames, tokens, channels] tensor.
    const distances = q
      .square()
      .sum(2, true)
      .add(k.square().sum(2).expandDims(1))
      .sub(tf.matMul(q, k, false, true).mul(2));
    let logprob = distances.mul(-this.options.temperature);
    if (prior) logprob = logprob.logSoftmax().add(prior.add(1e-8).log());
    if (mask) logprob = hidePadding(logprob, mask);
    return { soft: logprob.softmax(), logprob };
  }
}
declare(AlignmentNetwork, { aliases: ['speechbrain.lobes.models.FastSpeech2.AlignmentNetwork'] });

/** Marks in `path` the best way through the first `tokens` by `frames` of `scores`, whose rows are `width` long. */
function searchPath(scores: Float32Array, path: Float32Array, width: number, tokens: number, frames: number): void {
  const totals = new Float32Array(tokens).fill(-Infinity);
  const advanced = new Uint8Array(frames * tokens);
  totals[0] = 0;
  for (let frame = 0; frame < frames; frame++) {
    for (let token = Math.min(frame, tokens - 1); token >= 0; token--) {
      const advance = token > 0 && totals[token - 1] > totals[token] ? 1 : 0;
      advanced[frame * tokens + token] = advance;
      totals[token] = totals[token - advance] + scores[frame * width + token];
    }
  }
  for (let [frame, token] = [frames - 1, tokens - 1]; frame >= 0; frame--) {
    path[frame * width + token] = 1;
    token -= advanced[frame * tokens + token];
  }
}

/** Monotonic alignment search (Kim et al., 2020) in `scores` [batch, frames, tokens]: 1 on the path of the highest sum. */
export function monotonicAlignment(scores: Tensor, tokenCounts: number[], frameCounts: number[]): Tensor {
  const [batch, frames, tokens] = scores.shape;
  const values = scores.dataSync() as Float32Array;
  const path = new Float32Array(values.length);
  for (let item = 0; item < batch; item++) {
    const start = item * frames * tokens;
    searchPath(values.subarray(start), path.subarray(start), tokens, tokenCounts[item], frameCounts[item]);
  }
  return tf.tensor(path, scores.shape);
}

/** The same search in SpeechBrain's layout: `value`, `mask` and the result are [batch, tokens, frames]. */
export function maximumPath(value: Tensor, mask: Tensor): Tensor {
  const [frames, tokens] = [1, 2].map((axis) => mask.cast('float32').max(axis).sum(1).arraySync() as number[]);
  return monotonicAlignment(value.transpose([0, 2, 1]), tokens, frames).transpose([0, 2, 1]);
}
declare(maximumPath, {
  aliases: ['speechbrain.lobes.models.FastSpeech2.maximum_path_numpy'],
  args: { value: is.tensor, mask: is.tensor },
});
