import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { isTensor, lengthMask, type Tensor, tf } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';

export const reductions = ['mean', 'batchmean', 'batch', 'sum', 'none'] as const;

/** `mean`: over the unmasked elements. `batchmean`: the sum over the batch size. `batch`: one mean an item. */
export type Reduction = (typeof reductions)[number];

export interface LossOptions {
  /** Each item's share of the time axis, [batch]. What lies beyond it is padding and does not count. */
  length?: Tensor | null;
  /** Predictions and targets may differ by this many frames; the longer is cut. */
  allowed_len_diff?: number;
  reduction?: Reduction;
}

/** In place of its options a loss takes the lengths alone, as SpeechBrain's do. */
type OrLengths<Options> = Options | Tensor | null;

function optionsOf<Options extends LossOptions>(given: OrLengths<Options>): Partial<Options> {
  return isTensor(given) || given === null ? ({ length: given } as Partial<Options>) : given;
}

const length = is.optional.tensor;
const allowed_len_diff = is.integer.default(3);
const reduction = z.enum(reductions).default('mean');
const label_smoothing = is.real.min(0).max(1).default(0);
const lossOptions = { length, allowed_len_diff, reduction };

type Weights = Tensor | number[] | number | null;

/** Cuts the longer of the two along time. */
function truncate(predictions: Tensor, targets: Tensor, { allowed_len_diff = 3 }: LossOptions): Tensor[] {
  const [predicted, wanted] = [predictions.shape[1], targets.shape[1]];
  if (predicted === undefined || wanted === undefined || predicted === wanted) return [predictions, targets];
  if (Math.abs(predicted - wanted) > allowed_len_diff) {
    const sizes = `The predictions have ${predicted} frames and the targets ${wanted}`;
    throw new InputError(`${sizes}; \`allowed_len_diff\` permits a difference of ${allowed_len_diff}.`);
  }
  return [predictions, targets].map((x) => x.slice([0, 0], [-1, Math.min(predicted, wanted)]));
}

/** Broadcasting [batch, 1] against [batch] would give a plausible, wrong loss. */
function requireShape(expected: number[], targets: Tensor): void {
  if (expected.join() === targets.shape.join()) return;
  throw new InputError(`These predictions need targets of shape [${expected}], not [${targets.shape}].`);
}

/** Reduces one loss an element, [batch, time, ...], leaving out the padding. */
export function maskedLoss(losses: Tensor, given: OrLengths<LossOptions> = {}): Tensor {
  const { length, reduction = 'mean' } = optionsOf(given);
  if (!reductions.includes(reduction)) {
    throw new InputError(`Unknown reduction \`${reduction}\`. Use one of: ${reductions.join(', ')}.`);
  }
  const [batch = 1, time = 1, ...rest] = losses.shape;
  const mask = length ? lengthMask(length, time) : tf.ones([batch, time]);
  const masked = length ? losses.reshape([batch, time, -1]).mul(mask.expandDims(2)) : losses;
  const counts = (): Tensor => mask.sum(1).mul(rest.reduce((product, size) => product * size, 1));
  if (reduction === 'mean') return masked.sum().div(counts().sum().maximum(1));
  if (reduction === 'batch') return masked.reshape([batch, -1]).sum(1).div(counts().maximum(1));
  if (reduction === 'batchmean') return masked.sum().div(batch);
  return reduction === 'sum' ? masked.sum() : masked.reshape(losses.shape);
}
declare(maskedLoss, { args: { losses: is.tensor }, options: lossOptions });

type ElementLoss = (predictions: Tensor, targets: Tensor) => Tensor;
const maskShapes = ['targets', 'predictions', 'loss'] as const;

/**
 * `maskedLoss` of what `lossOf` gives for each element. A mean counts the unmasked elements of the tensor that
 * `mask_shape` names. `label_smoothing` mixes in the predictions' mean over their second axis, that of the classes.
 */
export function computeMaskedLoss(
  lossOf: ElementLoss | { forward: ElementLoss },
  predictions: Tensor,
  targets: Tensor,
  given: OrLengths<
    Omit<LossOptions, 'allowed_len_diff'> & { label_smoothing?: number; mask_shape?: (typeof maskShapes)[number] }
  > = {},
): Tensor {
  const options = optionsOf(given);
  const { label_smoothing = 0, mask_shape = 'targets', reduction = 'mean' } = options;
  const loss = typeof lossOf === 'function' ? lossOf(predictions, targets) : lossOf.forward(predictions, targets);
  const { shape, size } = { targets, predictions, loss }[mask_shape];
  if (
    shape.length !== loss.rank ||
    shape.some((length, axis) => length !== loss.shape[axis] && (axis < 2 || length > 1))
  ) {
    throw new InputError(
      `The loss has the shape [${loss.shape}], and the ${mask_shape} [${shape}]. Give a loss for each element ` +
        '(reduction: none), or another `mask_shape`.',
    );
  }
  const smoothed =
    label_smoothing === 0 ? loss : loss.mul(1 - label_smoothing).sub(predictions.mean(1).mul(label_smoothing));
  const reduced = maskedLoss(smoothed, options);
  return reduction === 'mean' || reduction === 'batch' ? reduced.mul(loss.size / size) : reduced;
}
declare(computeMaskedLoss, {
  aliases: ['speechbrain.nnet.losses.compute_masked_loss'],
  args: { loss_fn: is.given, predictions: is.tensor, targets: is.tensor },
  options: { length, label_smoothing, mask_shape: z.enum(maskShapes).default('targets'), reduction },
});

function difference(predictions: Tensor, targets: Tensor, options: LossOptions): Tensor {
  const [predicted, wanted] = truncate(predictions, targets, options);
  requireShape(predicted.shape, wanted);
  return predicted.sub(wanted);
}

/** The absolute error. */
export function l1Loss(predictions: Tensor, targets: Tensor, given: OrLengths<LossOptions> = {}): Tensor {
  const options = optionsOf(given);
  return maskedLoss(difference(predictions, targets, options).abs(), options);
}
declare(l1Loss, {
  aliases: ['speechbrain.nnet.losses.l1_loss'],
  args: { predictions: is.tensor, targets: is.tensor },
  options: lossOptions,
});

/** The squared error. */
export function mseLoss(predictions: Tensor, targets: Tensor, given: OrLengths<LossOptions> = {}): Tensor {
  const options = optionsOf(given);
  return maskedLoss(difference(predictions, targets, options).square(), options);
}
declare(mseLoss, {
  aliases: ['speechbrain.nnet.losses.mse_loss'],
  args: { predictions: is.tensor, targets: is.tensor },
  options: lossOptions,
});

/** Scores [batch, classes] or [batch, time, classes], and their integer labels, cut to one length. */
export function withLabels(scores: Tensor, targets: Tensor, options: LossOptions): Tensor[] {
  const [kept, labels] = scores.rank === 3 ? truncate(scores, targets, options) : [scores, targets];
  requireShape(kept.shape.slice(0, -1), labels);
  return [kept, labels.cast('int32')];
}

/** Ones at the labels' classes, [..., classes]. */
export function oneHot(labels: Tensor, classes: number): Tensor {
  const indices = tf.range(0, classes, 1, 'int32');
  return tf.equal(labels.cast('int32').expandDims(-1), indices).cast('float32');
}

/** The negative log-likelihood of log-probabilities [batch, (time,) classes]. `weight` is one number a class. */
export function nllLoss(
  logProbabilities: Tensor,
  targets: Tensor,
  given: OrLengths<LossOptions & { label_smoothing?: number; weight?: Weights }> = {},
): Tensor {
  const options = optionsOf(given);
  const { label_smoothing = 0, weight } = options;
  const [scores, labels] = withLabels(logProbabilities, targets, options);
  const chosen = oneHot(labels, scores.shape[scores.rank - 1]);
  // The floor keeps an impossible class, at minus infinity, from turning its zero weight into NaN.
  const likelihood = scores
    .maximum(-3e38)
    .mul(weight == null ? chosen : chosen.mul(weight))
    .sum(-1);
  if (label_smoothing === 0) return maskedLoss(likelihood.neg(), options);
  const smoothed = likelihood.mul(label_smoothing - 1).sub(scores.mean(-1).mul(label_smoothing));
  return maskedLoss(smoothed, options);
}
declare(nllLoss, {
  aliases: ['speechbrain.nnet.losses.nll_loss'],
  args: { log_probabilities: is.tensor, targets: is.tensor },
  options: { length, label_smoothing, allowed_len_diff, weight: is.optional.any, reduction },
});

/** Binary cross-entropy on logits. `pos_weight` scales the positive targets' term; a `weight` list is one an item. */
export function bceLoss(
  logits: Tensor,
  targets: Tensor,
  given: OrLengths<LossOptions & { weight?: Weights; pos_weight?: Weights; label_smoothing?: number }> = {},
): Tensor {
  const options = optionsOf(given);
  const { weight, pos_weight, label_smoothing = 0 } = options;
  const squeezed = logits.rank === targets.rank + 1 ? logits.squeeze([targets.rank]) : logits;
  if (squeezed.rank < 2 && options.length) throw new InputError('bce_loss: `length` needs inputs with a time axis.');
  const pair = [squeezed, targets.cast('float32')].map((x) => (x.rank < 2 ? x.reshape([-1, 1]) : x));
  const [x, labels] = truncate(pair[0], pair[1], options);
  requireShape(x.shape, labels);
  const y = labels.mul(1 - label_smoothing).add(label_smoothing / 2);
  const positive = tf.softplus(x.neg()).mul(y.mul(pos_weight ?? 1));
  const losses = positive.add(tf.softplus(x).mul(tf.sub(1, y)));
  if (weight == null) return maskedLoss(losses, options);
  const scale = tf.mul(weight, 1);
  return maskedLoss(losses.mul(scale.rank === 1 ? scale.expandDims(1) : scale), options);
}
declare(bceLoss, {
  aliases: ['speechbrain.nnet.losses.bce_loss'],
  args: { inputs: is.tensor, targets: is.tensor },
  options: {
    length,
    weight: is.optional.any,
    pos_weight: is.optional.any,
    reduction,
    allowed_len_diff,
    label_smoothing,
  },
});

/** The share of frames whose best class is not the target. It has no gradient. */
export function classificationError(
  probabilities: Tensor,
  targets: Tensor,
  given: OrLengths<LossOptions> = {},
): Tensor {
  const options = optionsOf(given);
  const [scores, labels] = withLabels(probabilities, targets, options);
  return maskedLoss(tf.notEqual(scores.argMax(-1), labels).cast('float32'), options);
}
declare(classificationError, {
  aliases: ['speechbrain.nnet.losses.classification_error'],
  args: { probabilities: is.tensor, targets: is.tensor },
  options: lossOptions,
});
