import { messageOf } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { gradients } from '../autograd.ts';
import { sizeOf, type Tensor, type TensorData, tf } from '../core.ts';
import { currentDevice } from '../devices.ts';
import { onNative } from '../kernel.ts';
import { computeAs } from '../mode.ts';
import { Random } from '../random.ts';
import { scope } from '../scope.ts';

/** As a share of the largest value. TF32 rounds to about a thousandth; a wrong layout gives errors near 1. */
const TOLERANCE = 2e-2;

type Operation = (...inputs: Tensor[]) => Tensor[];

export interface Trial {
  /** What is tried, for a warning. */
  name: string;
  shapes: number[][];
  fused: Operation;
  plain: Operation;
}

/** The outputs and gradients of an operation on fixed random inputs. */
function resultsOf(operation: Operation, shapes: number[][]): TensorData[] {
  const random = Random.from('trial');
  const draw = (shape: number[]): Tensor =>
    tf.tensor(
      Float32Array.from({ length: sizeOf(shape) }, () => random.uniform(-1, 1)),
      shape,
    );
  return scope(() => {
    const inputs = shapes.map(draw);
    const { grads } = gradients((...xs) => tf.addN(operation(...xs).map((y) => y.mul(draw(y.shape)).sum())), inputs);
    return [...operation(...inputs), ...grads].map((y) => y.dataSync());
  });
}

/** Why the fused operation is not to be trusted, if it is not. */
export function faultOf({ shapes, fused, plain }: Trial): string | undefined {
  // A failure spoils all that runs with it.
  currentDevice().flush?.();
  try {
    const [actual, expected] = computeAs({ precision: 'fp32', compile: false }, () =>
      [fused, plain].map((each) => resultsOf(each, shapes)),
    );
    const agrees = (values: TensorData, at: number): boolean => {
      const allowed = TOLERANCE * Math.max(...Array.from(values, Math.abs));
      return (
        values.length === actual[at].length &&
        values.every((value, place) => Math.abs(value - actual[at][place]) <= allowed)
      );
    };
    return expected.every(agrees) ? undefined : 'its results differ from those of the plain kernels';
  } catch (error) {
    return messageOf(error).split('\n')[0];
  }
}

/**
 * Whether to use one of cuDNN's kernels. They have run on no card in sbts's tests, so on a card each must first agree
 * with the plain kernels. `elsewhere` is the answer for TensorFlow on the CPU.
 */
export function provenOnCard(trial: Trial, elsewhere: boolean): () => boolean {
  let proven: boolean | undefined;
  return () => {
    if (!onNative()) return false;
    if (currentDevice().name === 'tensorflow') return elsewhere;
    if (proven === undefined) {
      // Meanwhile `plain` takes the other way.
      proven = false;
      const fault = faultOf(trial);
      if (fault)
        log.warn(`cuDNN's ${trial.name} failed its check on this card, so slower kernels run in its place: ${fault}`);
      proven = !fault;
    }
    return proven;
  };
}
