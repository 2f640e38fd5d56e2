// Finds components by their YAML names, and calls them with YAML's arguments.
import { distance } from 'fastest-levenshtein';
import type { z } from 'zod';
import type { Component, ComponentTable } from '../../support/component.ts';
import { InputError, nearest } from '../../support/errors.ts';

export type Arguments = { positional: unknown[]; named: Record<string, unknown> };

/** What `!name:` gives: a plain function that supplies the YAML's arguments. */
export interface Factory<Result = unknown> {
  (...args: unknown[]): Result;
  readonly component: Component;
  readonly options: Record<string, unknown>;
}

const lastPart = (name: string): string => name.slice(name.lastIndexOf('.') + 1);

/** The registry with its `sbts.` spellings. */
export class ComponentNames {
  private readonly table: Map<string, Component>;
  /** The full names behind each `sbts.<last part>`. */
  private readonly short = new Map<string, string[]>();

  constructor(registry: ComponentTable) {
    this.table = new Map(Object.entries(registry));
    for (const name of Object.keys(registry).filter((name) => name.startsWith('speechbrain.'))) {
      const short = `sbts.${lastPart(name)}`;
      this.short.set(short, [...(this.short.get(short) ?? []), name]);
    }
  }

  /** The component called `name`. The error for an unknown name gives the nearest known one. */
  find(name: string): Component {
    const exact = this.table.get(name) ?? this.table.get(name.replace(/^sbts\./, 'speechbrain.'));
    if (exact) return exact;
    const meanings = this.short.get(name) ?? [];
    const [component, ...others] = new Set(meanings.map((meaning) => this.table.get(meaning)));
    if (component && others.length === 0) return component;
    if (component) {
      const choices = meanings.map((meaning) => `\`${meaning.replace('speechbrain', 'sbts')}\``).join(' or ');
      throw new InputError(`\`${name}\` has several meanings. Write ${choices}.`);
    }
    const known = /^(sbts|speechbrain|torch)/.test(name);
    const own = known ? '' : ' For a class of your own, write ./file.ts#Name.';
    const match = this.nearest(name);
    throw new InputError(`sbts has no \`${name}\`.${match ? ` The nearest name it has is \`${match}\`.` : ''}${own}`);
  }

  private nearest(name: string): string | undefined {
    const names = [...this.table.keys(), ...this.short.keys()];
    // A class in another module is a better guess than another class in the same module.
    const part = nearest(lastPart(name), names.map(lastPart));
    const pool = part === undefined ? names : names.filter((known) => lastPart(known) === part);
    return pool.toSorted((a, b) => distance(name, a) - distance(name, b))[0];
  }
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

function isClass(component: Component): component is new (...args: unknown[]) => unknown {
  return /^class\b/.test(Function.prototype.toString.call(component));
}

/** The schema of a component's options, if it declares one. */
export function schemaOf(component: Component): z.ZodObject | undefined {
  const { schema } = component as { schema?: z.ZodObject };
  return schema?.shape === undefined ? undefined : schema;
}

/** A class's options. Positional arguments take its schema's keys in order, or all go to its `variadic` key. */
function optionsOf(component: Component, schema: z.ZodObject, { positional, named }: Arguments): object {
  const { variadic } = component as { variadic?: string };
  if (variadic !== undefined && positional.length > 0) return { [variadic]: positional, ...named };
  const keys = Object.keys(schema.shape);
  if (positional.length > keys.length) {
    throw new InputError(`${component.name} takes at most ${keys.length} arguments (${keys.join(', ')}).`);
  }
  return { ...named, ...Object.fromEntries(positional.map((value, index) => [keys[index], value])) };
}

/** Constructs a class or calls a function. */
export function invoke(component: Component, args: Arguments): unknown {
  const { positional, named } = args;
  const all = Object.keys(named).length > 0 || positional.length === 0 ? [...positional, named] : positional;
  if (!isClass(component)) return (component as (...args: unknown[]) => unknown)(...all);
  const schema = schemaOf(component);
  return schema ? new component(optionsOf(component, schema, args)) : new component(...all);
}

/** `component` with `args` supplied. A caller's last argument, if it is a plain object, adds to the named ones. */
export function bind(component: Component, args: Arguments): Component | Factory {
  if (!isClass(component) && args.positional.length + Object.keys(args.named).length === 0) return component;
  const factory = (...given: unknown[]): unknown => {
    const positional = [...args.positional, ...given];
    const last = given.at(-1);
    const hasOptions = isPlainObject(last) && (isClass(component) || positional.length >= component.length);
    if (!hasOptions) return invoke(component, { positional, named: args.named });
    return invoke(component, { positional: positional.slice(0, -1), named: { ...args.named, ...last } });
  };
  Object.defineProperty(factory, 'name', { value: component.name });
  return Object.assign(factory, { component, options: args.named });
}
