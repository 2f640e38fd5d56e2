// The worker thread that holds the twins of twin.ts. It takes one call at a time.
import { useDevice } from '../../engine/index.ts';
import { Module } from '../../nnet/module.ts';
import { type LogLevel, setLogSink } from '../../support/log.ts';
import { isPlainObject } from '../../support/signature.ts';

/** How to load a twin. Every call brings it, so that a thread that replaces a dead one can go on. */
export interface Origin {
  id: number;
  url: string;
  name: string;
  args: unknown[];
  env: NodeJS.ProcessEnv;
}

export interface Place {
  device: string;
  threads: number;
}

export interface Answer {
  value: unknown;
  messages: [LogLevel, string][];
}

type Model = Record<string, (...args: unknown[]) => unknown>;

const models = new Map<number, Model>();

export async function prepare({ id, url, name, args, env }: Origin, place: Place): Promise<void> {
  // The first load has downloaded the model, and said all there is to say about it.
  if (!models.has(id)) Object.assign(process.env, env, { SBTS_MODEL_THREAD: 'off', HF_HUB_OFFLINE: '1' });
  setLogSink(() => {});
  useDevice(place);
  if (!models.has(id)) models.set(id, await (await import(url))[name].load(...args));
}

async function answer(work: () => unknown): Promise<Answer> {
  const messages: Answer['messages'] = [];
  setLogSink((level, message) => void messages.push([level, message]));
  return { value: await work(), messages };
}

export async function call(origin: Origin, place: Place, method: string, args: unknown[]): Promise<Answer> {
  await prepare(origin, place);
  return answer(() => models.get(origin.id)?.[method](...args));
}

export function apply(url: string, name: string, args: unknown[]): Promise<Answer> {
  return answer(async () => (await import(url))[name](...args));
}

function freeWeights(value: unknown): void {
  if (value instanceof Module) value.dispose();
  else if (isPlainObject(value) || Array.isArray(value)) Object.values(value).forEach(freeWeights);
}

/** Frees the twin of a model that its owner no longer holds. */
export function forget(id: number): void {
  freeWeights({ ...models.get(id) });
  models.delete(id);
}
