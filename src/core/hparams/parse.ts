// Turns YAML events into nodes: HyperPyYAML's tags, anchors and merge keys.
import { EVENT_ID, getScalarValue, SCALAR_STYLE } from 'js-yaml';
import { didYouMean } from '../../support/errors.ts';
import {
  type CallNode,
  ConfigError,
  type ListNode,
  limits,
  type MappingNode,
  type Node,
  type Place,
  type Pointer,
} from './nodes.ts';
import { isTuple, plainScalar } from './scalars.ts';
import { readSyntax, type Syntax } from './syntax.ts';

export interface ParseContext {
  /** Where the text starts. */
  place: Place;
  /** The path of the mapping that this text's references start from. */
  scope: string[];
  /** Where this text's relative file names start from. */
  folder: string;
  /** Reads the file that an `!include:` at `place` names. */
  include(name: string, place: Place): Node;
}

const tags = ['!ref', '!copy', '!new:', '!name:', '!apply:', '!include:', '!tuple', '!PLACEHOLDER'];
const callTags = new Map<string, CallNode['tag']>([
  ['!new:', 'new'],
  ['!name:', 'name'],
  ['!module:', 'name'],
  ['!apply:', 'apply'],
  ['!applyref:', 'apply'],
]);

function checkedName(name: string, place: Place): string {
  if (name.length <= limits.name) return name;
  throw new ConfigError(place, `a key, a tag or a reference may have at most ${limits.name} characters.`);
}

function parsePointer(text: string, scope: string[], place: Place): Pointer {
  const match = /^([^[\].]+)((?:\[[^[\]]*\])*)(?:\.(\w+))?$/.exec(checkedName(text, place).trim());
  if (!match)
    throw new ConfigError(place, `<${text}> is not a reference. Write <key>, <key[inner]> or <key.attribute>.`);
  // A saved file has its includes inlined, so their references there spell out the keys above them.
  const odd = scope.find((key, depth) => /[<>[\]]/.test(key) || (depth === 0 && /^$|^\s|\./.test(key)));
  if (odd !== undefined) {
    throw new ConfigError(
      place,
      `this file is included under \`${odd}\`, which no reference can name. Rename that key.`,
    );
  }
  const inner = match[2] === '' ? [] : match[2].slice(1, -1).split('][');
  return { path: [...scope, match[1], ...inner], attribute: match[3] };
}

/** Puts the entries of `changes` into `target`. Where both hold a plain mapping or arguments, the other keys stay. */
export function mergeEntries(
  target: MappingNode | CallNode,
  changes: MappingNode,
  copied = { count: 0 },
  depth = 0,
): void {
  if (depth > limits.nesting) throw new ConfigError(changes.place, `nested more than ${limits.nesting} deep.`);
  copied.count += target.entries.size + changes.entries.size;
  if (copied.count > limits.written)
    throw new ConfigError(changes.place, `these overrides expand to more than ${limits.written} values.`);
  for (const [key, change] of changes.entries) {
    const old = target.entries.get(key);
    if (change.kind === 'mapping' && old !== undefined && 'entries' in old) {
      // A copy, since an alias may share the old node.
      const merged = { ...old, entries: new Map(old.entries) };
      mergeEntries(merged, change, copied, depth + 1);
      target.entries.set(key, merged);
    } else target.entries.set(key, change);
  }
}

/** The items of `(a, b)`. */
export function parseTuple(text: string, place: Place): Node {
  const include = (): never => {
    throw new ConfigError(place, 'a tuple holds plain values only.');
  };
  if (!/^[^()]*$/.test(text.slice(1, -1)) || !isTuple(text)) {
    throw new ConfigError(
      place,
      `\`${text.slice(0, 80)}\` is not a flat tuple, such as (5, 5). Quote it if it is text.`,
    );
  }
  return parseYaml(`[${text.slice(1, -1)}]`, { place, scope: [], folder: '', include });
}

class Parser {
  private readonly syntax: Syntax;
  private readonly context: ParseContext;
  private readonly anchors = new Map<string, Node>();
  private next = 0;
  private offset = 0;
  private line = 0;
  private merged = 0;

  constructor(text: string, context: ParseContext) {
    this.syntax = readSyntax(text, context.place);
    this.context = context;
  }

  document(): Node {
    const { place } = this.context;
    if (this.syntax.events.length === 0) return plainScalar('', place);
    this.next = 1;
    const root = this.node(place.path);
    for (this.next += 2; this.next < this.syntax.events.length; this.next += 2) {
      const extra = this.node(place.path);
      if (extra.kind === 'scalar' && extra.value === null) continue;
      throw new ConfigError(extra.place, 'a second YAML document starts here. Remove the `---` above it.');
    }
    return root;
  }

  /** The place of the next event. Events come in the order of the text, so lines are counted once. */
  private place(path: string[]): Place {
    const event = this.syntax.events[this.next];
    const starts = Object.entries(event).filter(
      ([name, at]) => /^(tag|anchor|value)Start$|^start$/.test(name) && at >= 0,
    );
    const start = starts.length === 0 ? 0 : Math.min(...starts.map(([, at]) => at));
    for (; this.offset < start; this.offset++) if (this.syntax.source[this.offset] === '\n') this.line++;
    const { file, line } = this.context.place;
    return { file, line: line === undefined ? undefined : line + this.line, path };
  }

  private atEnd(): boolean {
    if (this.syntax.events[this.next].type !== EVENT_ID.POP) return false;
    this.next++;
    return true;
  }

  /** Reads one node. A mapping's value is given the line of its key. */
  private node(path: string[], keyPlace?: Place): Node {
    const place = keyPlace ?? this.place(path);
    const { source, events } = this.syntax;
    const event = events[this.next++];
    if (event.type === EVENT_ID.DOCUMENT || event.type === EVENT_ID.POP) throw new Error('Unbalanced YAML events.');
    const anchor = event.anchorStart < 0 ? undefined : source.slice(event.anchorStart, event.anchorEnd);
    if (event.type === EVENT_ID.ALIAS) {
      const target = this.anchors.get(anchor ?? '');
      if (!target) throw new ConfigError(place, `*${anchor} names no anchor that ends above it.`);
      return target;
    }
    const tag = event.tagStart < 0 ? '' : checkedName(source.slice(event.tagStart, event.tagEnd), place);
    let node: Node;
    if (event.type === EVENT_ID.SCALAR) {
      node = this.scalar(tag, getScalarValue(source, event), event.style === SCALAR_STYLE.PLAIN, place);
    } else node = this.tagged(tag, event.type === EVENT_ID.MAPPING ? this.mapping(place) : this.list(place));
    if (anchor !== undefined) this.anchors.set(anchor, node);
    return node;
  }

  private scalar(tag: string, text: string, plain: boolean, place: Place): Node {
    if (tag === '!PLACEHOLDER') return { kind: 'placeholder', place };
    if (tag === '!ref' || tag === '!copy') {
      if (text === '') throw new ConfigError(place, `${tag} needs a key, as in \`${tag} <seed>\`.`);
      const parts = text
        .split(/<([^<>]*)>/)
        .map((part, index) => (index % 2 === 1 ? parsePointer(part, this.context.scope, place) : part));
      return { kind: 'reference', place, copy: tag === '!copy', parts: parts.filter((part) => part !== '') };
    }
    if (tag === '!tuple' || (tag === '' && plain && isTuple(text))) return parseTuple(text, place);
    if (tag === '!!str' || (tag === '' && !plain)) return { kind: 'scalar', place, value: text };
    if (tag === '' || /^!!(int|float|bool|null)$/.test(tag)) return plainScalar(text, place);
    const node = this.tagged(tag, { kind: 'mapping', place, entries: new Map() });
    if (text === '') return node;
    throw new ConfigError(place, `the arguments of ${tag} are a list or a mapping. Write [${text}].`);
  }

  private list(place: Place): ListNode {
    const items: Node[] = [];
    while (!this.atEnd()) items.push(this.node([...place.path, String(items.length)]));
    return { kind: 'list', place, items };
  }

  private mapping(place: Place): MappingNode {
    const entries = new Map<string, Node>();
    const lines = new Map<string, number | undefined>();
    while (!this.atEnd()) {
      const at = this.place(place.path);
      const event = this.syntax.events[this.next];
      if (event.type !== EVENT_ID.SCALAR) throw new ConfigError(at, 'a key must be text or a number.');
      const key = checkedName(getScalarValue(this.syntax.source, event), at);
      this.next++;
      if (key === '<<' && event.style === SCALAR_STYLE.PLAIN) {
        this.merge(entries, at);
        continue;
      }
      const keyPlace = { ...at, path: [...place.path, key] };
      if (lines.has(key)) {
        throw new ConfigError(keyPlace, `this key is already set on line ${lines.get(key) ?? 1}. Remove one of them.`);
      }
      lines.set(key, at.line);
      entries.set(key, this.node(keyPlace.path, keyPlace));
    }
    return { kind: 'mapping', place, entries };
  }

  /** `<<: value` adds the keys that the mapping does not set itself. */
  private merge(entries: Map<string, Node>, place: Place): void {
    const sources: Node[] = [];
    if (this.syntax.events[this.next].type === EVENT_ID.SEQUENCE) {
      for (this.next++; !this.atEnd(); ) sources.push(this.node(place.path));
    } else sources.push(this.node(place.path));
    for (const source of sources) {
      if (!('entries' in source)) throw new ConfigError(place, '`<<` takes a mapping, or an alias or !include of one.');
      this.merged += source.entries.size;
      if (this.merged > limits.values) throw new ConfigError(place, `expands to more than ${limits.values} values.`);
      for (const [key, value] of source.entries) if (!entries.has(key)) entries.set(key, value);
    }
  }

  private tagged(tag: string, body: ListNode | MappingNode): Node {
    const { place } = body;
    if (['', '!!map', '!!seq', '!tuple'].includes(tag)) return body;
    const prefix = tag.slice(0, tag.indexOf(':') + 1);
    const callTag = callTags.get(prefix);
    if (tag === '!ref' || tag === '!copy') throw new ConfigError(place, `${tag} takes text. In a list, tag each item.`);
    if (!callTag && prefix !== '!include:') {
      throw new ConfigError(
        place,
        `unknown tag ${tag}.${didYouMean(prefix || tag, tags) || ` Known: ${tags.join(' ')}`}`,
      );
    }
    const target = decodeTarget(tag.slice(prefix.length));
    if (target === '') throw new ConfigError(place, `${tag} needs a name right after the colon, with no space.`);
    if (callTag)
      return { kind: 'call', place, tag: callTag, target, folder: this.context.folder, ...argumentsOf(body) };

    const included = this.context.include(target, place);
    if (body.kind === 'list' || (body.entries.size > 0 && !('entries' in included))) {
      throw new ConfigError(place, `only a mapping can be given overrides, as \`key: value\` lines under ${tag}.`);
    }
    if ('entries' in included) mergeEntries(included, body);
    return included;
  }
}

/** A tag spells a space or an accent as a URL does. */
function decodeTarget(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function argumentsOf(body: ListNode | MappingNode): Pick<CallNode, 'items' | 'entries'> {
  if (body.kind === 'list') return { items: body.items, entries: new Map() };
  const [items, entries] = [body.entries.get('_args'), body.entries.get('_kwargs')];
  const both = body.entries.size === 2 && items?.kind === 'list' && entries?.kind === 'mapping';
  return both ? { items: items.items, entries: entries.entries } : { items: [], entries: body.entries };
}

/** Parses one YAML document. */
export function parseYaml(text: string, context: ParseContext): Node {
  return new Parser(text, context).document();
}
