import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { lengthMask, type Tensor } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';

/** Minus the SI-SNR in dB of waveforms [batch, time], over their relative `lengths` and with their means left in. */
export function siSnrLoss(
  estimates: Tensor,
  references: Tensor,
  lengths: Tensor,
  { reduction = 'mean' }: { reduction?: 'mean' | 'batch' } = {},
): Tensor {
  const [batch, time = 1] = references.shape;
  if (estimates.size !== references.size || references.size !== batch * time) {
    throw new InputError(
      `si_snr_loss takes two tensors [batch, time], not [${estimates.shape}] and [${references.shape}].`,
    );
  }
  const mask = lengthMask(lengths, time);
  const [estimate, reference] = [estimates, references].map((x) => x.reshape([batch, time]).mul(mask));
  const dot = (a: Tensor, b: Tensor): Tensor => a.mul(b).sum(1, true);
  const target = reference.mul(dot(estimate, reference).div(dot(reference, reference).add(Number.EPSILON)));
  const noise = estimate.sub(target);
  const ratio = dot(target, target).div(dot(noise, noise).add(Number.EPSILON));
  const losses = ratio
    .add(Number.EPSILON)
    .log()
    .mul(-10 / Math.LN10)
    .reshape([batch]);
  return reduction === 'mean' ? losses.mean() : losses;
}
declare(siSnrLoss, {
  aliases: ['speechbrain.nnet.loss.si_snr_loss.si_snr_loss'],
  args: { y_pred_batch: is.tensor, y_true_batch: is.tensor, lens: is.tensor },
  options: { reduction: z.enum(['mean', 'batch']).default('mean') },
});
