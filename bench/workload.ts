/** What a file in `workloads/` exports by default. `peer/<name>.py` does the same work in SpeechBrain. */
export interface Workload {
  /** The arithmetic of one step, where it is known. */
  gflop?: number;
  setup(): Promise<Steps> | Steps;
}

/** Each call is run in a scope of its own. */
export interface Steps {
  /** One training step. */
  step(): unknown;
  /** One forward pass in eval mode, with its result read back. Timed in a process of its own. */
  infer?(): unknown;
  /** For `--host`: the trainer, and a batch whose length is `share` times that of `step`'s. */
  host?: { brain: Trainer<never>; batchOf(share: number): unknown };
}

export interface Measurement {
  step_seconds: number;
  /** User and system time of all threads, for the median step. */
  cpu_seconds: number;
  peak_mb: number;
}

/** A training step on `batch`, as an epoch of that one batch, so that it is all that Brain does for a user. */
export function stepOn<Batch>(brain: Trainer<Batch>, batch: Batch): Steps['step'] {
  const source = {
    count: (): number => 1,
    async *batches(): AsyncGenerator<Batch> {
      yield batch;
    },
  };
  return () => brain.fit(1, source);
}

interface Trainer<Batch> {
  fit(epochs: number, data: BatchSource<Batch>): Promise<void>;
}

interface BatchSource<Batch> {
  count(): number;
  batches(): AsyncGenerator<Batch>;
}

const [batchFactor, lengthFactor] = (process.env.SBTS_BENCH_SCALE ?? '1,1').split(',').map(Number);

/** A workload's sizes under `--scale`. */
export const scaled = {
  batch: (items: number): number => Math.max(1, Math.round(items * batchFactor)),
  length: (steps: number): number => Math.round(steps * lengthFactor),
};
