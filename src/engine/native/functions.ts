import { messageOf } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { sizeOf } from '../core.ts';
import { isView } from '../device.ts';
import type { Piece, Recorded } from '../recording/calls.ts';
import { Constants } from './constants.ts';
import { Definition, type Wire } from './definition.ts';
import { type Literal, literalOf, type NativeType } from './items.ts';
import type { NativePlan } from './lowering.ts';
import { deviceCounts, type TensorFlow, TensorFlowError } from './tensorflow.ts';

type NativePiece = Piece<NativePlan>;

/** The cache holds functions of this many kernel calls in all, and lets the least recently used go first. */
const MAX_CALLS = 100_000;
/** XLA compiles a piece afresh for each set of shapes, up to this many. */
const MAX_COMPILED = 8;
const MAX_SHAPES_SEEN = 256;
/** The step's numbers are padded to a power of two from this up, since a compiled function depends on their count. */
const MIN_NUMBERS = 4096;

/** A function that TensorFlow has. After the piece's inputs it takes the constants that change, as these list them. */
interface Built {
  name: string;
  /** Shapes and other int32 values, in one vector on the host. Its first value is the place of `numbers`. */
  shapes: number[];
  /** Rates, keys and lengths, within the one vector that goes up for all the pieces. */
  numbers: number[];
  /** Each of these goes up by itself. */
  loose: number[];
}

interface Entry {
  size: number;
  constants: Constants;
  plain?: Built;
  /** By the shapes that they are for. */
  compiled: Map<string, Built>;
  seen: Set<string>;
  /** XLA has failed on it. */
  refused?: boolean;
}

const vector = (values: readonly number[]): Literal => literalOf({ values, shape: [values.length], type: 'int32' });

/** Each call's arguments that are on the host, then its constants. */
function literalsOf({ calls }: NativePiece): Literal[] {
  const literals: Literal[] = [];
  for (const { args, plan } of calls) {
    for (const arg of args) {
      if (typeof arg === 'number') literals.push(literalOf({ values: [arg], shape: [], type: 'float32' }));
      else if (isView(arg) && arg.array.values)
        literals.push(
          literalOf({ values: arg.array.values, shape: arg.shape, type: arg.array.stored.type as NativeType }),
        );
    }
    for (const constant of plan.constants) literals.push(constant);
  }
  return literals;
}

/** Runs pieces as TensorFlow functions, one for each structure whatever the lengths. */
export class Functions {
  /** Each op that has run, with the type of its data, as `AddV2 float32`. */
  readonly used = new Set<string>();
  private readonly entries = new Map<string, Entry>();
  private size = 0;
  private readonly tf: TensorFlow;

  constructor(tf: TensorFlow) {
    this.tf = tf;
  }

  /** How many functions TensorFlow holds. */
  get count(): number {
    return [...this.entries.values()].reduce((sum, { plain, compiled }) => sum + compiled.size + (plain ? 1 : 0), 0);
  }

  /** Runs the pieces in order, and calls `done` with the handles of the outputs of each. */
  play(pieces: NativePiece[], done: (handles: bigint[]) => void): void {
    const literals = pieces.map(literalsOf);
    // A piece may come several times, so all its constants are seen before any function is written.
    const entries = pieces.map((piece, at) => this.entryOf(piece, literals[at]));
    const numbers: number[] = [];
    const places = entries.map(({ constants }, at) => {
      const place = numbers.length;
      for (const leader of changing(constants, 'numbers')) numbers.push(...Array.from(literals[at][leader].values));
      return place;
    });
    const values = new Float64Array(
      numbers.length > 0 ? Math.max(MIN_NUMBERS, 2 ** Math.ceil(Math.log2(numbers.length))) : 0,
    );
    values.set(numbers);
    const uploaded = values.length > 0 ? this.tf.upload({ values, shape: [values.length], type: 'float64' }) : 0n;
    try {
      for (const [at, piece] of pieces.entries()) {
        const run = (built: Built): bigint[] => this.run(built, piece, literals[at], places[at], uploaded);
        const entry = entries[at];
        const compiled = piece.calls[0].compile ? this.runCompiled(entry, piece, literals[at], run) : undefined;
        if (!compiled) entry.plain ??= this.build(piece, entry.constants, literals[at], false);
        done(compiled ?? run(entry.plain as Built));
      }
    } finally {
      if (uploaded) this.tf.release(uploaded);
      this.trim();
    }
  }

  private entryOf(piece: NativePiece, literals: Literal[]): Entry {
    let entry = this.entries.get(piece.key);
    if (!entry) {
      entry = {
        size: piece.calls.length + 8,
        constants: new Constants(literals),
        compiled: new Map(),
        seen: new Set(),
      };
      this.size += entry.size;
    } else if (!entry.constants.confirm(literals)) this.forget(entry, false);
    this.entries.delete(piece.key);
    this.entries.set(piece.key, entry);
    return entry;
  }

  private forget(entry: Entry, all: boolean): void {
    if (entry.plain) this.tf.forget(entry.plain.name);
    entry.plain = undefined;
    if (!all) return;
    for (const { name } of entry.compiled.values()) this.tf.forget(name);
    entry.compiled.clear();
  }

  private trim(): void {
    for (const [key, entry] of this.entries) {
      if (this.size <= MAX_CALLS) return;
      this.forget(entry, true);
      this.entries.delete(key);
      this.size -= entry.size;
    }
  }

  private run(built: Built, piece: NativePiece, literals: Literal[], place: number, numbers: bigint): bigint[] {
    const { tf } = this;
    const own = built.loose.map((at) => tf.upload(literals[at]));
    if (built.shapes.length + built.numbers.length > 0) {
      const values = [place];
      for (const at of built.shapes) values.push(...(literals[at].values as number[]));
      own.push(tf.upload({ values, shape: [values.length], type: 'int32' }));
    }
    try {
      const inputs = [...piece.inputs.map(({ handle }) => handle as bigint), ...own];
      return tf.call(built.name, built.numbers.length > 0 ? [...inputs, numbers] : inputs, piece.outputs.length);
    } finally {
      for (const handle of own) tf.release(handle);
    }
  }

  /** Undefined where the piece is to run uncompiled this time. */
  private runCompiled(
    entry: Entry,
    piece: NativePiece,
    literals: Literal[],
    run: (built: Built) => bigint[],
  ): bigint[] | undefined {
    if (entry.refused) return undefined;
    const { compiled, seen, constants } = entry;
    let shapes = piece.inputs.map(({ stored }) => stored.shape).join(';');
    for (const { key, shape, type } of literals) shapes += type === 'int32' ? key : shape.length > 0 ? `;${shape}` : '';
    const groups = constants.leaders.filter((_, at) => literals[at].type !== 'int32').join();
    let built = compiled.get(shapes) as (Built & { groups?: string }) | undefined;
    if (built && built.groups !== groups) {
      this.tf.forget(built.name);
      compiled.delete(shapes);
      built = undefined;
    }
    if (built) return run(built);
    if (compiled.size >= MAX_COMPILED || !seen.has(shapes)) {
      if (seen.size < MAX_SHAPES_SEEN) seen.add(shapes);
      if (seen.size > MAX_COMPILED)
        log.once(
          'warn',
          `compile: XLA needs fixed shapes, and padding could change the results of this model. So only the first ${MAX_COMPILED} shapes that recur are compiled, and batches of other lengths run uncompiled.`,
        );
      return undefined;
    }
    built = { ...this.build(piece, constants, literals, true), groups };
    compiled.set(shapes, built);
    try {
      const handles = run(built);
      deviceCounts.compiled++;
      return handles;
    } catch (error) {
      if (!(error instanceof TensorFlowError) || error.outOfMemory) throw error;
      this.forget(entry, true);
      entry.refused = true;
      if (!this.refusalTold)
        log.warn(
          `compile: part of the step runs uncompiled, since XLA failed on it: ${messageOf(error).split('\n')[0]}`,
        );
      this.refusalTold = true;
      return undefined;
    }
  }

  private refusalTold = false;

  private build(piece: NativePiece, constants: Constants, literals: Literal[], compiled: boolean): Built {
    const f = new Definition(this.tf, compiled);
    const wires = new Map<Recorded, Wire>(
      piece.inputs.map((array) => [array, f.input(array.stored.type as NativeType)]),
    );
    const [shapes, numbers, loose] = (['shapes', 'numbers', 'loose'] as const).map((kind) =>
      kind === 'shapes' && compiled ? [] : changing(constants, kind),
    );
    const fed = new Map(loose.map((at) => [at, f.input(literals[at].type)]));
    const sizesOf = (places: number[]): number[] => places.map((at) => sizeOf(literals[at].shape));
    const unpack = (packed: Wire, sizes: number[]): Wire[] =>
      sizes.length === 1
        ? [packed]
        : f.add(
            'SplitV',
            [packed, f.constant(vector(sizes)), f.constant(literalOf({ values: [0], shape: [], type: 'int32' }))],
            sizes.map(() => packed.type),
          );
    const feed = (at: number, flat: Wire): void => {
      const { shape, type } = literals[at];
      const [typed] = type === flat.type ? [flat] : f.add('Cast', [flat], [type]);
      fed.set(at, shape.length === 1 ? typed : f.add('Reshape', [typed, f.constant(vector(shape))], [type])[0]);
    };
    if (shapes.length + numbers.length > 0) {
      const [place, ...parts] = unpack(f.input('int32'), [1, ...sizesOf(shapes)]);
      for (const [order, at] of shapes.entries()) feed(at, parts[order]);
      if (numbers.length > 0) {
        const all = f.input('float64');
        let offset = 0;
        const total = sizesOf(numbers).reduce((sum, size) => sum + size);
        const [own] = f.add('Slice', [all, place, f.constant(vector([total]))], ['float64']);
        for (const at of numbers) {
          const size = sizeOf(literals[at].shape);
          feed(at, f.add('Slice', [own, f.constant(vector([offset])), f.constant(vector([size]))], ['float64'])[0]);
          offset += size;
        }
      }
    }

    let count = 0;
    const nextLiteral = (): Wire => {
      const at = count++;
      return fed.get(constants.leaders[at]) ?? f.constant(literals[at]);
    };
    for (const { plan, args, outputs } of piece.calls) {
      const given = args
        .filter((arg) => !Array.isArray(arg))
        .map((arg) => (isView(arg) && !arg.array.values ? (wires.get(arg.array) as Wire) : nextLiteral()))
        .values();
      const results = f.inline(plan.template, ({ op }) =>
        op === 'argument' ? (given.next().value as Wire) : nextLiteral(),
      );
      for (const [at, array] of outputs.entries()) wires.set(array, results[at]);
    }
    const name = f.finish(
      piece.outputs.map((array) => wires.get(array) as Wire),
      this.used,
    );
    return { name, shapes, numbers, loose };
  }
}

/** The leaders of one kind. */
function changing({ first, leaders, loose }: Constants, kind: 'shapes' | 'numbers' | 'loose'): number[] {
  return leaders.filter(
    (leader, at) =>
      leader === at && kind === (first[at].type === 'int32' ? 'shapes' : loose.has(at) ? 'loose' : 'numbers'),
  );
}
