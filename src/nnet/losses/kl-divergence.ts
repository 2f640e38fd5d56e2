import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { isTensor, type Tensor, tf } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { type LossOptions, nllLoss, oneHot, reductions, withLabels } from './masked.ts';

type Options = LossOptions & { label_smoothing?: number; pad_idx?: number };

/**
 * The KL divergence of log-probabilities [batch, (time,) classes] from smoothed labels; with no smoothing, `nllLoss`.
 * With it, as in SpeechBrain, padding is known by `pad_idx`, `mean` is the sum, and `batch` is each item's sum over
 * its `length`.
 */
export function kldivLoss(logProbabilities: Tensor, targets: Tensor, given: Options | Tensor | null = {}): Tensor {
  const options: Options = isTensor(given) || given === null ? { length: given } : given;
  const { label_smoothing = 0, pad_idx = 0, reduction = 'mean', length, allowed_len_diff } = options;
  if (label_smoothing === 0) return nllLoss(logProbabilities, targets, { length, allowed_len_diff, reduction });
  if (!reductions.includes(reduction)) {
    throw new InputError(`Unknown reduction \`${reduction}\`. Use one of: ${reductions.join(', ')}.`);
  }
  const [scores, labels] = withLabels(logProbabilities, targets, options);
  const [batch, classes] = [scores.shape[0], scores.shape[scores.rank - 1]];
  const rest = label_smoothing / (classes - 1);
  const wanted = oneHot(labels, classes)
    .mul(1 - label_smoothing - rest)
    .add(rest);
  const counted = tf.notEqual(labels, tf.scalar(pad_idx, 'int32')).cast('float32').expandDims(-1);
  // The floors keep a probability of 0, on either side, from turning a zero weight into NaN.
  const losses = wanted.mul(counted).mul(wanted.maximum(1e-37).log().sub(scores.maximum(-3e38)));
  if (reduction === 'none') return losses.reshape([-1, classes]);
  if (reduction === 'batch') {
    const sums = losses.reshape([batch, -1]).sum(1);
    return length ? sums.div(length) : sums;
  }
  return reduction === 'batchmean' ? losses.sum().div(batch) : losses.sum();
}
declare(kldivLoss, {
  aliases: ['speechbrain.nnet.losses.kldiv_loss'],
  args: { log_probabilities: is.tensor, targets: is.tensor },
  options: {
    length: is.optional.tensor,
    label_smoothing: is.real.min(0).max(1).default(0),
    allowed_len_diff: is.integer.default(3),
    pad_idx: is.integer.default(0),
    reduction: z.enum(reductions).default('mean'),
  },
});
