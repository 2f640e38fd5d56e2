// An optimizer calls one elementwise kernel for each parameter. Calls with the same rates run as one, on their inputs
// laid end to end.
import { sizeOf } from '../core.ts';
import { type Argument, type ArrayView, isView } from '../device.ts';
import { Graph } from '../graph.ts';
import { computeAs, currentMode } from '../mode.ts';
import { Recorded } from './calls.ts';

/** Bounds the memory of the kernel's intermediate values. */
export const MAX_VALUES = 2 ** 25;

interface Host {
  record(graph: Graph, args: Argument<Recorded>[], outputs?: Recorded[]): Recorded[];
  free(array: Recorded): void;
}

const graphs = new Map<string, Graph>();

function listGraph(kind: 'Concat' | 'Split', count: number): Graph {
  let g = graphs.get(kind + count);
  if (!g) {
    g = new Graph(kind, { native: true, apart: true });
    const inputs = Array.from({ length: kind === 'Concat' ? count : 2 }, g.input.bind(g, 'float32'));
    for (const name of g.ops(kind, inputs, kind === 'Concat' ? 1 : count, { axis: 0 })) g.outputs.push({ name });
    graphs.set(kind + count, g);
  }
  return g;
}

const flat = (array: Recorded): ArrayView<Recorded> => ({ array, shape: [sizeOf(array.shape)] });

/** One output of a bundle. It is split into `parts` only if one is read alone, which an optimizer's moments seldom are. */
class Whole {
  readonly parts: Recorded[] = [];
  array: Recorded | undefined;
  private dropped = 0;
  readonly bundle: Bundle;

  constructor(bundle: Bundle) {
    this.bundle = bundle;
  }

  record(): void {
    const { host } = this.bundle;
    this.bundle.close();
    for (const part of this.parts) [part.source, part.failure] = [undefined, this.array?.failure];
    const sizes = this.parts.map(({ shape }) => sizeOf(shape));
    host.record(listGraph('Split', sizes.length), [flat(this.array as Recorded), sizes], this.parts);
    host.free(this.array as Recorded);
  }

  /** One of the parts has been freed. */
  drop(): void {
    if (++this.dropped < this.parts.length) return;
    this.bundle.close();
    this.bundle.host.free(this.array as Recorded);
  }
}

export class Bundle {
  readonly host: Host;
  closed = false;
  private readonly graph: Graph;
  private members: Argument<Recorded>[][] = [];
  private wholes: Whole[];
  private size = 0;
  private readonly mode = currentMode();

  constructor(host: Host, graph: Graph) {
    this.host = host;
    this.graph = graph;
    this.wholes = graph.outputs.map(() => new Whole(this));
  }

  /** Adds a call whose tensors all have one shape, and gives its outputs. */
  add(args: Argument<Recorded>[], shape: readonly number[]): Recorded[] {
    for (const arg of args.filter(isView)) {
      // Two open bundles that read each other's outputs could not be put in order.
      (arg.array.source as Whole | undefined)?.bundle.close();
      arg.array.holders++;
    }
    this.members.push(args);
    const stored = { shape: [sizeOf(shape)], type: 'float32' };
    const outputs = this.wholes.map((whole) => {
      const part = new Recorded(shape, 'float32', stored);
      part.source = whole;
      whole.parts.push(part);
      return part;
    });
    this.size += stored.shape[0];
    if (this.size >= MAX_VALUES) this.close();
    return outputs;
  }

  /** Whether a call can join: it has the same kernel and rates, and reads nothing that this bundle is yet to give. */
  takes(graph: Graph, args: Argument<Recorded>[]): boolean {
    if (this.closed || graph !== this.graph) return false;
    const [first] = this.members;
    return args.every((arg, at) =>
      isView(arg) ? !this.wholes.includes(arg.array.source as Whole) : arg === first[at],
    );
  }

  /** Records the calls so far as one. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    const { host, members, wholes } = this;
    [this.members, this.wholes] = [[], []];
    const columns = members[0].map((arg, at) =>
      isView(arg) ? flat(this.joined(members.map((args) => (args[at] as ArrayView<Recorded>).array))) : arg,
    );
    for (const [at, array] of computeAs(this.mode, () => host.record(this.graph, columns)).entries())
      wholes[at].array = array;
    for (const arg of [...columns, ...members.flat()]) if (isView(arg)) host.free(arg.array);
  }

  private joined(parts: Recorded[]): Recorded {
    const whole = parts[0].source as Whole | undefined;
    if (whole?.array && whole.parts.length === parts.length && parts.every((part, at) => part === whole.parts[at])) {
      whole.array.holders++;
      return whole.array;
    }
    return this.host.record(listGraph('Concat', parts.length), parts.map(flat))[0];
  }
}
