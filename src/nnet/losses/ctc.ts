/** Connectionist temporal classification (Graves et al., 2006). */
import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { differentiable, type Tensor, tf } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { parseOptions } from '../../support/options.ts';

/** Stands for log 0, and stays finite under subtraction. */
const IMPOSSIBLE = -1e30;

/** log(e^a + e^b + e^c). A term 30 below the largest is lost in rounding, so its exponential is not taken. */
function logSum(a: number, b: number, c: number): number {
  const top = Math.max(a, b, c);
  if (top <= IMPOSSIBLE) return IMPOSSIBLE;
  return top + Math.log(share(a - top) + share(b - top) + share(c - top));
}

function share(difference: number): number {
  return difference === 0 ? 1 : difference < -30 ? 0 : Math.exp(difference);
}

/**
 * The negative log likelihood of `labels` under `scores` [frames, classes]. Adds its gradient into `gradient`, if
 * given. Labels that do not fit the frames give 0 and no gradient, as with PyTorch's `zero_infinity`.
 */
function sequenceLoss(
  scores: Float32Array,
  classes: number,
  labels: number[],
  blank: number,
  gradient?: Float32Array,
): number {
  const frames = scores.length / classes;
  if (frames === 0) return 0;
  const states = Int32Array.from([...labels.flatMap((label) => [blank, label]), blank]);
  const count = states.length;
  const maySkip = states.map((label, s) => Number(s >= 2 && label !== states[s - 2]));

  const alpha = new Float64Array(frames * count).fill(IMPOSSIBLE);
  for (let s = 0; s < Math.min(2, count); s++) alpha[s] = scores[states[s]];
  for (let t = 1; t < frames; t++) {
    for (let s = 0, before = (t - 1) * count; s < Math.min(count, 2 * t + 2); s++, before++) {
      const arriving = logSum(
        alpha[before],
        s > 0 ? alpha[before - 1] : IMPOSSIBLE,
        maySkip[s] ? alpha[before - 2] : IMPOSSIBLE,
      );
      alpha[before + count] = arriving + scores[t * classes + states[s]];
    }
  }
  const last = alpha.length - 1;
  const likelihood = logSum(alpha[last], count > 1 ? alpha[last - 1] : IMPOSSIBLE, IMPOSSIBLE);
  if (likelihood <= IMPOSSIBLE / 2) return 0;
  if (!gradient) return -likelihood;

  // beta[s]: the log probability of finishing from state s, without the present frame's own score.
  const beta = new Float64Array(count + 2).fill(IMPOSSIBLE).fill(0, Math.max(0, count - 2), count);
  for (let t = frames - 1; t >= 0; t--) {
    for (let s = 0; s < count; s++) {
      gradient[t * classes + states[s]] -= share(alpha[t * count + s] + beta[s] - likelihood);
      beta[s] += scores[t * classes + states[s]];
    }
    for (let s = 0; s < count; s++)
      beta[s] = logSum(beta[s], beta[s + 1], s + 2 < count && maySkip[s + 2] ? beta[s + 2] : IMPOSSIBLE);
  }
  return -likelihood;
}

/** Each item's CTC loss [batch], from `logProbabilities` [batch, time, classes], its labels and its number of frames. */
export function ctcLosses(logProbabilities: Tensor, labels: number[][], frames: number[], blank: number): Tensor {
  const [, time, classes] = logProbabilities.shape;
  return differentiable([logProbabilities], (save, [wanted]) => {
    const scores = logProbabilities.dataSync() as Float32Array;
    const gradient = wanted ? new Float32Array(scores.length) : undefined;
    const losses = labels.map((sequence, item) => {
      const span = [item * time * classes, (item * time + frames[item]) * classes];
      return sequenceLoss(scores.subarray(...span), classes, sequence, blank, gradient?.subarray(...span));
    });
    const slope = save(gradient && tf.tensor(gradient, logProbabilities.shape));
    return { value: tf.tensor1d(losses), backward: (dy) => [slope?.mul(dy.reshape([-1, 1, 1]))] };
  });
}

const schema = z.strictObject({
  blank_index: z.int().nonnegative(),
  /** `mean` averages the losses per target token; `batchmean` the items' losses; `batch` gives each item's per token. */
  reduction: z.enum(['mean', 'sum', 'batchmean', 'batch', 'none']).default('mean'),
});

/** The CTC loss of padded `targets` [batch, tokens] under `logProbabilities` [batch, time, classes]. Lengths are relative. */
export function ctcLoss(
  logProbabilities: Tensor,
  targets: Tensor,
  inputLengths: Tensor,
  targetLengths: Tensor,
  options: z.input<typeof schema>,
): Tensor {
  const { blank_index, reduction } = parseOptions({ name: 'ctc_loss', schema }, options);
  const [batch, time, classes] = logProbabilities.shape;
  const absolute = (lengths: Tensor, size: number): number[] =>
    Array.from(lengths.dataSync(), (length) => Math.min(size, Math.round(length * size)));
  const sizes = absolute(targetLengths, targets.shape[1]);
  const labels = (targets.arraySync() as number[][]).map((row, item) => row.slice(0, sizes[item]));
  const stray = [blank_index, ...labels.flat()].find((label) => label < 0 || label >= classes);
  if (stray !== undefined)
    throw new InputError(`ctc_loss: the label ${stray} is not one of the model's ${classes} classes.`);

  const losses = ctcLosses(logProbabilities, labels, absolute(inputLengths, time), blank_index);
  if (reduction === 'none') return losses;
  if (reduction === 'sum' || reduction === 'batchmean') return losses.sum().div(reduction === 'sum' ? 1 : batch);
  const perToken = losses.div(sizes.map((size) => Math.max(1, size)));
  return reduction === 'batch' ? perToken : perToken.mean();
}
ctcLoss.schema = schema;
declare(ctcLoss, {
  aliases: ['speechbrain.nnet.losses.ctc_loss'],
  args: { log_probs: is.tensor, targets: is.tensor, input_lens: is.tensor, target_lens: is.tensor },
});
