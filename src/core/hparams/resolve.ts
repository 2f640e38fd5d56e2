// Follows `!ref` and `!copy`. Nothing is resolved until it is asked for, and nothing twice.
import { didYouMean } from '../../support/errors.ts';
import { evaluateArithmetic } from './arithmetic.ts';
import {
  type CallNode,
  ConfigError,
  childOf,
  childrenOf,
  type ListNode,
  limits,
  type MappingNode,
  mapChildren,
  type Node,
  type Place,
  type Pointer,
  type ReferenceNode,
  type ScalarNode,
  spellPointer,
} from './nodes.ts';
import { parseTuple } from './parse.ts';
import { isTuple, pythonText } from './scalars.ts';

/** `<object.name>`, which has a value only once the object is built. */
export interface AttributeNode {
  kind: 'attribute';
  place: Place;
  object: CallNode;
  name: string;
}

/** What a node stands for. Its children may still be references. */
export type Resolved = ScalarNode | ListNode | MappingNode | CallNode | AttributeNode;

export class Resolver {
  private readonly root: MappingNode;
  private readonly targets = new Map<ReferenceNode, Resolved>();
  private readonly sizes = new Map<Resolved, { size: number; depth: number }>();
  private readonly following: Node[] = [];
  private readonly measuring: Node[] = [];
  private made = 0;

  constructor(root: MappingNode) {
    this.root = root;
  }

  /** What `node` stands for. References to one node all give that very node. */
  resolve(node: Node): Resolved {
    if (node.kind === 'placeholder') {
      const key = node.place.path.join('.');
      throw new ConfigError(node.place, `this is a !PLACEHOLDER. Give it a value, as in --${key}=...`);
    }
    if (node.kind !== 'reference') return node;
    const target = this.targets.get(node) ?? within(this.following, node, () => this.follow(node));
    this.targets.set(node, target);
    return target;
  }

  /** Resolves all that `node` holds, so that it is safe to walk: finite, and within the limits. */
  resolveAll(node: Node): Resolved {
    this.measure(node);
    return this.resolve(node);
  }

  private measure(node: Node): { size: number; depth: number } {
    const target = this.resolve(node);
    const known = this.sizes.get(target);
    if (known) return known;
    const inner = target.kind === 'attribute' ? [target.object] : childrenOf(target).map(([, child]) => child);
    const total = { size: 1 + (target.kind === 'scalar' ? String(target.value).length / 16 : 0), depth: 1 };
    for (const child of inner) {
      const { size, depth } = within(this.measuring, node, () => this.measure(child));
      total.size += size;
      total.depth = Math.max(total.depth, depth + 1);
      if (total.size > limits.values) throw tooLarge(node.place);
      if (total.depth > limits.referenceDepth) throw tooDeep(node.place);
    }
    this.sizes.set(target, total);
    return total;
  }

  private follow(node: ReferenceNode): Resolved {
    const [first] = node.parts;
    if (node.parts.length > 1 || typeof first === 'string') return this.interpolate(node);
    const target = this.lookUp(first, node.place);
    if (!node.copy || target.kind === 'attribute') return target;
    this.spend(this.measure(target).size, node.place);
    return this.copy(target, new Map());
  }

  private lookUp(pointer: Pointer, place: Place): Resolved {
    let target: Resolved = this.root;
    for (const key of pointer.path) {
      const child: Node | undefined = target.kind === 'attribute' ? undefined : childOf(target, key);
      if (child === undefined) {
        const keys = 'entries' in target ? target.entries.keys() : [];
        throw new ConfigError(place, `${spellPointer(pointer)} refers to no key.${didYouMean(key, keys)}`);
      }
      target = this.resolve(child);
    }
    if (pointer.attribute === undefined) return target;
    if (target.kind === 'call') return { kind: 'attribute', place, object: target, name: pointer.attribute };
    const meant = spellPointer({ path: [...pointer.path, pointer.attribute] });
    throw new ConfigError(place, `only an object has attributes. For a key inside a mapping, write ${meant}.`);
  }

  private interpolate({ parts, place }: ReferenceNode): Resolved {
    const pieces = parts.map((part) => {
      if (typeof part === 'string') return { text: part, operand: part };
      const target = this.lookUp(part, place);
      if (target.kind !== 'scalar') {
        throw new ConfigError(place, `${spellPointer(part)} is not text or a number, so it cannot be part of one.`);
      }
      const text = pythonText(target);
      this.spend(text.length / 16, place);
      // Only numbers take part in arithmetic: `<folder>/<seed>` is a path even if the folder is called 2024.
      const operand = typeof target.value !== 'number' ? '?' : target.value < 0 ? `(${text})` : text;
      return { text, operand };
    });
    const text = pieces.map((piece) => piece.text).join('');
    const refers = parts.some((part) => typeof part !== 'string');
    const number = refers ? evaluateArithmetic(pieces.map((piece) => piece.operand).join('')) : undefined;
    if (number && !Number.isFinite(number.value)) throw new ConfigError(place, `\`${text}\` has no finite value.`);
    if (number) return { kind: 'scalar', place, ...number };
    const tuple = typeof parts[0] === 'string' && isTuple(text);
    return tuple ? this.resolve(parseTuple(text, place)) : { kind: 'scalar', place, value: text };
  }

  /** A deep copy. What the original holds twice, the copy holds twice as one object of its own. */
  private copy<T extends ScalarNode | ListNode | MappingNode | CallNode>(node: T, copies: Map<Node, Node>): T {
    return mapChildren(node, (child) => {
      const target = this.resolve(child);
      if (target.kind === 'attribute') return child;
      const copy = copies.get(target) ?? this.copy(target, copies);
      copies.set(target, copy);
      return copy;
    });
  }

  private spend(values: number, place: Place): void {
    this.made += values;
    if (this.made > limits.values) throw tooLarge(place);
  }
}

const tooLarge = (place: Place): ConfigError =>
  new ConfigError(place, `aliases and references expand to more than ${limits.values} values.`);

const tooDeep = (place: Place): ConfigError =>
  new ConfigError(place, `aliases and references go more than ${limits.referenceDepth} deep.`);

/** Runs `work` with `node` on `stack`. Meeting a node that is there already means a cycle. */
function within<T>(stack: Node[], node: Node, work: () => T): T {
  if (stack.includes(node)) {
    const keys = [...stack.slice(stack.indexOf(node)), node].map(({ place }) => place.path.join('.'));
    throw new ConfigError(node.place, `these references form a cycle: ${keys.join(' -> ')}. Give one of them a value.`);
  }
  if (stack.length >= limits.referenceDepth) throw tooDeep(node.place);
  stack.push(node);
  try {
    return work();
  } finally {
    stack.pop();
  }
}
