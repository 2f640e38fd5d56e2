// Views of a configuration that build nothing.
import { type CallNode, childrenOf, mapChildren, type Node, spellPointer } from './nodes.ts';
import type { Resolved, Resolver } from './resolve.ts';

/** The calls that building `node` would make, each once, with arguments before their owner. */
export function callsIn(resolver: Resolver, node: Node): CallNode[] {
  const seen = new Set<Resolved>();
  const calls: CallNode[] = [];
  function visit(target: Resolved): void {
    if (seen.has(target)) return;
    seen.add(target);
    if (target.kind === 'attribute') visit(target.object);
    else for (const [, child] of childrenOf(target)) visit(resolver.resolve(child));
    if (target.kind === 'call') calls.push(target);
  }
  visit(resolver.resolveAll(node));
  return calls;
}

/**
 * `node` as plain data. An object shows as its arguments under its tag, `{"!new": "sbts.Fbank", n_mels: 80}`,
 * and a reference to one as `"!ref <key>"`.
 */
export function describeValue(resolver: Resolver, node: Node): unknown {
  const target = resolver.resolveAll(node);
  if (target.kind === 'scalar') return target.value;
  if (target.kind === 'attribute')
    return `!ref ${spellPointer({ path: target.object.place.path, attribute: target.name })}`;
  if (target.kind === 'call' && node.kind === 'reference' && !node.copy) return `!ref ${spellPointer(target.place)}`;
  const items = 'items' in target ? target.items.map((item) => describeValue(resolver, item)) : [];
  if (target.kind === 'list') return items;
  const entries = Object.fromEntries([...target.entries].map(([key, child]) => [key, describeValue(resolver, child)]));
  if (target.kind === 'mapping') return entries;
  return { [`!${target.tag}`]: target.target, ...(items.length > 0 && { _args: items }), ...entries };
}

/** The value of `node` if it holds no object, else undefined. */
export function plainValue(resolver: Resolver, node: Node): unknown {
  return callsIn(resolver, node).length === 0 ? describeValue(resolver, node) : undefined;
}

/** A tree like `node`, with every reference to plain data replaced by that data. */
export function withValues(resolver: Resolver, node: Node): Node {
  const target = resolver.resolveAll(node);
  if (target.kind === 'attribute' || (node.kind === 'reference' && callsIn(resolver, node).length > 0)) return node;
  return mapChildren(target, (child) => withValues(resolver, child));
}
