// Finds components by their YAML names, and calls them with YAML's arguments.
import { distance } from 'fastest-levenshtein';
import type { z } from 'zod';
import { type Component, type ComponentTable, declarationOf, isClass, schemaOf } from '../../support/component.ts';
import { InputError, nearest } from '../../support/errors.ts';
import { type Arguments, arrange, isPlainObject, signatureOf } from '../../support/signature.ts';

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

  /** The component called `name`, if there is just one. */
  lookUp(name: string): Component | undefined {
    const exact = this.table.get(name) ?? this.table.get(name.replace(/^sbts\./, 'speechbrain.'));
    const meanings = new Set(this.short.get(name)?.map((meaning) => this.table.get(meaning)));
    return exact ?? (meanings.size === 1 ? [...meanings][0] : undefined);
  }

  /** The component called `name`. The error for an unknown name gives the nearest known one. */
  find(name: string): Component {
    const component = this.lookUp(name);
    if (component) return component;
    const meanings = this.short.get(name);
    if (meanings) {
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

/** Constructs a class or calls a function. `trained`: a model's weights will fill what is made. */
export function invoke(component: Component, args: Arguments, { trained = false } = {}): unknown {
  const declared = declarationOf(component);
  const maker = (trained ? declared?.reopen : undefined) ?? declared?.create ?? component;
  const make = (...given: unknown[]): unknown =>
    isClass(maker) ? new maker(...given) : (maker as (...args: unknown[]) => unknown)(...given);
  const signature = signatureOf(component);
  if (signature) return make(...arrange(signature, args));
  const schema = isClass(component) ? schemaOf(component) : undefined;
  if (schema) return make(optionsOf(component, schema, args));
  const { positional, named } = args;
  return make(...(Object.keys(named).length > 0 || positional.length === 0 ? [...positional, named] : positional));
}

/** `component` with `args` supplied. A caller's last argument, if it is a plain object, adds to the named ones. */
export function bind(component: Component, args: Arguments): Component | Factory {
  if (!isClass(component) && args.positional.length + Object.keys(args.named).length === 0) return component;
  const factory = (...given: unknown[]): unknown => {
    const positional = [...args.positional, ...given];
    if (signatureOf(component)) return invoke(component, { positional, named: args.named });
    const last = given.at(-1);
    const hasOptions = isPlainObject(last) && (isClass(component) || positional.length >= component.length);
    if (!hasOptions) return invoke(component, { positional, named: args.named });
    return invoke(component, { positional: positional.slice(0, -1), named: { ...args.named, ...last } });
  };
  Object.defineProperty(factory, 'name', { value: component.name });
  return Object.assign(factory, { component, options: args.named });
}
