/** The processes that train one model together. Every rank must make the same calls in the same order. */
export interface World {
  readonly rank: number;
  readonly size: number;
  /** Replaces `values` by their sum over the ranks. */
  sum(values: Float32Array | Float64Array): void;
  /** Replaces `values` by rank 0's. */
  broadcast(values: ArrayBufferView): void;
  /** Every rank's bytes, in rank order. */
  allGather(bytes: Uint8Array): Uint8Array[];
  /** Waits for every rank, without keeping a core busy. */
  barrier(): Promise<void>;
  /** Runs `close` when the job is left in good order. */
  beforeLeaving(close: () => void): void;
}
