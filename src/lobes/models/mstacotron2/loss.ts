import { z } from 'zod';
import { type Tensor, tf } from '../../../engine/index.ts';
import { GuidedAttentionLoss } from '../../../nnet/losses/guided-attention.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { countMask } from './layers.ts';
import type { TacotronExample, TacotronOutput } from './model.ts';

/** Gives the old and the new weight at an epoch, as `StepScheduler` does. */
interface EpochScheduler {
  step(epoch: number): number[];
}

/** The total `loss` and its weighted parts. */
export interface TacotronLossStats {
  loss: Tensor;
  mel_loss: Tensor;
  spk_emb_loss: Tensor;
  gate_loss: Tensor;
  attn_loss: Tensor;
  attn_weight: number;
}

function cosine(a: Tensor, b: Tensor): Tensor {
  const length = (x: Tensor): Tensor => x.square().sum(1).maximum(1e-16).sqrt();
  return a
    .mul(b)
    .sum(1)
    .div(length(a).mul(length(b)));
}

/** On embeddings [batch, size]: the target and the prediction, or for triplets the anchor, a match and a mismatch. */
const SPEAKER_LOSSES = {
  scl_loss: ([target, predicted]: Tensor[]): Tensor => cosine(target, predicted).mean().neg(),
  cos_emb_loss: ([target, predicted]: Tensor[]): Tensor => tf.sub(1, cosine(target, predicted)).mean(),
  triplet_loss: ([anchor, same, other]: Tensor[]): Tensor =>
    cosine(anchor, other).sub(cosine(anchor, same)).add(1).relu().mean(),
};

/** The error of the spectrogram before and after the postnet, cross-entropy of the gate, and guided attention. */
export class MSTacotron2Loss {
  static readonly schema = z.strictObject({
    /** null is 0.2. */
    guided_attention_sigma: z.number().positive().nullable().default(null),
    gate_loss_weight: z.number().default(1),
    mel_loss_weight: z.number().default(1),
    /** Not in SpeechBrain. `l1` seeks the median of what could follow, which is sharper than its mean. */
    mel_loss_type: z.enum(['mse', 'l1']).default('mse'),
    spk_emb_loss_weight: z.number().default(1),
    spk_emb_loss_type: z.enum(['scl_loss', 'cos_emb_loss', 'triplet_loss']).nullable().default(null),
    guided_attention_weight: z.number().nonnegative().nullable().default(1),
    guided_attention_scheduler: z
      .custom<EpochScheduler>(
        (value) => typeof (value as EpochScheduler | null)?.step === 'function',
        'expected a scheduler',
      )
      .nullish(),
    /** The last epoch with guided attention. */
    guided_attention_hard_stop: z.int().nullable().default(null),
  });
  readonly options: Options<typeof MSTacotron2Loss>;
  private readonly guide: GuidedAttentionLoss;

  constructor(options: OptionsIn<typeof MSTacotron2Loss> = {}) {
    this.options = parseOptions(MSTacotron2Loss, options);
    this.guide = new GuidedAttentionLoss({ sigma: this.options.guided_attention_sigma ?? undefined });
  }

  /** `epoch` schedules guided attention. `spk_embs` are needed only with a `spk_emb_loss_type`. */
  forward(
    output: TacotronOutput,
    target: Pick<TacotronExample, 'mel' | 'tokenCounts'>,
    { epoch = 0, spk_embs }: { epoch?: number; spk_embs?: Tensor[] } = {},
  ): TacotronLossStats {
    const { mel_loss_type, mel_loss_weight, gate_loss_weight, spk_emb_loss_weight } = this.options;
    const error = (mel: Tensor): Tensor => mel.sub(target.mel)[mel_loss_type === 'l1' ? 'abs' : 'square']().mean();
    const mel_loss = error(output.mel).add(error(output.melPostnet)).mul(mel_loss_weight);

    const { gate, stepCounts } = output;
    // +1 while an item goes on, and -1 from its last step.
    const signs = countMask(
      stepCounts.map((count) => count - 1),
      gate.shape[1],
    )
      .mul(2)
      .sub(1);
    const gate_loss = gate.mul(signs).softplus().mean().mul(gate_loss_weight);

    const attn_weight = this.attentionWeight(epoch);
    const guided =
      attn_weight === 0 ? tf.scalar(0) : this.guide.forward(output.alignments, target.tokenCounts, stepCounts);
    const attn_loss = guided.mul(attn_weight);
    const spk_emb_loss = this.speakerLoss(spk_embs).mul(spk_emb_loss_weight);
    const loss = mel_loss.add(spk_emb_loss).add(gate_loss).add(attn_loss);
    return { loss, mel_loss, spk_emb_loss, gate_loss, attn_loss, attn_weight };
  }

  private attentionWeight(epoch: number): number {
    const {
      guided_attention_weight: weight,
      guided_attention_scheduler: scheduler,
      guided_attention_hard_stop,
    } = this.options;
    if (!weight || epoch > (guided_attention_hard_stop ?? Infinity)) return 0;
    return scheduler ? scheduler.step(epoch)[1] : weight;
  }

  private speakerLoss(embeddings?: Tensor[]): Tensor {
    const type = this.options.spk_emb_loss_type;
    // A batch of one speaker has no triplet.
    if (type === null || (type === 'triplet_loss' && embeddings?.length === 0)) return tf.scalar(0);
    if (!embeddings) {
      throw new InputError(
        `\`spk_emb_loss_type: ${type}\` needs a recipe that gives the loss \`spk_embs\`. Set it to null.`,
      );
    }
    return SPEAKER_LOSSES[type](embeddings);
  }
}
declare(MSTacotron2Loss, {
  aliases: ['speechbrain.lobes.models.MSTacotron2.Loss', 'speechbrain.lobes.models.Tacotron2.Loss'],
});
