import type { DataType } from '../core.ts';
import type { Argument, DeviceArray } from '../device.ts';
import type { Graph } from '../graph.ts';
import type { Mode } from '../mode.ts';

/** How a device holds an array: its element type there, and its shape, which may be any of the right size. */
export interface Layout {
  readonly shape: readonly number[];
  readonly type: string;
}

/** An array that has a handle on the device, is still to be computed, or is a few `values` that go up with a step's. */
export class Recorded implements DeviceArray {
  readonly shape: readonly number[];
  readonly dtype: DataType;
  readonly stored: Layout;
  handle: bigint | undefined = undefined;
  values: ArrayLike<number> | undefined = undefined;
  /** Why it could not be computed. */
  failure: unknown = undefined;
  /** Its owner, and each call that is still to read it. */
  holders = 1;
  /** What must be recorded before anything reads it. */
  source: { record(): void; drop(): void } | undefined = undefined;
  /** Its number in the piece that is being wired. */
  piece: object | undefined = undefined;
  number = 0;

  constructor(shape: readonly number[], dtype: DataType, stored: Layout) {
    this.shape = shape;
    this.dtype = dtype;
    this.stored = stored;
  }
}

/** What a device makes of one kernel at given shapes. */
export interface Plan {
  /** The same for plans that differ in nothing but lengths and constants. */
  token: number;
  outputs: (Layout & { dtype: DataType })[];
  /** It gets a piece to itself. */
  apart: boolean;
}

export interface Call<Planned extends Plan> {
  name: string;
  plan: Planned;
  args: Argument<Recorded>[];
  outputs: Recorded[];
  compile: boolean;
}

/** Calls that run as one. */
export interface Piece<Planned extends Plan> {
  /** The same for pieces that differ in nothing but lengths, constants and the values of their inputs. */
  key: string;
  calls: Call<Planned>[];
  inputs: Recorded[];
  /** What anything outside the piece reads. */
  outputs: Recorded[];
  /** The inputs that nothing reads after it. */
  spent: Recorded[];
}

/** The device behind a recorder. */
export interface Player<Planned extends Plan> {
  /** Throws if the shapes do not fit the kernel. */
  plan(graph: Graph, args: Argument<Recorded>[], mode: Mode): Planned;
  /** Runs the pieces in order, and calls `done` with the handles of the outputs of each. */
  play(pieces: Piece<Planned>[], done: (handles: bigint[]) => void): void;
  release(handle: bigint): void;
}
