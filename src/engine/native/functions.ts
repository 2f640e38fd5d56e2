import type { Piece } from '../recording/calls.ts';
import { Constants } from './constants.ts';
import type { Literal } from './items.ts';
import type { NativePlan } from './lowering.ts';
import { literalsOf, PieceFunction, type Run } from './piece-function.ts';
import type { TensorFlow } from './tensorflow.ts';
import { Compilations } from './xla.ts';

/** The step's numbers are padded to a power of two from this up, since a compiled function depends on their count. */
const MIN_NUMBERS = 4096;
/** What a function costs the cache beside its kernel calls, counted in those. */
const OVERHEAD = 8;

interface Entry {
  size: number;
  constants: Constants;
  plain?: PieceFunction;
  xla: Compilations;
}

/** Runs pieces as TensorFlow functions, one for each structure whatever the lengths. */
export class Functions {
  /** Each op that has run, with the type of its data, as `AddV2 float32`. */
  readonly used = new Set<string>();
  /** The cache holds functions of this many kernel calls in all, and lets the least recently used go first. */
  capacity = 100_000;
  private readonly entries = new Map<string, Entry>();
  private size = 0;
  private round = 0;
  private readonly tf: TensorFlow;

  constructor(tf: TensorFlow) {
    this.tf = tf;
  }

  /** How many functions TensorFlow holds. */
  get count(): number {
    return [...this.entries.values()].reduce((sum, { plain, xla }) => sum + xla.functions.size + (plain ? 1 : 0), 0);
  }

  /** Runs the pieces in order, and calls `done` with the handles of the outputs of each. */
  play(pieces: Piece<NativePlan>[], done: (handles: bigint[]) => void): void {
    const round = this.round++;
    const literals = pieces.map(literalsOf);
    // A piece may come several times, so all its constants are seen before any function is written.
    const entries = pieces.map((piece, at) => this.entryOf(piece, literals[at]));
    const values: number[] = [];
    const places = entries.map(({ constants }, at) => {
      const place = values.length;
      for (const leader of constants.changing.numbers) values.push(...Array.from(literals[at][leader].values));
      return place;
    });
    const numbers = values.length > 0 ? this.upload(values) : undefined;
    try {
      for (const [at, piece] of pieces.entries())
        done(this.call(entries[at], { piece, literals: literals[at], numbers, place: places[at], round }));
    } finally {
      if (numbers) this.tf.release(numbers);
      this.trim();
    }
  }

  /** As float64, which holds a float32, a length and a random key exactly. */
  private upload(numbers: number[]): bigint {
    const values = new Float64Array(Math.max(MIN_NUMBERS, 2 ** Math.ceil(Math.log2(numbers.length))));
    values.set(numbers);
    return this.tf.upload({ values, shape: [values.length], type: 'float64' });
  }

  private call(entry: Entry, run: Run): bigint[] {
    const write = (compiled: boolean): PieceFunction =>
      new PieceFunction(this.tf, run, entry.constants, compiled, this.used);
    const handles = run.piece.calls[0].compile && entry.xla.call(run, entry.constants, () => write(true));
    if (handles) return handles;
    entry.plain ??= write(false);
    return entry.plain.call(run);
  }

  private entryOf(piece: Piece<NativePlan>, literals: Literal[]): Entry {
    let entry = this.entries.get(piece.key);
    if (!entry) {
      entry = { size: piece.calls.length + OVERHEAD, constants: new Constants(literals), xla: new Compilations() };
      this.size += entry.size;
    } else if (!entry.constants.confirm(literals)) {
      entry.plain?.forget();
      entry.plain = undefined;
    }
    this.entries.delete(piece.key);
    this.entries.set(piece.key, entry);
    return entry;
  }

  private trim(): void {
    for (const [key, { plain, xla, size }] of this.entries) {
      if (this.size <= this.capacity) return;
      plain?.forget();
      xla.forget();
      this.entries.delete(key);
      this.size -= size;
    }
  }
}
