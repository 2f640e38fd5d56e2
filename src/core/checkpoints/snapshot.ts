import { retain, type Tensor } from '../../engine/index.ts';
import type { Module } from '../../nnet/module.ts';
import { decodeState } from '../../support/state.ts';
import { hasTensors, isStateful, plainStateOf, type Recoverable } from './recoverable.ts';

/** State held in memory, to go back to. Tensors never change in place, so it copies none of them. */
export class Snapshot {
  private readonly held: Tensor[] = [];
  private readonly undo: (() => void)[] = [];

  /** All the state of some recoverables. */
  static of(objects: Iterable<Recoverable>): Snapshot {
    const snapshot = new Snapshot();
    for (const object of objects) {
      if (hasTensors(object)) {
        const tensors = new Map(Array.from(object.stateDict(), ([name, tensor]) => [name, snapshot.hold(tensor)]));
        snapshot.undo.push(() => object.loadStateDict(tensors));
      }
      snapshot.addPlain(object);
    }
    return snapshot;
  }

  /** What a forward pass can change in some modules: their buffers and their plain state. */
  static ofStatistics(modules: Iterable<Module>): Snapshot {
    const snapshot = new Snapshot();
    for (const module of modules) {
      for (const buffer of module.buffers().values()) {
        const value = snapshot.hold(buffer);
        snapshot.undo.push(() => buffer.assign(value));
      }
      snapshot.addPlain(module);
    }
    return snapshot;
  }

  restore(): void {
    for (const step of this.undo) step();
  }

  dispose(): void {
    for (const tensor of this.held) tensor.dispose();
  }

  private hold(tensor: Tensor): Tensor {
    const handle = retain(tensor);
    this.held.push(handle);
    return handle;
  }

  private addPlain(object: Recoverable): void {
    const text = plainStateOf(object);
    if (text !== undefined && isStateful(object)) this.undo.push(() => object.loadState(decodeState(text)));
  }
}
