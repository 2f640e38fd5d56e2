/** What a file in `workloads/` exports by default. `peer/<name>.py` does the same work in SpeechBrain. */
export interface Workload {
  /** The arithmetic of one step, where it is known. */
  gflop?: number;
  setup(): Promise<Steps> | Steps;
}

/** Each call is run in a scope of its own. */
export interface Steps {
  /** One training step, through `Brain.fitBatch`. */
  step(): unknown;
  /** One forward pass in eval mode, with its result read back. Timed in a process of its own. */
  infer?(): unknown;
}

export interface Measurement {
  step_seconds: number;
  /** User and system time of all threads, for the median step. */
  cpu_seconds: number;
  peak_mb: number;
}
