import type { Component } from '../../support/component.ts';
import { Builder, type BuildOptions, namesFile } from './build.ts';
import { dumpYaml } from './dump.ts';
import { type Graft, type GraftOptions, graft } from './graft.ts';
import {
  type CallNode,
  ConfigError,
  childOf,
  copyTree,
  describePlace,
  type MappingNode,
  type Node,
  nodesIn,
  type Place,
  pointersIn,
} from './nodes.ts';
import { applyOverride, nodeOf, type Override } from './overrides.ts';
import { YamlReader } from './read.ts';
import { Resolver } from './resolve.ts';
import { callsIn, describeValue, plainValue, withValues } from './values.ts';

export interface ConfigurationOptions extends BuildOptions {
  overrides?: readonly Override[];
  /** Plain values for keys that the file does not set. */
  defaults?: Record<string, unknown>;
  /** Further keys that an override may add. */
  optionalKeys?: readonly string[];
  /** If set, the folders that included files must lie in. */
  confineTo?: string[];
}

/** A key of the file, or the keys that lead to a nested one. */
export type Key = string | readonly string[];

export type Grafted = Graft & { config: Configuration };

function readRoot(file: string, options: ConfigurationOptions): MappingNode {
  const root = new YamlReader(options.confineTo).file(file);
  if (root.kind !== 'mapping') {
    throw new ConfigError(
      root.place,
      'expected hyperparameters, one `key: value` a line, with a space after the colon.',
    );
  }
  for (const [key, value] of Object.entries(options.defaults ?? {})) {
    if (!root.entries.has(key)) root.entries.set(key, nodeOf(value, { file: `the default \`${key}\``, path: [key] }));
  }
  for (const override of options.overrides ?? []) applyOverride(root, override, options.optionalKeys);
  return root;
}

/**
 * A HyperPyYAML file with its overrides applied. It is lazy: a key is resolved, checked and built when it is asked
 * for, so a fault in one key does not keep another from being used.
 */
export class Configuration {
  readonly file: string;
  private readonly options: ConfigurationOptions;
  private readonly root: MappingNode;
  private readonly resolver: Resolver;
  private readonly builder: Builder;

  /** `root` is the file's tree, if it has been read already. */
  constructor(file: string, options: ConfigurationOptions, root = readRoot(file, options)) {
    this.file = file;
    this.options = options;
    this.root = root;
    this.resolver = new Resolver(root);
    this.builder = new Builder(this.resolver, options);
  }

  /** A copy with further overrides, which builds objects of its own. `skipUnknown` leaves out those that do not apply. */
  with(overrides: readonly Override[], { skipUnknown = false } = {}): Configuration {
    const root = copyTree(this.root);
    for (const override of overrides) {
      try {
        applyOverride(root, override, this.options.optionalKeys);
      } catch (error) {
        if (!skipUnknown || !(error instanceof ConfigError)) throw error;
      }
    }
    return new Configuration(this.file, this.options, root);
  }

  /** A copy in which `adopt` has seen each call. */
  adopting(adopt: (call: CallNode) => CallNode): Configuration {
    return new Configuration(this.file, this.options, copyTree(this.root, adopt));
  }

  /** A copy with some keys of `donor`, and all that they refer to, in place of its own. */
  graft(donor: Configuration, options: GraftOptions): Grafted {
    const root = copyTree(this.root);
    return { ...graft(root, donor.root, options), config: new Configuration(this.file, this.options, root) };
  }

  has(key: Key): boolean {
    return this.find(key) !== undefined;
  }

  /** The keys of the file, or those of the mapping or the arguments at `key`. */
  keys(key: Key = []): string[] {
    const node = this.find(key);
    const target = node && this.resolver.resolve(node);
    return target && 'entries' in target ? [...target.entries.keys()] : [];
  }

  /** The value at `key` if it is plain data. Undefined if it is absent or holds an object. */
  value(key: Key): unknown {
    const node = this.find(key);
    return node && plainValue(this.resolver, node);
  }

  /** The name after the `!new:` or `!name:` at `key`, if there is one. */
  target(key: Key): string | undefined {
    const node = this.find(key);
    const target = node && this.resolver.resolve(node);
    return target?.kind === 'call' ? target.target : undefined;
  }

  /** Every name that follows a `!new:`, `!name:` or `!apply:` in the file. */
  targets(): string[] {
    return [...new Set(nodesIn(this.root).flatMap((node) => (node.kind === 'call' ? [node.target] : [])))];
  }

  /** Whether `key` is a `!PLACEHOLDER`. */
  isOpen(key: Key): boolean {
    return this.find(key)?.kind === 'placeholder';
  }

  /** Whether `key` holds plain data that is written out, with no tag in it. */
  isLiteral(key: Key): boolean {
    const node = this.find(key);
    return node !== undefined && nodesIn(node).every(({ kind }) => ['scalar', 'list', 'mapping'].includes(kind));
  }

  /** Whether the value at `key` is that of a reference, or lies inside one. */
  follows(key: readonly string[]): boolean {
    return key.some((_, end) => this.find(key.slice(0, end + 1))?.kind === 'reference');
  }

  /** Whether any reference names the top-level `key`. */
  refersTo(key: string): boolean {
    return pointersIn(this.root).some(({ path }) => path[0] === key);
  }

  /** Where `key` is set. */
  placeOf(key: Key): Place | undefined {
    return this.find(key)?.place;
  }

  /** The built-in classes and functions among them. */
  components(): Component[] {
    return this.targets().flatMap((name) => this.builder.names.lookUp(name) ?? []);
  }

  /** Whether the values at two keys have an object in common. */
  overlaps(a: Key, b: Key): boolean {
    const [first, second] = [a, b].map((key) => callsIn(this.resolver, this.node(key)));
    return first.some((call) => call.tag === 'new' && second.includes(call));
  }

  /** An error that names the file, line and key where `key` is set. */
  error(key: Key, message: string): ConfigError {
    const node = this.find(key);
    return new ConfigError(node && node !== this.root ? node.place : this.filePlace(), message);
  }

  /** If `key` refers to another, a sentence that says where its value is set. */
  originOf(key: Key): string {
    const node = this.find(key);
    const source = node && this.resolver.resolve(node).place;
    return source && source !== node.place ? ` The value comes from ${describePlace(source)}.` : '';
  }

  /** Finds what faults it can without building: placeholders, references, names and arguments. */
  async check(): Promise<void> {
    await this.builder.check(this.root);
  }

  /** Builds the value at `key` and what it refers to. Each object is made once. */
  async build<T = unknown>(key: Key): Promise<T> {
    const node = this.node(key);
    await this.builder.check(node);
    return (await this.builder.build(node)) as T;
  }

  /** Builds every key, in the file's order. Keys that start with `__` are built for their effect and left out. */
  async buildAll<T = Record<string, unknown>>(): Promise<T> {
    return withoutHidden(await this.build([])) as T;
  }

  /** Every key as plain data, with objects shown as their tags and arguments. */
  describe(): Record<string, unknown> {
    return withoutHidden(describeValue(this.resolver, this.root) as Record<string, unknown>);
  }

  /** The user's files that tags name. */
  userFiles(): string[] {
    const calls = callsIn(this.resolver, this.root).filter(namesFile);
    return [...new Set(calls.map((call) => this.builder.userFile(call).file))];
  }

  /** The configuration as one YAML text, with includes inlined. `pathOf` says where each user's file will be. */
  toYaml(pathOf: (file: string) => string = (file) => file): string {
    this.resolver.resolveAll(this.root);
    return dumpYaml(this.root, (call) => {
      if (!namesFile(call)) return call.target;
      const { file, name } = this.builder.userFile(call);
      return `${pathOf(file)}#${name}`;
    });
  }

  /** The configuration as YAML with each plain value written out, for a person to read. */
  toResolvedYaml(): string {
    return dumpYaml(withValues(this.resolver, this.root), (call) => call.target);
  }

  private filePlace(): Place {
    return { file: this.file, path: [] };
  }

  private find(key: Key): Node | undefined {
    let node: Node | undefined = this.root;
    for (const part of [key].flat()) {
      const parent: ReturnType<Resolver['resolve']> | undefined = node && this.resolver.resolve(node);
      node = parent === undefined || parent.kind === 'attribute' ? undefined : childOf(parent, part);
    }
    return node;
  }

  private node(key: Key): Node {
    const node = this.find(key);
    if (node === undefined) throw new ConfigError(this.filePlace(), `there is no key \`${[key].flat().join('.')}\`.`);
    return node;
  }
}

function withoutHidden(values: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(values).filter(([key]) => !key.startsWith('__')));
}
