import { extname } from 'node:path';
import type { Tinypool } from 'tinypool';
import { InputError, RunError } from './errors.ts';
import type { Call, Reply } from './worker-entry.ts';

/** The thread that ran a call ended before it answered. */
export class WorkerDied extends RunError {}

type Arguments<F> = F extends (...args: infer A) => unknown ? A : never;
type Result<F> = F extends (...args: never[]) => infer R ? Awaited<R> : never;

/** The entry of a thread. One that runs source files must register the TypeScript loader for itself first. */
function entryUrl(): string {
  const entry = new URL(`worker-entry${extname(import.meta.url)}`, import.meta.url).href;
  if (!entry.endsWith('.ts')) return entry;
  const tsx = import.meta.resolve('tsx/esm/api');
  const code = `(await import(${JSON.stringify(tsx)})).register();
    export default (await import(${JSON.stringify(entry)})).default;`;
  return `data:text/javascript,${encodeURIComponent(code)}`;
}

/** One set of threads, and the calls that wait on it. */
interface Threads {
  pool: Tinypool;
  waiting: Set<(error: Error) => void>;
}

/**
 * Runs a module's exported functions on other threads. They start at the first call and never keep the process alive.
 *
 *     const pool = new WorkerPool<typeof import('./pesq.ts')>(import.meta.url, './pesq', { threads: 2 });
 *     const score = await pool.run('pesq', reference, degraded);
 */
export class WorkerPool<Functions> {
  readonly threads: number;
  private readonly module: string;
  private readonly callsPerThread: number;
  private current: Promise<Threads> | undefined;

  /**
   * `path` is relative to `base` and has no extension, as it is `.ts` in a checkout and `.js` in a package.
   * With `callsPerThread` above 1, calls queue in the threads, which then work on while this one is busy.
   */
  constructor(base: string, path: string, { threads = 1, callsPerThread = 1 } = {}) {
    this.module = new URL(path + extname(base), base).href;
    this.threads = threads;
    this.callsPerThread = callsPerThread;
  }

  /** Calls the function `name`. If a thread dies, the calls under way reject with `WorkerDied`; later ones work. */
  async run<Name extends keyof Functions & string>(
    name: Name,
    ...args: Arguments<Functions[Name]>
  ): Promise<Result<Functions[Name]>> {
    this.current ??= this.start();
    const { pool, waiting } = await this.current;
    const reply = await new Promise<Reply>((resolve, reject) => {
      waiting.add(reject);
      pool
        .run({ module: this.module, name, args } satisfies Call)
        .then(resolve, reject)
        .finally(() => waiting.delete(reject));
    });
    if ('value' in reply) return reply.value as Result<Functions[Name]>;
    throw reply.kind === 'input' ? new InputError(reply.message) : new RunError(reply.message);
  }

  /** Ends the threads, also in the middle of a call, which then rejects with `WorkerDied`. */
  async close(): Promise<void> {
    const threads = await this.current;
    await Promise.all(threads?.pool.threads.map((thread) => thread.terminate()) ?? []);
  }

  private async start(): Promise<Threads> {
    const { Tinypool } = await import('tinypool');
    const pool = new Tinypool({
      filename: entryUrl(),
      minThreads: this.threads,
      maxThreads: this.threads,
      concurrentTasksPerWorker: this.callsPerThread,
      // Waiting on an atomic would block a thread's own timers and pipes.
      useAtomics: false,
      execArgv: [],
    });
    const waiting = new Set<(error: Error) => void>();
    let dead = false;
    // Tinypool does not notice a thread that exits without an error, and would wait for its answers forever.
    const bury = (cause: unknown): void => {
      if (dead) return;
      dead = true;
      this.current = undefined;
      const reason = cause instanceof Error ? cause.message : `exit status ${cause}`;
      for (const reject of waiting) reject(new WorkerDied(`A worker thread died (${reason}).`));
      setImmediate(() => pool.destroy().catch(() => undefined));
    };
    pool.on('error', bury);
    for (const thread of pool.threads) {
      thread.on('error', bury);
      thread.on('exit', bury);
    }
    return { pool, waiting };
  }
}
