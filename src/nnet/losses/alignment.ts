/** The losses of a text-to-spectrogram aligner, from "One TTS Alignment To Rule Them All" (Badlani et al., 2021). */
import { z } from 'zod';
import { type Tensor, tf } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';
import { Module } from '../module.ts';
import { hidePadding, sequenceMask } from '../sequence-mask.ts';
import { ctcLosses } from './ctc.ts';

/** The negative log probability, per token, of all monotonic alignments that visit every token. */
export class ForwardSumLoss extends Module {
  static readonly schema = z.strictObject({ blank_logprob: z.number().default(-1) });
  readonly options: Options<typeof ForwardSumLoss>;

  constructor(options: OptionsIn<typeof ForwardSumLoss> = {}) {
    super();
    this.options = parseOptions(ForwardSumLoss, options);
  }

  /** `scores` is [batch, frames, tokens] or [batch, 1, frames, tokens]; the lengths count tokens and frames. */
  forward(scores: Tensor, keyLengths: number[], queryLengths: number[]): Tensor {
    const [frames, tokens] = scores.shape.slice(-2);
    const visible = hidePadding(scores.reshape([-1, frames, tokens]), sequenceMask(keyLengths, tokens));
    const blanks = tf.fill([keyLengths.length, frames, 1], this.options.blank_logprob);
    const labels = keyLengths.map((length) => Array.from({ length }, (_, token) => token + 1));
    return ctcLosses(tf.concat([blanks, visible], 2).logSoftmax(), labels, queryLengths, 0)
      .div(keyLengths)
      .mean();
  }
}
declare(ForwardSumLoss, { aliases: ['speechbrain.lobes.models.FastSpeech2.ForwardSumLoss'] });

/** Draws a soft alignment towards its hard one. */
export class BinaryAlignmentLoss extends Module {
  /** Both are [batch, frames, tokens]. */
  forward(hard: Tensor, soft: Tensor): Tensor {
    const path = hard.cast('float32');
    return soft.maximum(1e-12).log().mul(path).sum().div(path.sum()).neg();
  }
}
declare(BinaryAlignmentLoss, { aliases: ['speechbrain.lobes.models.FastSpeech2.BinaryAlignmentLoss'] });
