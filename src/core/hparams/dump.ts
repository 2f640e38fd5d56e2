// Writes a tree back as YAML that stands alone. References stay, so that the copy takes overrides as the original did.
import { COLLECTION_STYLE, DUMP_SCHEMA, present, SCALAR_STYLE, type Node as YamlNode } from 'js-yaml';
import { type CallNode, childrenOf, type Node, type ScalarNode, spellPointer } from './nodes.ts';
import { isTuple, plainScalar, pythonText } from './scalars.ts';

const standard = (name: string): { tag: string; tagged: boolean } => ({
  tag: `tag:yaml.org,2002:${name}`,
  tagged: false,
});

function text(value: string): YamlNode {
  const misread = isTuple(value) || plainScalar(value, { file: '', path: [] }).value !== value;
  return {
    kind: 'scalar',
    ...standard('str'),
    value,
    style: misread ? SCALAR_STYLE.DOUBLE_QUOTED : SCALAR_STYLE.PLAIN,
  };
}

function scalar(node: ScalarNode): YamlNode {
  const { value } = node;
  if (typeof value === 'string') return text(value);
  const [kind, style] = ['scalar', SCALAR_STYLE.PLAIN] as const;
  if (typeof value !== 'number')
    return { kind, style, ...standard(value === null ? 'null' : 'bool'), value: String(value) };
  // YAML 1.1 readers take an exponent for a number only after a point.
  const digits = pythonText(node)
    .replace(/inf|nan/, '.$&')
    .replace(/^(-?\d)e/, '$1.0e');
  return { kind, style, ...standard(digits.includes('.') ? 'float' : 'int'), value: digits };
}

function list(items: YamlNode[]): YamlNode {
  const flat = items.every((item) => item.kind === 'scalar' && !item.tagged);
  return { kind: 'sequence', ...standard('seq'), style: flat ? COLLECTION_STYLE.FLOW : COLLECTION_STYLE.BLOCK, items };
}

function mapping(entries: [string, YamlNode][]): YamlNode {
  const items = entries.map(([key, value]) => ({ key: text(key), value }));
  return { kind: 'mapping', ...standard('map'), style: COLLECTION_STYLE.BLOCK, items };
}

const withTag = (tag: string, node: YamlNode): YamlNode => Object.assign(node, { tag, tagged: true });

/** The YAML text of `root`. `targetOf` may respell what a call names. */
export function dumpYaml(root: Node, targetOf: (call: CallNode) => string): string {
  const written = new Map<Node, YamlNode>();
  let anchors = 0;

  function convert(node: Node): YamlNode {
    const earlier = written.get(node);
    if (earlier !== undefined && earlier.kind !== 'alias') {
      earlier.anchor ??= `shared${++anchors}`;
      return { kind: 'alias', anchor: earlier.anchor };
    }
    const converted = convertOnce(node);
    if (node.kind !== 'scalar') written.set(node, converted);
    return converted;
  }

  function convertOnce(node: Node): YamlNode {
    if (node.kind === 'scalar') return scalar(node);
    if (node.kind === 'placeholder') return withTag('!PLACEHOLDER', text(''));
    if (node.kind === 'reference') {
      const spelled = node.parts.map((part) => (typeof part === 'string' ? part : spellPointer(part))).join('');
      return withTag(node.copy ? '!copy' : '!ref', text(spelled));
    }
    const children = childrenOf(node).map(([key, child]): [string, YamlNode] => [key, convert(child)]);
    const count = 'items' in node ? node.items.length : 0;
    const [items, entries] = [list(children.slice(0, count).map(([, item]) => item)), mapping(children.slice(count))];
    if (node.kind !== 'call') return node.kind === 'list' ? items : entries;
    const tag = `!${node.tag}:${encodeURI(targetOf(node)).replace(/[!,]/g, (mark) => (mark === '!' ? '%21' : '%2C'))}`;
    if (count === 0 || node.entries.size === 0) return withTag(tag, count === 0 ? entries : items);
    return withTag(tag, mapping(Object.entries({ _args: items, _kwargs: entries })));
  }

  return present([{ contents: convert(root), directives: [] }], { schema: DUMP_SCHEMA, lineWidth: -1 });
}
