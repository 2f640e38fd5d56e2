import { type Argument, type ArrayView, isView } from '../device.ts';
import type { Graph } from '../graph.ts';
import { currentMode } from '../mode.ts';
import { Bundle } from './bundles.ts';
import { type Call, type Piece, type Plan, type Player, Recorded } from './calls.ts';
import { pieceEnds } from './cuts.ts';

/** A program that never reads a result still runs, after this many calls. */
const MAX_PENDING = 50_000;

/** Notes kernel calls without running them, and hands them to a device in pieces once a result is wanted. */
export class Recorder<Planned extends Plan> {
  private calls: Call<Planned>[] = [];
  private bundles: Bundle[] = [];
  private readonly player: Player<Planned>;

  constructor(player: Player<Planned>) {
    this.player = player;
  }

  run(graph: Graph, args: Argument<Recorded>[]): Recorded[] {
    if (this.calls.length >= MAX_PENDING) this.flush();
    return graph.traits.bundled ? this.bundle(graph, args) : this.record(graph, args);
  }

  record(graph: Graph, args: Argument<Recorded>[], given?: Recorded[]): Recorded[] {
    const mode = currentMode();
    const plan = this.player.plan(graph, args, mode);
    for (const arg of args) {
      if (!isView(arg)) continue;
      if (arg.array.failure) throw arg.array.failure;
      arg.array.source?.record();
    }
    for (const arg of args) if (isView(arg)) arg.array.holders++;
    const outputs = given ?? plan.outputs.map((output) => new Recorded(output.shape, output.dtype, output));
    this.calls.push({
      name: graph.name,
      plan,
      args,
      outputs,
      compile: mode.compile && !plan.apart && !graph.traits.opaque,
    });
    return outputs;
  }

  free(array: Recorded): void {
    if (--array.holders > 0) return;
    array.source?.drop();
    this.release(array);
  }

  /** The handle of `array`, once all that is recorded has been handed over. */
  handleOf(array: Recorded): bigint {
    array.source?.record();
    if (array.handle === undefined && !array.failure) this.flush();
    if (array.handle === undefined) throw array.failure;
    return array.handle;
  }

  flush(): void {
    for (const bundle of this.bundles.splice(0)) bundle.close();
    const pieces = this.cut(this.takeLiveCalls());
    let done = 0;
    try {
      this.player.play(pieces, (handles) => {
        const { outputs, spent } = pieces[done++];
        for (let at = 0; at < outputs.length; at++) outputs[at].handle = handles[at];
        for (const array of spent) this.release(array);
      });
    } catch (error) {
      for (const { outputs, spent } of pieces.slice(done)) {
        for (const array of outputs) array.failure = error;
        for (const array of spent) this.release(array);
      }
      throw error;
    }
  }

  private bundle(graph: Graph, args: Argument<Recorded>[]): Recorded[] {
    let bundle = this.bundles.findLast((open) => open.takes(graph, args));
    if (!bundle) {
      bundle = new Bundle(this, graph);
      this.bundles = [...this.bundles.filter(({ closed }) => !closed), bundle];
    }
    return bundle.add(args, (args[0] as ArrayView<Recorded>).shape);
  }

  private release(array: Recorded): void {
    if (array.handle !== undefined) this.player.release(array.handle);
    array.handle = undefined;
  }

  /** Leaves out the calls whose results were all freed unread. */
  private takeLiveCalls(): Call<Planned>[] {
    const live: Call<Planned>[] = [];
    for (const call of this.calls.splice(0).reverse()) {
      if (call.outputs.some(({ holders }) => holders > 0)) live.push(call);
      else for (const arg of call.args) if (isView(arg)) this.free(arg.array);
    }
    return live.reverse();
  }

  private cut(calls: Call<Planned>[]): Piece<Planned>[] {
    const tokens = new Int32Array(calls.length);
    const pieces: Piece<Planned>[] = [];
    let start = 0;
    for (let at = 0; at < calls.length; at++) {
      const [call, next] = [calls[at], calls[at + 1]];
      tokens[at] = call.plan.token;
      if (next && !call.plan.apart && !next.plan.apart && next.compile === call.compile) continue;
      for (const end of pieceEnds(tokens, start, at + 1)) {
        pieces.push(wired(calls.slice(start, end)));
        start = end;
      }
    }
    return pieces;
  }
}

/** Finds what some calls take from outside and what they leave, and lets go of what they read. */
function wired<Planned extends Plan>(calls: Call<Planned>[]): Piece<Planned> {
  const piece: Piece<Planned> = { key: '', calls, inputs: [], outputs: [], spent: [] };
  // Marks the arrays without making them hold on to the piece.
  const mark = {};
  const words: number[] = [];
  let count = 0;
  for (const { plan, args, outputs } of calls) {
    words.push(plan.token);
    for (const arg of args) {
      if (!isView(arg)) continue;
      const { array } = arg;
      array.holders--;
      if (array.values) continue;
      if (array.piece !== mark) {
        array.piece = mark;
        array.number = count++;
        piece.inputs.push(array);
      }
      words.push(array.number);
    }
    for (const array of outputs) {
      array.piece = mark;
      array.number = count++;
    }
  }
  words.push(-1);
  for (const { outputs } of calls) {
    for (const array of outputs) {
      if (array.holders === 0) continue;
      piece.outputs.push(array);
      words.push(array.number);
    }
  }
  piece.spent = piece.inputs.filter(({ holders }) => holders === 0);
  piece.key = Buffer.from(Int32Array.from(words).buffer).toString('latin1');
  return piece;
}
