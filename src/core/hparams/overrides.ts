// Changes to a configuration from the command line or from code, made before any reference is resolved.
import { homedir } from 'node:os';
import { dump } from 'js-yaml';
import { didYouMean, InputError } from '../../support/errors.ts';
import { barePointer, ConfigError, childOf, type MappingNode, mapChildren, type Node, type Place } from './nodes.ts';
import { mergeEntries } from './parse.ts';
import { YamlReader } from './read.ts';
import { isTuple, plainScalar } from './scalars.ts';

/** A dotted key with its new value: as typed after a flag (`text`), or as data (`value`). */
export type Override = { key: string; text: string } | { key: string; value: unknown };

/** Reads `--key=value`, `--key value`, and a bare `--key`, which means true. */
export function parseFlags(words: readonly string[]): Override[] {
  const overrides: Override[] = [];
  for (let index = 0; index < words.length; index++) {
    const match = /^--([^=]+)(?:=(.*))?$/s.exec(words[index]);
    if (!match) {
      throw new InputError(
        `\`${words[index]}\` is not an override. Write --key=value, in quotes if the value holds spaces.`,
      );
    }
    const valueFollows = match[2] === undefined && index + 1 < words.length && !words[index + 1].startsWith('--');
    overrides.push({ key: match[1], text: valueFollows ? words[++index] : (match[2] ?? 'true') });
  }
  return overrides;
}

/** Plain data as a node. */
export function nodeOf(value: unknown, place: Place): Node {
  return new YamlReader().text(dump(value ?? null, { forceQuotes: true }), place, [], '.');
}

const pathKey = /(^|_)(folder|file|dir|path|annotation)(_|$)/i;
const switchWords: Record<string, boolean> = { yes: true, on: true, 1: true, no: false, off: false, 0: false };

/** What a flag's text means. A shell has unquoted it, so `#` and `: ` in a path are not YAML. */
function readValue(text: string, old: Node | undefined, place: Place): Node {
  if (text.trim() === '') throw new ConfigError(place, `the value is empty. For none, write ${place.file}=null.`);
  // A run folder is often named by its seed alone.
  const holdsModel = `${place.path}` === 'pretrained' && (old === undefined || old.kind === 'placeholder');
  const holdsPath = (holdsModel || pathKey.test(place.path.at(-1) ?? '')) && old?.kind !== 'list';
  if (text.startsWith('!') || (!holdsPath && (/^[[{'"]/.test(text) || isTuple(text)))) {
    return new YamlReader().text(text, place, [], '.');
  }
  // A shell leaves the tilde of `--key=~/data` alone.
  const node = plainScalar(text.replace(/^~(?=[/\\])/, homedir), place);
  const was = old?.kind === 'scalar' ? typeof old.value : undefined;
  if (node.value === null || typeof node.value === was) return node;
  if (holdsPath) return typeof node.value === 'number' ? { kind: 'scalar', place, value: text } : node;
  if (was === 'boolean' && Object.hasOwn(switchWords, text)) return { kind: 'scalar', place, value: switchWords[text] };
  if (was === 'boolean') throw new ConfigError(place, `expected true or false, but got \`${text}\`.`);
  if (was === 'number') throw new ConfigError(place, `expected a number, but got \`${text}\`.`);
  if (old?.kind === 'list') throw new ConfigError(place, `expected a list. Write ${place.file}='[${text}]'.`);
  if (old?.kind === 'mapping' || (old?.kind === 'call' && typeof node.value !== 'boolean')) {
    throw new ConfigError(place, `this key holds others. Change one of them, as in ${place.file}.<key>=${text}.`);
  }
  return node;
}

/** The node that `node` names, if it is a bare `!ref <key>`. Anything else, and a broken reference, stays as it is. */
function throughReferences(root: MappingNode, node: Node | undefined, hops = { left: 256 }): Node | undefined {
  const pointer = barePointer(node);
  if (!pointer || hops.left-- <= 0) return node;
  let target: Node | undefined = root;
  for (const key of pointer.path) target = target && throughReferences(root, childOf(target, key), hops);
  return target ?? node;
}

/** For a `!copy` of an object or a mapping: the same with each entry a `!copy` of the original's, so one can change. */
function openCopy(root: MappingNode, node: Node | undefined): Node | undefined {
  const bare = node?.kind === 'reference' && node.copy ? { ...node, copy: false } : undefined;
  const [pointer, original] = [barePointer(bare), throughReferences(root, bare)];
  if (!bare || !pointer || !original || !('entries' in original)) return undefined;
  const entry = (_: Node, key: string): Node => {
    const place = { ...bare.place, path: [...bare.place.path, key] };
    return { kind: 'reference', place, copy: true, parts: [{ path: [...pointer.path, key] }] };
  };
  return { ...mapChildren(original, entry), place: bare.place };
}

function setChild(parent: Node, key: string, node: Node): void {
  if ('items' in parent && /^\d+$/.test(key) && Number(key) < parent.items.length) parent.items[Number(key)] = node;
  else if ('entries' in parent) parent.entries.set(key, node);
}

/** Applies one override to `root`. A key must exist already, unless it is a component's argument or in `optional`. */
export function applyOverride(root: MappingNode, override: Override, optional: readonly string[] = []): void {
  const path = root.entries.has(override.key) ? [override.key] : override.key.replace(/\[(.*?)\]/g, '.$1').split('.');
  const place: Place = { file: `--${override.key}`, path };
  let parent: Node = root;
  for (const [depth, key] of path.entries()) {
    const child = childOf(parent, key);
    const last = depth === path.length - 1;
    const mayAdd = last && (parent.kind === 'call' || (depth === 0 && optional.includes(key)));
    if (child === undefined && !mayAdd) throw unknownKey(root, parent, place, depth, optional);
    const opened = last ? undefined : openCopy(root, child);
    if (opened) setChild(parent, key, opened);
    const target = opened ?? throughReferences(root, child);
    if (!last) {
      parent = target ?? parent;
      continue;
    }
    const node = 'text' in override ? readValue(override.text, target, place) : nodeOf(override.value, place);
    if (node.kind === 'mapping' && target !== undefined && 'entries' in target) mergeEntries(target, node);
    else setChild(parent, key, node);
  }
}

function unknownKey(root: Node, parent: Node, place: Place, depth: number, optional: readonly string[]): ConfigError {
  const key = place.path[depth];
  const owner = depth === 0 ? root.place.file : `\`${place.path.slice(0, depth).join('.')}\``;
  if (parent.kind === 'list') return new ConfigError(place, `${owner} has ${parent.items.length} items, from 0.`);
  if (parent.kind === 'reference' && parent.copy) {
    return new ConfigError(place, `${owner} is a !copy. Change the original, or replace ${owner} as a whole.`);
  }
  if (!('entries' in parent)) return new ConfigError(place, `${owner} is a single value, with no key \`${key}\`.`);
  const hint = didYouMean(key, [...parent.entries.keys(), ...(depth === 0 ? optional : [])]);
  const remedy =
    depth === 0
      ? ' `sbts config` lists the keys.'
      : ` To add it, write --${place.path.slice(0, depth).join('.')}='{${key}: ...}'.`;
  return new ConfigError(place, `${owner} has no key \`${key}\`.${hint || remedy}`);
}
