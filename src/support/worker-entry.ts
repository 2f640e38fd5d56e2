// What each thread of a WorkerPool runs.
import { InputError, RunError } from './errors.ts';

export interface Call {
  module: string;
  name: string;
  args: unknown[];
}

/** A thrown error loses its class between threads, so those meant for the user travel as values. */
export type Reply = { value: unknown } | { kind: 'input' | 'run'; message: string };

export default async function answer({ module, name, args }: Call): Promise<Reply> {
  try {
    return { value: await (await import(module))[name](...args) };
  } catch (error) {
    if (error instanceof InputError) return { kind: 'input', message: error.message };
    if (error instanceof RunError) return { kind: 'run', message: error.message };
    throw error;
  }
}
