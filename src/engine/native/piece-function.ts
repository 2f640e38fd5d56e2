import { sizeOf } from '../core.ts';
import { isView } from '../device.ts';
import type { Piece, Recorded } from '../recording/calls.ts';
import type { Constants } from './constants.ts';
import { Definition, type Wire } from './definition.ts';
import { index, type Literal, literalOf, type NativeType } from './items.ts';
import type { NativePlan } from './lowering.ts';
import type { TensorFlow } from './tensorflow.ts';

/** One run of a piece. */
export interface Run {
  piece: Piece<NativePlan>;
  /** Each call's arguments that are on the host, then its constants. */
  literals: Literal[];
  /** The one vector that has gone up for all the pieces, and where this piece's part of it begins. */
  numbers: bigint | undefined;
  place: number;
  /** Counts the times that pieces were handed over. */
  round: number;
}

export function literalsOf({ calls }: Piece<NativePlan>): Literal[] {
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

const vector = (values: readonly number[]): Literal => literalOf({ values, shape: [values.length], type: 'int32' });

/**
 * A piece as a function that TensorFlow holds. It takes the piece's inputs, the loose constants, one int32 vector on the
 * host with `place` and the shapes that change, and `numbers`. A compiled one is written for one set of shapes.
 */
export class PieceFunction {
  private readonly tf: TensorFlow;
  private readonly name: string;
  private readonly changing: Constants['changing'];

  /** `used` gains each of its ops, with the type of its data. */
  constructor(tf: TensorFlow, { piece, literals }: Run, constants: Constants, compiled: boolean, used: Set<string>) {
    this.tf = tf;
    this.changing = compiled ? { ...constants.changing, shapes: [] } : constants.changing;
    const f = new Definition(tf, compiled);
    const wires = new Map<Recorded, Wire>(
      piece.inputs.map((array) => [array, f.input(array.stored.type as NativeType)]),
    );
    const fed = this.unpack(f, literals);
    let count = 0;
    const nextLiteral = (): Wire => {
      const at = count++;
      return fed.get(constants.leaders[at]) ?? f.constant(literals[at]);
    };
    for (const { plan, args, outputs } of piece.calls) {
      const given = args
        .filter((arg) => !Array.isArray(arg))
        .map((arg) => (isView(arg) && !arg.array.values ? (wires.get(arg.array) as Wire) : nextLiteral()));
      const results = f.inline(plan.template, ({ op }) =>
        op === 'argument' ? (given.shift() as Wire) : nextLiteral(),
      );
      for (const [at, array] of outputs.entries()) wires.set(array, results[at]);
    }
    this.name = f.finish(
      piece.outputs.map((array) => wires.get(array) as Wire),
      used,
    );
  }

  /** Gives the handles of the piece's outputs. */
  call({ piece, literals, numbers, place }: Run): bigint[] {
    const { tf, changing } = this;
    const own: bigint[] = [];
    try {
      for (const at of changing.loose) own.push(tf.upload(literals[at]));
      if (changing.shapes.length + changing.numbers.length > 0) {
        const values = [place];
        for (const at of changing.shapes) values.push(...(literals[at].values as number[]));
        own.push(tf.upload({ values, shape: [values.length], type: 'int32' }));
      }
      const inputs = [...piece.inputs.map(({ handle }) => handle as bigint), ...own];
      if (changing.numbers.length > 0) inputs.push(numbers as bigint);
      return tf.call(this.name, inputs, piece.outputs.length);
    } finally {
      for (const handle of own) tf.release(handle);
    }
  }

  forget(): void {
    this.tf.forget(this.name);
  }

  /** Adds the inputs for the constants that change, and gives each of those by its place. */
  private unpack(f: Definition, literals: Literal[]): Map<number, Wire> {
    const { shapes, numbers, loose } = this.changing;
    const fed = new Map(loose.map((at) => [at, f.input(literals[at].type)]));
    if (shapes.length + numbers.length === 0) return fed;
    const sizeAt = (at: number): number => sizeOf(literals[at].shape);
    const feed = (at: number, flat: Wire): void => {
      const { shape, type } = literals[at];
      const [typed] = type === flat.type ? [flat] : f.add('Cast', [flat], [type]);
      fed.set(at, shape.length === 1 ? typed : f.add('Reshape', [typed, f.constant(vector(shape))], [type])[0]);
    };
    const slice = (x: Wire, start: Wire, size: number): Wire =>
      f.add('Slice', [x, start, f.constant(vector([size]))], [x.type])[0];

    const [packed, sizes] = [f.input('int32'), [1, ...shapes.map(sizeAt)]];
    const split = (): Wire[] =>
      f.add(
        'SplitV',
        [packed, f.constant(vector(sizes)), f.constant(literalOf(index(0)))],
        sizes.map(() => 'int32'),
      );
    const [place, ...parts] = shapes.length > 0 ? split() : [packed];
    for (const [order, at] of shapes.entries()) feed(at, parts[order]);
    if (numbers.length === 0) return fed;

    const own = slice(
      f.input('float64'),
      place,
      numbers.reduce((sum, at) => sum + sizeAt(at), 0),
    );
    let offset = 0;
    for (const at of numbers) {
      feed(at, slice(own, f.constant(vector([offset])), sizeAt(at)));
      offset += sizeAt(at);
    }
    return fed;
  }
}
