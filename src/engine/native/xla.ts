import { log } from '../../support/log.ts';
import type { Constants } from './constants.ts';
import type { PieceFunction, Run } from './piece-function.ts';
import { deviceCounts, TensorFlowError } from './tensorflow.ts';

/** XLA compiles a piece afresh for each set of shapes, up to this many. */
const MAX_COMPILED = 8;
const MAX_SHAPES_SEEN = 256;

const CHANGING_SHAPES =
  'compile: XLA needs fixed shapes, those of this step keep changing, and padding them could change its results. So ' +
  `up to ${MAX_COMPILED} shapes that recur are compiled, and the others run uncompiled.`;

let failureTold = false;

function shapesOf({ piece, literals }: Run): string {
  let shapes = piece.inputs.map(({ stored }) => stored.shape).join(';');
  for (const { key, shape, type } of literals) shapes += type === 'int32' ? key : shape.length > 0 ? `;${shape}` : '';
  return shapes;
}

/** The forms of one piece that XLA has compiled. Compiling takes seconds, so it waits for shapes to come in a later step. */
export class Compilations {
  /** By their shapes. `groups` is what was known of the other constants when each was written. */
  readonly functions = new Map<string, { compiled: PieceFunction; groups: string }>();
  /** The round in which each set of shapes first came. */
  private readonly seen = new Map<string, number>();
  private failed = false;

  /** The handles of the piece's outputs, or undefined where it is to run uncompiled this time. */
  call(run: Run, constants: Constants, write: () => PieceFunction): bigint[] | undefined {
    const { functions, seen } = this;
    if (this.failed) return undefined;
    const [shapes, { groups }] = [shapesOf(run), constants];
    const known = functions.get(shapes);
    if (known?.groups === groups) return known.compiled.call(run);
    if (!known && (functions.size >= MAX_COMPILED || (seen.get(shapes) ?? run.round) === run.round)) {
      if (seen.size < MAX_SHAPES_SEEN && !seen.has(shapes)) seen.set(shapes, run.round);
      if (seen.size > MAX_COMPILED) log.once('warn', CHANGING_SHAPES);
      return undefined;
    }
    const compiled = write();
    known?.compiled.forget();
    functions.set(shapes, { compiled, groups });
    try {
      const handles = compiled.call(run);
      deviceCounts.compiled++;
      return handles;
    } catch (error) {
      if (!(error instanceof TensorFlowError) || error.outOfMemory) throw error;
      this.forget();
      if (!failureTold)
        log.warn(`compile: part of the step runs uncompiled, since XLA failed on it: ${error.message.split('\n')[0]}`);
      this.failed = failureTold = true;
      return undefined;
    }
  }

  forget(): void {
    for (const { compiled } of this.functions.values()) compiled.forget();
    this.functions.clear();
  }
}
