// The tree that a YAML file becomes. Includes are inlined as it is read, and every reference starts from the root.
import { InputError } from '../../support/errors.ts';

/** Where a node was written. A command-line flag has no line. */
export interface Place {
  file: string;
  line?: number;
  /** The keys that lead to the node from the root. */
  path: string[];
}

export type Scalar = string | number | boolean | null;

export interface ScalarNode {
  kind: 'scalar';
  place: Place;
  value: Scalar;
  /** Python tells 1.0 from 1, and the difference shows when a number goes into a folder's name. */
  float?: boolean;
}

export interface ListNode {
  kind: 'list';
  place: Place;
  items: Node[];
}

export interface MappingNode {
  kind: 'mapping';
  place: Place;
  entries: Map<string, Node>;
}

/** `!new:`, `!name:` or `!apply:`. */
export interface CallNode {
  kind: 'call';
  place: Place;
  tag: 'new' | 'name' | 'apply';
  /** A registered name, or `./file.ts#Export`. */
  target: string;
  /** The folder of the file that holds the tag. */
  folder: string;
  items: Node[];
  entries: Map<string, Node>;
  /** Set on a call that came from a model, and so may run no code of its own. */
  untrusted?: boolean;
}

/** `<key[inner].attribute>`. */
export interface Pointer {
  path: string[];
  attribute?: string;
}

/** `!ref` or `!copy`: pointers, with the text between them. */
export interface ReferenceNode {
  kind: 'reference';
  place: Place;
  copy: boolean;
  parts: (string | Pointer)[];
}

export interface PlaceholderNode {
  kind: 'placeholder';
  place: Place;
}

export type Node = ScalarNode | ListNode | MappingNode | CallNode | ReferenceNode | PlaceholderNode;

/** Far above any real configuration: a large recipe's has a few hundred lines. */
export const limits = {
  /** Bytes in a file and all that it includes. */
  bytes: 2 ** 20,
  /** Keys and values written out in one file. */
  written: 100_000,
  /** Characters in a key, a tag or a reference. */
  name: 1024,
  nesting: 64,
  includeDepth: 16,
  /** Links in a chain of references. */
  referenceDepth: 256,
  /** Values once aliases and references are written out. Each 16 characters of text count as one more. */
  values: 500_000,
};

/** "file:line: `key`", as messages begin. */
export function describePlace({ file, line, path }: Place): string {
  if (line === undefined) return file;
  return `${file}:${line}${path.length > 0 ? `: \`${path.join('.')}\`` : ''}`;
}

/** A fault in a configuration, with the file, line and key in its message. */
export class ConfigError extends InputError {
  constructor(place: Place, message: string) {
    super(`${describePlace(place)}: ${message}`);
  }
}

/** A pointer as YAML spells it. */
export function spellPointer({ path: [first, ...rest], attribute }: Pointer): string {
  return `<${first}${rest.map((key) => `[${key}]`).join('')}${attribute === undefined ? '' : `.${attribute}`}>`;
}

/** The nodes directly inside `node`, by key or index. */
export function childrenOf(node: Node): [key: string, child: Node][] {
  const items = 'items' in node ? node.items.map((item, index): [string, Node] => [String(index), item]) : [];
  return 'entries' in node ? [...items, ...node.entries] : items;
}

/** The node at a key or index of `node`. */
export function childOf(node: Node, key: string): Node | undefined {
  const entry = 'entries' in node ? node.entries.get(key) : undefined;
  return entry ?? ('items' in node && /^\d+$/.test(key) ? node.items[Number(key)] : undefined);
}

/** `node` and all that is written inside it, each once. */
export function nodesIn(node: Node): Node[] {
  const nodes = new Set([node]);
  for (const each of nodes) for (const [, child] of childrenOf(each)) nodes.add(child);
  return [...nodes];
}

/** The pointers of every reference that is written in `node`. */
export function pointersIn(node: Node): Pointer[] {
  const parts = nodesIn(node).flatMap((each) => (each.kind === 'reference' ? each.parts : []));
  return parts.filter((part) => typeof part !== 'string');
}

/** The pointer of a bare `!ref <key>`. */
export function barePointer(node: Node | undefined): Pointer | undefined {
  if (node?.kind !== 'reference' || node.copy || node.parts.length > 1) return undefined;
  const [pointer] = node.parts;
  return typeof pointer === 'string' || pointer.attribute !== undefined ? undefined : pointer;
}

/** A new node like `node`, with `change` applied to each child. */
export function mapChildren<T extends Node>(node: T, change: (child: Node, key: string) => Node): T {
  return {
    ...node,
    ...('items' in node && { items: node.items.map((item, index) => change(item, String(index))) }),
    ...('entries' in node && { entries: new Map([...node.entries].map(([key, child]) => [key, change(child, key)])) }),
  };
}

/** A deep copy, in which `adopt` has seen each call. What an alias shares stays shared. */
export function copyTree<T extends Node>(root: T, adopt = (call: CallNode): CallNode => call): T {
  const copies = new Map<Node, Node>();
  function copy(node: Node): Node {
    if (!copies.has(node)) copies.set(node, mapChildren(node.kind === 'call' ? adopt(node) : node, copy));
    return copies.get(node) as Node;
  }
  return mapChildren(root, copy);
}
