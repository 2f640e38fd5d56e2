// Makes the objects that a configuration describes, each once, and only those asked for.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { z } from 'zod';
import { type Component, type ComponentTable, needsTrust, schemaOf } from '../../support/component.ts';
import { didYouMean, InputError } from '../../support/errors.ts';
import { isInside } from '../../support/inside.ts';
import { OptionError, parseOptions } from '../../support/options.ts';
import { checkCall, isPlainObject, pending, signatureOf } from '../../support/signature.ts';
import { bind, ComponentNames, invoke } from './components.ts';
import { type CallNode, ConfigError, childOf, describePlace, type Node } from './nodes.ts';
import type { AttributeNode, Resolved, Resolver } from './resolve.ts';
import { shippedOriginal } from './shipped-code.ts';
import { importUserFile } from './user-code.ts';
import { callsIn, plainValue } from './values.ts';

export interface BuildOptions {
  registry: ComponentTable;
  /** Where a user's file is looked for when it is not beside the YAML file. */
  codeFolders?: string[];
  /** Whether the file may name a user's code, or a component that is declared `outside`. Default true. */
  trusted?: boolean;
  /** Whether the file is a trained model's, whose weights will fill the objects. */
  trained?: boolean;
  /** If set, the folder that a user's file must lie in. */
  codeRoot?: string;
}

/** Whether a tag names a user's file rather than a registered component. */
export const namesFile = (call: CallNode): boolean => /#|\.[cm]?[jt]s$/.test(call.target);

const anything = z.unknown().optional();

export class Builder {
  private readonly resolver: Resolver;
  private readonly options: BuildOptions;
  readonly names: ComponentNames;
  private readonly built = new Map<Resolved, Promise<unknown>>();

  constructor(resolver: Resolver, options: BuildOptions) {
    this.resolver = resolver;
    this.options = options;
    this.names = new ComponentNames(options.registry);
  }

  /** Checks every name and plain argument under `node`, and builds nothing. All faults go into one message. */
  async check(node: Node): Promise<void> {
    const faults = new Set<string>();
    for (const call of callsIn(this.resolver, node)) {
      try {
        await this.at(call, async () => this.checkArguments(call, await this.component(call)));
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        faults.add(error.message);
      }
      if (faults.size === 20) break;
    }
    if (faults.size > 0) throw new InputError([...faults].join('\n'));
  }

  /** The value of `node`, which must have been checked. */
  build(node: Node): Promise<unknown> {
    const target = this.resolver.resolve(node);
    const value = this.built.get(target) ?? this.make(target);
    this.built.set(target, value);
    return value;
  }

  /** The file and the export that `./file.ts#Name` names. */
  userFile(call: CallNode): { file: string; name: string } {
    const [, path, name = 'default'] = /^(.*?)(?:#([^#/]*))?$/s.exec(call.target) ?? [];
    const { codeFolders = [], codeRoot } = this.options;
    const candidates = [...new Set([call.folder, ...codeFolders].map((folder) => resolve(folder, path)))];
    const file = candidates.find((candidate) => existsSync(candidate));
    if (file === undefined) throw new ConfigError(call.place, `no such file: ${candidates.join(' or ')}.`);
    if (codeRoot !== undefined && !isInside(file, codeRoot)) {
      throw new ConfigError(call.place, `${path} is outside ${codeRoot}, where this run keeps its code.`);
    }
    return { file, name };
  }

  private async component(call: CallNode): Promise<Component> {
    const builtIn = namesFile(call) ? undefined : this.names.find(call.target);
    const untrusted = this.options.trusted === false || call.untrusted;
    const shipped = untrusted && namesFile(call) ? shippedOriginal(this.userFile(call).file) : undefined;
    if (untrusted && !shipped && (builtIn === undefined || needsTrust(builtIn))) {
      const risk = builtIn ? 'may reach files or run programs' : 'is code from the folder';
      throw new InputError(`${call.target} ${risk}. If you trust the model's author, pass --trust-code.`);
    }
    if (builtIn) return builtIn;
    const { file, name } = this.userFile(call);
    const exports = await importUserFile(shipped ?? file);
    if (typeof exports[name] === 'function') return exports[name] as Component;
    const known = Object.keys(exports);
    const hint = didYouMean(name, known) || ` It exports: ${known.join(', ') || 'nothing'}.`;
    throw new InputError(`${file} exports no class or function \`${name}\`.${hint}`);
  }

  /** Finds unknown keys and bad plain values. What is missing may yet come from a caller, so it is left to the class. */
  private checkArguments(call: CallNode, component: Component): void {
    const signature = signatureOf(component);
    if (signature) {
      const known = (node: Node): unknown =>
        callsIn(this.resolver, node).length > 0 ? pending : plainValue(this.resolver, node);
      const named = Object.fromEntries([...call.entries].map(([key, node]) => [key, known(node)]));
      checkCall(signature, { positional: call.items.map(known), named }, { partial: call.tag === 'name' });
      return;
    }
    const schema = schemaOf(component);
    if (schema === undefined) return;
    const given = Object.fromEntries([...call.entries].map(([key, node]) => [key, plainValue(this.resolver, node)]));
    const fields = Object.entries(schema.shape).map(([key, field]) => [
      key,
      given[key] === undefined ? anything : field,
    ]);
    const others = schema.def.catchall;
    const catchall = others && others._zod.def.type !== 'never' ? z.optional(others) : others;
    const partial = schema.clone({ type: 'object', shape: Object.fromEntries(fields), catchall });
    parseOptions({ name: component.name, schema: partial }, given);
  }

  private async make(node: Resolved): Promise<unknown> {
    if (node.kind === 'scalar') return node.value;
    if (node.kind === 'attribute') return attributeOf(await this.build(node.object), node);
    // One at a time and in order, since initial weights draw from one random stream.
    const positional: unknown[] = [];
    for (const item of 'items' in node ? node.items : []) positional.push(await this.build(item));
    if (node.kind === 'list') return positional;
    const entries: [string, unknown][] = [];
    for (const [key, child] of node.entries) entries.push([key, await this.build(child)]);
    const named = Object.fromEntries(entries);
    if (node.kind === 'mapping') return named;
    const apply: typeof invoke = node.tag === 'name' ? bind : invoke;
    return this.at(node, async () => apply(await this.component(node), { positional, named }, this.options));
  }

  /** Runs `work`, and gives a user's mistake the place of the call, or of the argument at fault. */
  private async at<T>(call: CallNode, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof InputError) || error instanceof ConfigError) throw error;
      const argument = error instanceof OptionError ? childOf(call, String(error.path[0])) : undefined;
      const source = argument && this.resolver.resolve(argument).place;
      const moved = source && source !== argument.place && source.path.length > 0;
      const origin = moved ? ` The value comes from ${describePlace(source)}.` : '';
      throw new ConfigError((argument ?? call).place, error.message + origin);
    }
  }
}

/** A field, an option or a method of a built object. JavaScript's own members, such as `constructor`, are not on offer. */
function attributeOf(object: unknown, { name, place }: AttributeNode): unknown {
  if (typeof object === 'object' && object !== null && !(name in Object.prototype)) {
    const fields = object as Record<string, unknown>;
    const camelCase = name.replace(/_(\w)/g, (_, letter: string) => letter.toUpperCase());
    const value =
      fields[name] ?? fields[camelCase] ?? (isPlainObject(fields.options) ? fields.options[name] : undefined);
    if (value !== undefined) return typeof value === 'function' ? value.bind(object) : value;
  }
  throw new ConfigError(place, `the object has no attribute \`${name}\`.`);
}
