import { storageOf } from './backend.ts';
import { engine, type Tensor, tf } from './core.ts';
import { retain } from './scope.ts';
import type { VariableClass } from './types.ts';

let nextId = -1;

function claim(value: Tensor, learned: boolean): void {
  const storage = storageOf(value);
  storage.lasting = true;
  storage.learned ||= learned;
}

/** A tensor that belongs to no scope and can be assigned: a weight, a running statistic, an optimizer's moment. */
export class Parameter extends (tf.Variable as unknown as VariableClass) {
  private gradient: Tensor | undefined;

  constructor(initial: Tensor, trainable = true) {
    claim(initial, trainable);
    super(initial, trainable, '', nextId--);
    engine.incRef(this, engine.backend);
  }

  static override [Symbol.hasInstance](value: unknown): value is Parameter {
    return typeof value === 'object' && value !== null && 'grad' in value && 'trainable' in value;
  }

  /** The sum of the gradients since it was last cleared. The parameter owns it; assign `undefined` to clear it. */
  get grad(): Tensor | undefined {
    return this.gradient;
  }

  set grad(value: Tensor | undefined | null) {
    const previous = this.gradient;
    this.gradient = value ? retain(value) : undefined;
    previous?.dispose();
  }

  override assign(value: Tensor): void {
    claim(value, storageOf(this).learned);
    if (value.dataId !== this.dataId) super.assign(value);
  }

  override dispose(): void {
    if (this.isDisposed) return;
    this.grad = undefined;
    super.dispose();
  }
}
