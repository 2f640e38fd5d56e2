// Moves keys of one configuration into another, with all that they refer to, so that references and flags still work.
import {
  barePointer,
  type CallNode,
  childOf,
  type MappingNode,
  mapChildren,
  type Node,
  type Pointer,
  pointersIn,
} from './nodes.ts';

type Path = readonly string[];

export interface GraftOptions {
  /** For each key to fill: its path, then the places where the donor may have it. */
  takes: { to: Path; from: Path[] }[];
  /** Keys that stay the host's, though the donor's refer to them. */
  keeps: readonly string[];
  /** Whether a key that only the replaced ones referred to is read by code, and so has to stay. */
  isRead(key: string): boolean;
  /** Sees each call that comes from the donor, and may change what it names. */
  adopt(call: CallNode): CallNode;
}

export interface Graft {
  /** Where the donor's node at `path` now is, if it came along. */
  pathOf(path: Path): string[] | undefined;
  /** The files in which the host described the objects that were replaced. */
  replacedIn: Set<string>;
}

interface Located {
  path: string[];
  node: Node;
}

/** The node at `path`, where it is written: bare references on the way are followed, and so is a last one. */
function locate(root: MappingNode, path: Path, hops = { left: 256 }): Located | undefined {
  let at: Located | undefined = { path: [], node: root };
  for (const key of path) {
    const node: Node | undefined = at && childOf(at.node, key);
    const pointer: Pointer | undefined = node && hops.left-- > 0 ? barePointer(node) : undefined;
    at = pointer ? locate(root, pointer.path, hops) : at && node && { path: [...at.path, key], node };
  }
  return at;
}

/** The top-level keys that `nodes` refer to, directly or through others. */
function keysBehind(root: MappingNode, nodes: Node[]): Set<string> {
  const keys = new Set<string>();
  const queue = new Set(nodes);
  for (const node of queue) {
    for (const { path } of pointersIn(node)) {
      keys.add(path[0]);
      // Through `<modules[head]>` only that one entry is reached.
      const next = path.reduce<Node | undefined>((at, key) => at && (childOf(at, key) ?? at), root);
      if (next && next !== root) queue.add(next);
    }
  }
  return keys;
}

/** Pairs each path to fill with the donor's node. Two mappings pair entry by entry, so the host's other entries stay. */
function pairUp(host: MappingNode, donor: MappingNode, { to, from }: GraftOptions['takes'][number]): Located[] {
  const [source, ...others] = from.flatMap((path) => locate(donor, path) ?? []);
  if (!source) return [];
  const target = locate(host, to);
  if (source.node.kind === 'mapping' && target?.node.kind === 'mapping') {
    return [...source.node.entries.keys()].flatMap((key) =>
      pairUp(host, donor, { to: [...to, key], from: [[...source.path, key]] }),
    );
  }
  // An object is replaced where it is written, so that every reference to it leads to the new one.
  const path = target?.node.kind === 'call' ? target.path : [...to];
  // A value that the donor writes out in several of the places becomes one.
  const repeats = others.filter(
    ({ node }) => node.kind === 'scalar' && source.node.kind === 'scalar' && node.value === source.node.value,
  );
  return [source, ...repeats].map(({ node }) => ({ path, node }));
}

function put(host: MappingNode, path: Path, node: Node): void {
  const [above, key] = [path.slice(0, -1), path[path.length - 1]];
  const parent = locate(host, above)?.node;
  if (parent && 'entries' in parent) parent.entries.set(key, node);
  else put(host, above, { kind: 'mapping', place: node.place, entries: new Map([[key, node]]) });
}

/** Changes `host`, and leaves `donor` as it is. */
export function graft(host: MappingNode, donor: MappingNode, options: GraftOptions): Graft {
  const moves = options.takes.flatMap((take) => pairUp(host, donor, take));
  const homes = new Map<Node, string[]>(moves.toReversed().map(({ node, path }) => [node, path]));
  const replaced = moves.flatMap(({ path }) => locate(host, path)?.node ?? []);
  const filled = new Set(moves.map(({ path }) => path[0]));
  const outdated = keysBehind(host, replaced);
  const brought = new Map<string, string>();
  const copies = new Map<Node, Node>();
  const paths = new Map<Node | undefined, string[]>();

  /** The donor's key gets its own name, unless the host has that for another purpose. */
  function bring(key: string): string {
    if (options.keeps.includes(key) && host.entries.has(key)) return key;
    let name = brought.get(key);
    if (name !== undefined) return name;
    const taken = (each: string): boolean => filled.has(each) || (host.entries.has(each) && !outdated.has(each));
    for (name = key; taken(name); ) name = `pretrained_${name}`;
    brought.set(key, name);
    filled.add(name);
    return name;
  }

  function redirect({ path, attribute }: Pointer): Pointer {
    for (let length = path.length; length > 0; length--) {
      const node = locate(donor, path.slice(0, length))?.node;
      const home = node && homes.get(node);
      if (home) return { path: [...home, ...path.slice(length)], attribute };
    }
    return { path: [bring(path[0]), ...path.slice(1)], attribute };
  }

  function copy(node: Node, path: string[]): Node {
    const place = { ...node.place, path };
    const home = homes.get(node);
    if (home && `${home}` !== `${path}`) {
      return { kind: 'reference', place, copy: false, parts: [{ path: home }] };
    }
    const known = copies.get(node);
    if (known) return known;
    let made: Node = { ...mapChildren(node, (child, key) => copy(child, [...path, key])), place };
    if (made.kind === 'reference')
      made.parts = made.parts.map((part) => (typeof part === 'string' ? part : redirect(part)));
    if (made.kind === 'call') made = options.adopt(made);
    paths.set(node, path);
    copies.set(node, made);
    return made;
  }

  const made = moves.map(({ node, path }): [Path, Node] => [path, copy(node, path)]);
  // `brought` grows as it is walked.
  for (const [key, name] of brought) {
    const node = donor.entries.get(key);
    if (node) made.push([[name], copy(node, [name])]);
  }
  for (const [path, node] of made) put(host, path, node);

  const spare = [...outdated].filter((key) => !filled.has(key) && !options.isRead(key));
  const stays = [...host.entries].filter(([key]) => !spare.includes(key)).map(([, node]) => node);
  const needed = keysBehind(host, stays);
  for (const key of spare.filter((key) => !needed.has(key))) host.entries.delete(key);
  return {
    pathOf: (path) => paths.get(locate(donor, path)?.node),
    replacedIn: new Set(replaced.filter(({ kind }) => kind === 'call').map(({ place }) => place.file)),
  };
}
