/** Losses for source separation. */
import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { type Tensor, tf } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';
import { bestPermutation } from '../../support/permutations.ts';

const EPSILON = 1e-8;

/** Compares two tensors `[time, ..., batch, pairs]`. It may reduce the leading axes, but must keep the last two. */
export type PairLoss = (first: Tensor, second: Tensor) => Tensor;

function checkShapes(loss: string, first: Tensor, second: Tensor): void {
  if (first.rank >= 3 && tf.util.arraysEqual(first.shape, second.shape)) return;
  throw new InputError(
    `${loss} needs two tensors of one shape, with the sources on the last of three or more axes, but got [${first.shape}] and [${second.shape}].`,
  );
}

/** Permutation-invariant training (Yu et al., 2017) around any loss. */
export class PitWrapper {
  static readonly schema = z.strictObject({
    base_loss: z.custom<PairLoss>((value) => typeof value === 'function', { error: 'expected a loss function' }),
  });
  readonly options: Options<typeof PitWrapper>;

  constructor(options: OptionsIn<typeof PitWrapper>) {
    this.options = parseOptions(PitWrapper, options);
  }

  /**
   * Each item's mean loss `[batch]` under its best pairing, for tensors `[batch, time, ..., sources]`.
   * `permutations[item][i]` is the prediction that goes with target `i`.
   */
  forward(predictions: Tensor, targets: Tensor): { loss: Tensor; permutations: number[][] } {
    checkShapes('PitWrapper', predictions, targets);
    const [batch, sources] = [targets.shape[0], targets.shape[targets.rank - 1]];
    const pairs = Array.from({ length: sources ** 2 }, (_, pair) => pair);
    // A product with a one-hot matrix repeats the sources along the last axis much faster than a gather does.
    const paired = (x: Tensor, sourceOf: (pair: number) => number): Tensor => {
      const choice = tf.oneHot(pairs.map(sourceOf), sources, 1, 0, 'float32');
      const all = tf.matMul(x.reshape([-1, sources]), choice, false, true).reshape([batch, -1, pairs.length]);
      return all.transpose([1, 0, 2]).reshape([...x.shape.slice(1, -1), batch, pairs.length]);
    };
    const losses = this.options.base_loss(
      paired(predictions, (pair) => pair % sources),
      paired(targets, (pair) => Math.floor(pair / sources)),
    );
    if (!tf.util.arraysEqual(losses.shape.slice(-2), [batch, pairs.length])) {
      throw new InputError(`PitWrapper: \`base_loss\` must not reduce the last two axes, but gave [${losses.shape}].`);
    }
    const matrices = losses.reshape([-1, batch, sources, sources]).mean(0); // [batch, target, prediction]
    const permutations = (matrices.neg().arraySync() as number[][][]).map(bestPermutation);
    const chosen = tf.oneHot(permutations, sources, 1, 0, 'float32');
    return { loss: matrices.mul(chosen).sum([1, 2]).div(sources), permutations };
  }

  /** Puts the sources on the last axis of `tensor` in the order of the targets. */
  reorderTensor(tensor: Tensor, permutations: number[][]): Tensor {
    return tf.stack(tf.unstack(tensor).map((item, index) => item.gather(permutations[index], item.rank - 1)));
  }
}
declare(PitWrapper, { aliases: ['speechbrain.nnet.losses.PitWrapper'] });

const energy = (x: Tensor): Tensor => x.square().sum(1, true);

/** `-10 log10(wanted / unwanted)` between zero-mean rows, for signals `[time, batch, sources]`; `[1, batch, sources]`. */
function negativeRatio(
  source: Tensor,
  estimate: Tensor,
  wantedPart: (source: Tensor, estimate: Tensor) => Tensor,
): Tensor {
  checkShapes('An SNR loss', source, estimate);
  const [reference, estimated] = [source, estimate].map((x) => {
    const rows = x.reshape([x.shape[0], -1]).transpose();
    return rows.sub(rows.mean(1, true));
  });
  const wanted = wantedPart(reference, estimated);
  const ratio = energy(wanted).div(energy(estimated.sub(wanted)).add(EPSILON));
  return ratio
    .add(EPSILON)
    .log()
    .mul(-10 / Math.LN10)
    .reshape([1, ...source.shape.slice(1)]);
}

/** The negative scale-invariant SNR in dB, `[1, batch, sources]`, of signals `[time, batch, sources]`. */
export function calSiSnr(source: Tensor, estimate: Tensor): Tensor {
  return negativeRatio(source, estimate, (s, e) => s.mul(s.mul(e).sum(1, true).div(energy(s).add(EPSILON))));
}
declare(calSiSnr, {
  aliases: ['speechbrain.nnet.losses.cal_si_snr'],
  args: { source: is.tensor, estimate_source: is.tensor },
});

/** The negative SNR in dB, `[1, batch, sources]`, of signals `[time, batch, sources]`. */
export function calSnr(source: Tensor, estimate: Tensor): Tensor {
  return negativeRatio(source, estimate, (s) => s);
}
declare(calSnr, {
  aliases: ['speechbrain.nnet.losses.cal_snr'],
  args: { source: is.tensor, estimate_source: is.tensor },
});

/** Each item's negative SI-SNR `[batch]` under its best pairing, for signals `[batch, time, sources]`. */
export function getSiSnrWithPitwrapper(source: Tensor, estimate: Tensor): Tensor {
  return new PitWrapper({ base_loss: calSiSnr }).forward(source, estimate).loss;
}
declare(getSiSnrWithPitwrapper, {
  aliases: ['speechbrain.nnet.losses.get_si_snr_with_pitwrapper'],
  args: { source: is.tensor, estimate_source: is.tensor },
});

/** Each item's negative SNR `[batch]` under its best pairing, for signals `[batch, time, sources]`. */
export function getSnrWithPitwrapper(source: Tensor, estimate: Tensor): Tensor {
  return new PitWrapper({ base_loss: calSnr }).forward(source, estimate).loss;
}
declare(getSnrWithPitwrapper, {
  aliases: ['speechbrain.nnet.losses.get_snr_with_pitwrapper'],
  args: { source: is.tensor, estimate_source: is.tensor },
});
