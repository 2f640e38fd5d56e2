// Describes the YAML names for a reader, from their declarations.
import type { z } from 'zod';
import { type Component, type ComponentTable, declarationOf, schemaOf, type Task } from '../../support/component.ts';
import { didYouMean, InputError } from '../../support/errors.ts';
import { signatureOf } from '../../support/signature.ts';

export interface ArgumentEntry {
  required: boolean;
  /** A function or class is given by its name. */
  default?: unknown;
  choices?: unknown[];
}

export interface ComponentEntry {
  name: string;
  aliases: string[];
  task?: Task;
  /** In the order in which they can be given by position. */
  arguments: Record<string, ArgumentEntry>;
}

function choicesOf(field: z.ZodType): unknown[] | undefined {
  const { type, entries, innerType } = field.def as { type: string; entries?: object; innerType?: z.ZodType };
  return type === 'enum' ? Object.values(entries ?? {}) : innerType && choicesOf(innerType);
}

function describeArgument(field: z.ZodType): ArgumentEntry {
  const { success, data } = field.safeParse(undefined);
  return { required: !success, default: typeof data === 'function' ? data.name : data, choices: choicesOf(field) };
}

function argumentsOf(component: Component): ComponentEntry['arguments'] {
  const signature = signatureOf(component);
  const fields = signature ? { ...signature.args, ...signature.options } : (schemaOf(component)?.shape ?? {});
  const keys = signature?.order ?? Object.keys(fields);
  return Object.fromEntries(keys.map((key) => [key, describeArgument(fields[key])]));
}

/** Each component that has `word` in one of its names, under its `sbts.` name if it has one. */
export function describeComponents(registry: ComponentTable, word = ''): ComponentEntry[] {
  const names = new Map<Component, string[]>();
  for (const [name, component] of Object.entries(registry)) {
    if (!declarationOf(component)?.hidden) names.set(component, [...(names.get(component) ?? []), name]);
  }
  const found = [...names].filter(([, all]) => all.some((name) => name.toLowerCase().includes(word.toLowerCase())));
  if (found.length === 0) {
    const hint = didYouMean(
      word,
      Object.keys(registry).flatMap((name) => name.split('.').slice(-1)),
    );
    throw new InputError(`No YAML name contains "${word}".${hint} \`sbts names\` lists them all.`);
  }
  const entries = found.map(([component, all]): ComponentEntry => {
    const name = all.find((each) => each === `sbts.${component.name}`) ?? all[0];
    const aliases = all.filter((each) => each !== name);
    return { name, aliases, task: declarationOf(component)?.task, arguments: argumentsOf(component) };
  });
  return entries.sort((a, b) => a.name.localeCompare(b.name, 'en'));
}

/** `required, optional?, key=default`. */
export function spellArguments(all: [string, ArgumentEntry][]): string {
  const spell = ([key, argument]: [string, ArgumentEntry]): string => {
    if (argument.default !== undefined) return `${key}=${JSON.stringify(argument.default)}`;
    return argument.required ? key : `${key}?`;
  };
  return all.map(spell).join(', ');
}

/** A name with its arguments, and its aliases under it. */
export function spellComponent({ name, aliases, arguments: all }: ComponentEntry): string {
  return [`${name}(${spellArguments(Object.entries(all))})`, ...aliases.map((alias) => `    ${alias}`)].join('\n');
}
