// Kernels block the thread that calls them. So a loaded model has a twin, loaded from the same files in a worker
// thread, which computes for its asynchronous methods while the caller's event loop goes on.
import { currentDevice } from '../../engine/devices.ts';
import { Module } from '../../nnet/module.ts';
import { messageOf } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { isPlainObject } from '../../support/signature.ts';
import { WorkerPool } from '../../support/workers.ts';
import { nextTurn } from './pieces.ts';
import type * as worker from './twin-worker.ts';
import type { Origin } from './twin-worker.ts';

interface Twin {
  origin: Origin;
  /** What the model was made of when it was loaded. */
  makeup: unknown[];
}

const pool = new WorkerPool<typeof worker>(import.meta.url, './twin-worker');
const twins = new WeakMap<object, Twin>();
const forgotten = new FinalizationRegistry<number>((id) => void pool.run('forget', id).catch(() => undefined));
let nextId = 0;
/** The last call that computes on this thread. */
let computing: Promise<unknown> = Promise.resolve();

/** The weights and settings in `value` that a caller can reach and change. */
function makeupOf(value: unknown): unknown[] {
  if (value instanceof Module) {
    const settings = Object.values(value).filter((field) => typeof field !== 'object' && field !== undefined);
    return [value, ...settings, ...Array.from(value.stateDict().values(), ({ dataId }) => dataId)];
  }
  return isPlainObject(value) || Array.isArray(value) ? Object.values(value).flatMap(makeupOf) : [value];
}

/** A view would take the whole of its buffer to the other thread. */
function trimmed(value: unknown): unknown {
  if (value instanceof Float32Array) return value.byteLength < value.buffer.byteLength ? value.slice() : value;
  if (Array.isArray(value)) return value.map(trimmed);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, trimmed(field)]));
}

function device(): worker.Place {
  const { name, threads } = currentDevice();
  // A process sees only the card that it opened.
  return { device: name.replace(/:\d+$/, ''), threads };
}

/** Logs what the worker had to say, and gives its result. */
function heard({ value, messages }: worker.Answer): unknown {
  for (const [level, message] of messages) log[level](message);
  return value;
}

/** Gives `model` a twin, made by `load(...args)` of its class, which the module at `url` exports. */
export async function withTwin<Model extends object>(model: Model, url: string, ...args: unknown[]): Promise<Model> {
  if (process.env.SBTS_MODEL_THREAD === 'off') return model;
  const origin = { id: nextId++, url, name: model.constructor.name, args, env: { ...process.env } };
  try {
    await pool.run('prepare', origin, device());
    twins.set(model, { origin, makeup: makeupOf({ ...model }) });
    forgotten.register(model, origin.id);
  } catch (error) {
    log.once('warn', `The model did not load in a worker thread, so it computes on the caller's: ${messageOf(error)}`);
  }
  return model;
}

function twinOf(model: object): Twin | undefined {
  const twin = twins.get(model);
  if (!twin) return undefined;
  const makeup = makeupOf({ ...model });
  if (makeup.length === twin.makeup.length && makeup.every((part, at) => Object.is(part, twin.makeup[at]))) return twin;
  log.once('info', `This ${twin.origin.name} was changed after it was loaded, so it computes on the caller's thread.`);
  return undefined;
}

/**
 * Calls `method` of `model` on its twin, or here if it has none or has been changed. The arguments and the result are
 * plain data. Calls never overlap, so a method may hold a scope across an `await`; it must not call `onTwin` itself.
 */
export async function onTwin<Args extends unknown[], Result>(
  model: object,
  method: (...args: Args) => Result,
  ...args: Args
): Promise<Awaited<Result>> {
  const twin = twinOf(model);
  if (!twin) {
    const result = computing.then(nextTurn).then(() => method.apply(model, args));
    computing = result.catch(() => undefined);
    return await result;
  }
  return heard(await pool.run('call', twin.origin, device(), method.name, args.map(trimmed))) as Awaited<Result>;
}

/** Runs a function of plain data, which the module at `url` exports, on the thread that computes for `model`. */
export async function besideTwin<Args extends unknown[], Result>(
  model: object,
  url: string,
  work: (...args: Args) => Result,
  ...args: Args
): Promise<Result> {
  return twins.has(model) ? (heard(await pool.run('apply', url, work.name, args)) as Result) : work(...args);
}
