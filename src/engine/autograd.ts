import { alias, storageOf } from './backend.ts';
import { sameShape, type Tensor, tf } from './core.ts';
import { kernel } from './kernel.ts';
import { computeAs, currentMode, type Mode } from './mode.ts';
import { widened } from './narrow.ts';
import { Parameter } from './parameter.ts';
import { retain, scope } from './scope.ts';
import { settle } from './settle.ts';

/**
 * A share of a gradient that is cheaper to compute together with the other shares of the same input, such as one step's
 * part of a recurrent weight's gradient. `combine` gets the `parts` of all of them.
 */
export interface Deferred {
  parts: Tensor[];
  combine(shares: Tensor[][]): Tensor;
}

export type Gradient = Tensor | Deferred | undefined;

/** Holds a tensor until the backward pass has used it. Pass it whatever `backward` reads but shapes. */
export type Save = <Saved extends Tensor | undefined>(x: Saved) => Saved;

export interface Differentiable<Result extends Tensor | Tensor[]> {
  value: Result;
  /** From the gradient of `value`, one gradient for each input. Those that `needs` marks false may be left out. */
  backward(dy: Result, needs: boolean[]): Gradient[];
  /** Passes `undefined`, not zeros, as the gradient of an output that the loss does not depend on. */
  sparse?: boolean;
}

type Forward<Result extends Tensor | Tensor[]> = (save: Save, needs: boolean[]) => Differentiable<Result>;

interface TapeNode {
  inputs: (Tensor | undefined)[];
  needs: boolean[];
  op: Differentiable<Tensor | Tensor[]>;
  saved: Tensor[];
  used: boolean;
  mode: Mode;
}

interface Tape {
  nodes: TapeNode[];
  /** The ids of the tensors that a gradient can flow through. */
  tracked: Set<number>;
}

let tape: Tape | undefined;
let recording = false;

const add = kernel('gradient sum', (g, [a, b]) => g.add(a, b));
const keepAsIs: Save = (x) => x;

/** Whether the backward pass may ask for a gradient of `x`. */
export function needsGrad(x: Tensor | undefined): boolean {
  if (!recording || !x) return false;
  return (x as Parameter).trainable === true || tape?.tracked.has(x.id) === true;
}

/** Runs `work`, sync or async, without recording it for the backward pass. */
export function noGrad<Result>(work: () => Result): Result {
  const was = recording;
  recording = false;
  return settle(work, () => {
    recording = was;
  });
}

/** Runs `work`, sync or async, and records its operations so that it can call `backward`. */
export function withGrad<Result>(work: () => Result): Result {
  const outer = { tape, recording };
  const own: Tape = outer.tape ?? { nodes: [], tracked: new Set() };
  [tape, recording] = [own, true];
  return settle(work, () => {
    if (!outer.tape) for (const node of own.nodes) releaseSaved(node);
    ({ tape, recording } = outer);
  });
}

/** `x` as a constant: no gradient flows back through the result. */
export function detach(x: Tensor): Tensor {
  return alias(x);
}

/**
 * Defines an operation and its gradient. `forward` is not recorded, and its intermediates are freed.
 * For several outputs, call it as `differentiable<Tensor[]>`.
 */
export function differentiable<Result extends Tensor | Tensor[] = Tensor>(
  inputs: (Tensor | undefined)[],
  forward: Forward<NoInfer<Result>>,
): NoInfer<Result> {
  const needs = inputs.map(needsGrad);
  const wanted = needs.includes(true);
  const saved: Tensor[] = [];
  const save: Save = (x) => {
    if (!x) return x;
    saved.push(retain(x));
    return saved[saved.length - 1] as typeof x;
  };
  const own = (y: Tensor): Tensor => (y.kept || inputs.includes(y) ? alias(y) : y);
  const was = recording;
  recording = false;
  try {
    return scope(() => {
      const op = forward(wanted ? save : keepAsIs, needs);
      op.value = (Array.isArray(op.value) ? op.value.map(own) : own(op.value)) as Result;
      if (wanted && tape) {
        tape.nodes.push({ inputs, needs, op, saved: saved.splice(0), used: false, mode: currentMode() });
        for (const y of outputsOf(op)) if (y.dtype === 'float32' || y.dtype === 'complex64') tape.tracked.add(y.id);
      }
      // The caller may reorder its list, and the tape's must stay as it is.
      return (Array.isArray(op.value) ? [...op.value] : op.value) as Result;
    });
  } finally {
    recording = was;
    for (const tensor of saved) tensor.dispose();
  }
}

function outputsOf({ value }: { value: Tensor | Tensor[] }): Tensor[] {
  return Array.isArray(value) ? value : [value];
}

function releaseSaved(node: TapeNode): void {
  for (const tensor of node.saved.splice(0)) tensor.dispose();
  node.used = true;
}

/** The gradient of one tensor, summed as its shares arrive. */
class Accumulator {
  private sum: Tensor | undefined;
  private readonly deferred: Deferred[] = [];
  private readonly of: Tensor;
  /** That of the operations that deferred their shares. */
  private mode = currentMode();

  constructor(of: Tensor) {
    this.of = of;
  }

  add(share: Tensor | Deferred): void {
    if ('combine' in share) {
      this.mode = currentMode();
      this.deferred.push({ parts: share.parts.map(retain), combine: share.combine });
      return;
    }
    if (!sameShape(share.shape, this.of.shape) && this.of.dtype !== 'complex64') {
      throw new Error(`A gradient has shape [${share.shape}] for an input of shape [${this.of.shape}].`);
    }
    const previous = this.sum;
    this.sum = retain(previous ? add([this.of instanceof Parameter ? widened(previous) : previous, share]) : share);
    previous?.dispose();
  }

  /** The total, as a tensor of the current scope. */
  take(): Tensor {
    for (const combine of new Set(this.deferred.map((share) => share.combine))) {
      const shares = this.deferred.filter((share) => share.combine === combine).map(({ parts }) => parts);
      this.add(
        alias(
          computeAs(this.mode, () => combine(shares)),
          this.of.shape,
        ),
      );
    }
    const total = alias(this.sum as Tensor);
    this.dispose();
    return total;
  }

  dispose(): void {
    this.sum?.dispose();
    for (const { parts } of this.deferred) for (const part of parts) part.dispose();
  }
}

/** Walks the tape from `loss`, freeing each node's saved tensors and gradient once it has passed them on. */
function propagate(loss: Tensor, seed: number, found: (x: Tensor, gradient: Tensor) => void): void {
  if (!tape) throw new Error('`backward` must be called inside the `withGrad` that computed the loss.');
  if (loss.size !== 1) throw new Error(`The loss must be one number, but its shape is [${loss.shape}].`);
  const { nodes } = tape;
  const pending = new Map<Tensor, Accumulator>();
  const give = (x: Tensor, share: Tensor | Deferred): void => {
    if (!pending.has(x)) pending.set(x, new Accumulator(x));
    pending.get(x)?.add(share);
  };
  const take = (x: Tensor): Tensor | undefined => {
    const gradient = pending.get(x)?.take();
    pending.delete(x);
    if (gradient) found(x, gradient);
    return gradient;
  };
  const step = (node: TapeNode): void => {
    if (node.used)
      throw new Error('An earlier `backward` freed this part of the graph. Use `detach`, or sum the losses.');
    const dys = outputsOf(node.op).map((y) => take(y) ?? (node.op.sparse ? undefined : tf.fill(y.shape, 0)));
    const shares = node.op.backward((Array.isArray(node.op.value) ? dys : dys[0]) as Tensor, node.needs);
    for (const [index, share] of shares.entries()) {
      if (share && node.needs[index]) give(node.inputs[index] as Tensor, share);
    }
    releaseSaved(node);
  };

  noGrad(() => {
    try {
      scope(() => give(loss, tf.tensor([seed], loss.shape)));
      for (let index = nodes.length - 1; index >= 0; index--) {
        if (outputsOf(nodes[index].op).some((y) => pending.has(y)))
          computeAs(nodes[index].mode, () => scope(() => step(nodes[index])));
      }
      for (const leaf of [...pending.keys()]) scope(() => void take(leaf));
    } finally {
      for (const accumulator of pending.values()) accumulator.dispose();
    }
  });
}

/** Adds the gradient of `scale * loss` into the `grad` of every parameter that the loss depends on. */
export function backward(loss: Tensor, scale = 1): void {
  propagate(loss, scale, (x, gradient) => {
    if (x instanceof Parameter && x.trainable) x.grad = x.grad ? add([x.grad, gradient]) : widened(gradient);
  });
}

/** The value of `f` at `inputs`, and its gradient for each of them. No parameter's `grad` changes. */
export function gradients(f: (...inputs: Tensor[]) => Tensor, inputs: Tensor[]): { value: Tensor; grads: Tensor[] } {
  return scope(() =>
    withGrad(() => {
      const watched = inputs.map((x) => (x instanceof Parameter ? x : alias(x)));
      for (const x of watched) {
        tape?.tracked.add(x.id);
        storageOf(x).learned = true;
      }
      const value = f(...watched);
      const found = new Map<Tensor, Tensor>();
      propagate(value, 1, (x, gradient) => watched.includes(x) && found.set(x, retain(gradient)));
      const grads = watched.map((x) => alias(found.get(x) ?? tf.fill(x.shape, 0)));
      for (const gradient of found.values()) gradient.dispose();
      return { value, grads };
    }),
  );
}
