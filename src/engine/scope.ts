import { alias } from './backend.ts';
import { engine, isTensor, type Tensor } from './core.ts';
import { settle } from './settle.ts';
import type { Scope } from './types.ts';

/** The tensors in `value`: itself, or those in its arrays, maps and fields at any depth. */
export function tensorsIn(value: unknown, found: Tensor[] = [], seen?: Set<object>): Tensor[] {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return found;
  if (isTensor(value)) {
    found.push(value);
    return found;
  }
  const visited = seen ?? new Set<object>();
  if (visited.has(value)) return found;
  visited.add(value);
  for (const item of value instanceof Map || value instanceof Set ? value.values() : Object.values(value)) {
    tensorsIn(item, found, visited);
  }
  return found;
}

/** Scopes may close out of order when async work overlaps, so this one is looked up and not popped. */
function close(closing: Scope, result: unknown): void {
  const { state } = engine;
  const index = state.scopeStack.lastIndexOf(closing);
  if (index === state.scopeStack.length - 1) state.scopeStack.pop();
  else state.scopeStack.splice(index, 1);
  state.activeScope = state.scopeStack.at(-1) ?? null;
  const parent: Scope | undefined = state.scopeStack[index - 1];
  if (closing.track.length === 0) return;
  // Most scopes give one tensor.
  const survivors = isTensor(result) ? undefined : new Set(tensorsIn(result));
  for (const tensor of closing.track) {
    if (tensor.kept) continue;
    if (tensor !== result && !survivors?.has(tensor)) tensor.dispose();
    else if (parent) {
      tensor.scopeId = parent.id;
      parent.track.push(tensor);
    }
  }
}

// Each of TensorFlow.js's operations has a scope too, and its own way to end one makes several lists and sets.
engine.endScope = (result) => close(engine.state.activeScope as Scope, result);

/** Runs `work`, sync or async, and frees every tensor made meanwhile but those that it returns or `keep`s. */
export function scope<Result>(work: () => Result): Result {
  engine.startScope();
  const opened = engine.state.activeScope as Scope;
  return settle(work, (result) => close(opened, result));
}

/** Exempts the tensors in `value` from every scope. They live until `release`. */
export function keep<Value>(value: Value): Value {
  for (const tensor of tensorsIn(value)) tensor.kept = true;
  return value;
}

/** Frees the tensors in `value`. */
export function release(value: unknown): void {
  for (const tensor of tensorsIn(value)) tensor.dispose();
}

/** A handle of the caller's own on `x`'s memory, which outlives `x` and every scope until it is disposed. */
export function retain(x: Tensor): Tensor {
  const handle = alias(x);
  handle.kept = true;
  return handle;
}
