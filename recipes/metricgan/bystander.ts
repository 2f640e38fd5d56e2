import { differentiable, Optimizer, type Parameter, type Tensor, tf } from 'sbts';

/**
 * Stands for the network that a step does not train, so that its gradients count in the clipping norm.
 *
 * SpeechBrain's recipe clips both networks together, and clears only the gradients of the one that it trains. The
 * other's add up through a pass, clipped with each step, so that later steps of a pass are scaled down more.
 */
export class Bystander extends Optimizer {
  constructor(params: Map<string, Parameter>) {
    super({ params, lr: 0 }, ['sum']);
  }

  /** `loss`, whose gradient for this network has the earlier ones added. */
  carry(loss: Tensor): Tensor {
    const sums = [...this.stateDict()];
    const parameters = sums.map(([key]) => this.parameters.get(key.replace(/\.sum$/, '')) as Parameter);
    return differentiable([loss, ...parameters], () => ({
      value: tf.clone(loss),
      backward: (dy: Tensor) => [dy, ...sums.map(([, sum]) => sum.mul(dy.reshape([])))],
    }));
  }

  /** Forgets the sum, as the end of a pass does. */
  clear(): void {
    this.loadStateDict(new Map());
  }

  /** It has no rate, so it is in no group. */
  override setGroup(): number {
    return 0;
  }

  protected update(
    _: Parameter,
    gradient: Tensor,
    { sum }: Record<string, Parameter>,
    { scale }: { scale: number },
  ): void {
    sum.assign(scale === 1 ? gradient : gradient.mul(scale));
  }
}
