import { z } from 'zod';
import { type Tensor, tf } from '../../../engine/index.ts';
import { BinaryAlignmentLoss, ForwardSumLoss } from '../../../nnet/losses/alignment.ts';
import { bceLoss } from '../../../nnet/losses/masked.ts';
import { SSIMLoss } from '../../../nnet/losses/ssim.ts';
import { Module } from '../../../nnet/module.ts';
import { sequenceMask } from '../../../nnet/sequence-mask.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import type { FastSpeech2Output } from './model.ts';

/** The part of a batch that the losses read. Lengths count tokens and frames. */
export interface FastSpeech2Targets {
  /** [batch, frames, n_mels] */
  mel: Tensor;
  output_lengths: number[];
  input_lengths: number[];
  /** [batch, tokens], for the model without an aligner. */
  durations?: Tensor;
  /** [batch, tokens without pauses]: 1 before a pause. */
  spn_labels?: Tensor;
}

/** Each weighted term by name, and their sum. */
export type LossTerms = Record<string, Tensor> & { total_loss: Tensor };

const weight = z.number().nonnegative();

const common = z.strictObject({
  /** Compares durations as log(1 + frames), and not as frames. */
  log_scale_durations: z.boolean(),
  ssim_loss_weight: weight,
  duration_loss_weight: weight,
  pitch_loss_weight: weight,
  energy_loss_weight: weight,
  mel_loss_weight: weight,
  postnet_mel_loss_weight: weight,
});

/** The mean over items of the mean squared error within each one's length, on [batch, steps, channels]. */
function itemwiseError(predicted: Tensor, target: Tensor, lengths: number[]): Tensor {
  const mask = sequenceMask(lengths, predicted.shape[1]);
  return predicted.sub(target).square().mean(2).mul(mask).sum(1).div(mask.sum(1)).mean();
}

function reconstructionTerms(
  options: z.output<typeof common>,
  output: FastSpeech2Output,
  { mel, output_lengths: frames, input_lengths: tokens }: FastSpeech2Targets,
  durations?: Tensor,
): Record<string, Tensor> {
  const { avg_pitch, avg_energy } = output;
  if (!durations || !avg_pitch || !avg_energy) {
    throw new InputError(
      'The FastSpeech2 loss needs a forward pass that was given the pitch, the energy and the durations (or the spectrogram).',
    );
  }
  const [logDurations, counts] = [output.predict_durations, durations.cast('float32')].map((x) => x.expandDims(2));
  const durationError = options.log_scale_durations
    ? itemwiseError(logDurations, tf.log1p(counts), tokens)
    : itemwiseError(tf.expm1(logDurations), counts, tokens);
  return {
    ssim_loss: new SSIMLoss().forward(output.mel_post, mel, frames).mul(options.ssim_loss_weight),
    mel_loss: itemwiseError(output.mel_post, mel, frames).mul(options.mel_loss_weight),
    postnet_mel_loss: itemwiseError(output.postnet_output, mel, frames).mul(options.postnet_mel_loss_weight),
    dur_loss: durationError.mul(options.duration_loss_weight),
    // SpeechBrain cuts these per-token values at the number of frames, so padded tokens count, with a target of 0.
    pitch_loss: itemwiseError(output.predict_pitch, avg_pitch, frames).mul(options.pitch_loss_weight),
    energy_loss: itemwiseError(output.predict_energy, avg_energy, frames).mul(options.energy_loss_weight),
  };
}

const withTotal = (terms: Record<string, Tensor>): LossTerms => ({
  ...terms,
  total_loss: Object.values(terms).reduce((sum, term) => sum.add(term)),
});

/** The loss of `FastSpeech2` and its pause predictor. */
export class FastSpeech2Loss extends Module {
  static readonly schema = common.extend({
    spn_loss_weight: weight.default(1),
    spn_loss_max_epochs: z.int().nonnegative().default(8),
  });
  readonly options: Options<typeof FastSpeech2Loss>;

  constructor(options: OptionsIn<typeof FastSpeech2Loss>) {
    super();
    this.options = parseOptions(FastSpeech2Loss, options);
  }

  /** `spn_preds` are the pause predictor's logits; they count up to epoch `spn_loss_max_epochs`. */
  forward(output: FastSpeech2Output, targets: FastSpeech2Targets, epoch: number): LossTerms {
    const { spn_loss_weight, spn_loss_max_epochs } = this.options;
    const { spn_preds } = output;
    const spn_loss =
      spn_preds && targets.spn_labels && epoch <= spn_loss_max_epochs
        ? bceLoss(spn_preds, targets.spn_labels).mul(spn_loss_weight)
        : tf.scalar(0);
    return withTotal({ ...reconstructionTerms(this.options, output, targets, targets.durations), spn_loss });
  }
}
declare(FastSpeech2Loss, { aliases: ['speechbrain.lobes.models.FastSpeech2.Loss'] });

/** The loss of `FastSpeech2WithAlignment`. */
export class FastSpeech2LossWithAlignment extends Module {
  static readonly schema = common.extend({
    aligner_loss_weight: weight,
    binary_alignment_loss_weight: weight,
    binary_alignment_loss_warmup_epochs: z.int().nonnegative(),
    binary_alignment_loss_max_epochs: z.int().nonnegative(),
  });
  readonly options: Options<typeof FastSpeech2LossWithAlignment>;

  constructor(options: OptionsIn<typeof FastSpeech2LossWithAlignment>) {
    super();
    this.options = parseOptions(FastSpeech2LossWithAlignment, options);
  }

  /** The binary term rises over its warm-up epochs, and ends after `binary_alignment_loss_max_epochs`. */
  forward(output: FastSpeech2Output, targets: FastSpeech2Targets, epoch: number): LossTerms {
    const { options } = this;
    const { alignment_logprob, alignment_soft, alignment_mas } = output;
    const terms = reconstructionTerms(options, output, targets, output.alignment_durations);
    if (alignment_logprob) {
      const forwardSum = new ForwardSumLoss().forward(alignment_logprob, targets.input_lengths, targets.output_lengths);
      terms.aligner_loss = forwardSum.mul(options.aligner_loss_weight);
    }
    if (alignment_soft && alignment_mas) {
      const warmup = options.binary_alignment_loss_warmup_epochs;
      const share = epoch > options.binary_alignment_loss_max_epochs ? 0 : epoch >= warmup ? 1 : epoch / warmup;
      const binary = new BinaryAlignmentLoss().forward(alignment_mas, alignment_soft);
      terms.binary_alignment_loss = binary.mul(options.binary_alignment_loss_weight * share);
    }
    return withTotal(terms);
  }
}
declare(FastSpeech2LossWithAlignment, { aliases: ['speechbrain.lobes.models.FastSpeech2.LossWithAlignment'] });
