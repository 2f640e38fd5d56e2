// A recipe's keys, stated once: the schema gives their type, their defaults and their checks.
import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { didYouMean, InputError } from '../../support/errors.ts';
import { isPlainObject } from '../../support/signature.ts';
import type { Configuration, ConfigurationOptions } from '../hparams/configuration.ts';

/** A `z.object` of a recipe's keys. */
export type KeySchema<Hparams = unknown> = z.ZodType<Hparams> & { shape: Record<string, z.ZodType> };

/**
 * The schema of a key that holds what `!new:` or `!name:` makes: `built(Checkpointer)` for an instance of a class,
 * `built<OptimizerFactory>()` for any object or function.
 */
export function built<T>(type?: abstract new (...args: never[]) => T): z.ZodType<T> {
  // A run's copy of a recipe's class is another class of the same name.
  const isOfType = (value: unknown): boolean =>
    value instanceof Object && (value.constructor.name === type?.name || isOfType(Object.getPrototypeOf(value)));
  if (type) return z.custom<T>(isOfType, `expected \`!new:\` of ${type.name}`);
  const isBuilt = (value: unknown): boolean => value instanceof Object;
  return z.custom<T>(isBuilt, 'expected an object or a function, made by `!new:` or `!name:`');
}
declare(built, { args: { type: is.optional.any } });

const isData = (value: unknown): boolean =>
  Array.isArray(value) || isPlainObject(value) ? Object.values(value).every(isData) : !(value instanceof Object);

/** The value that a key's schema states for its absence, as a YAML file would give it: before any transform. */
function defaultOf(field: z.ZodType): unknown {
  if (field instanceof z.ZodDefault || field instanceof z.ZodPrefault) {
    // Zod does not transform a default, so one that follows a transform is no value for a file.
    const transformed = field instanceof z.ZodDefault && field.unwrap() instanceof z.ZodPipe;
    return transformed ? undefined : field.def.defaultValue;
  }
  if (field instanceof z.ZodPipe) return defaultOf(field.in as z.ZodType);
  const wraps = field instanceof z.ZodOptional || field instanceof z.ZodNullable;
  return wraps ? defaultOf(field.unwrap() as z.ZodType) : undefined;
}

/** The values of the keys that a YAML file may leave out, and the keys that a flag may add. */
export function keysOf(recipe: {
  schema?: KeySchema;
  defaults?: Record<string, unknown>;
}): Required<Pick<ConfigurationOptions, 'defaults' | 'optionalKeys'>> {
  const fields = Object.entries(recipe.schema?.shape ?? {});
  const stated = fields.map(([key, field]) => [key, defaultOf(field)] as const);
  const defaults = Object.fromEntries(stated.filter(([, value]) => value !== undefined && isData(value)));
  return { defaults: { ...defaults, ...recipe.defaults }, optionalKeys: fields.map(([key]) => key) };
}

function show(value: unknown): string {
  if (typeof value === 'function') return 'a function';
  if (!isData(value)) return Array.isArray(value) ? 'a list' : `a ${(value as object).constructor.name}`;
  const text = typeof value === 'number' ? String(value) : JSON.stringify(value);
  return text.length > 60 ? `${text.slice(0, 60)}...` : text;
}

function faultOf(config: Configuration, issue: z.core.$ZodIssue, unread: string[]): string {
  const path = issue.path.map(String);
  const set = path.slice(0, path.findLastIndex((_, end) => config.has(path.slice(0, end + 1))) + 1);
  if (issue.input === undefined && set.length < path.length) {
    const near = didYouMean(path[set.length], set.length === 0 ? unread : config.keys(set));
    const hint = near.replace('Did you mean', 'It has').replace('?', '.');
    return config.error(set, `the recipe needs \`${path.join('.')}\`, which is not set.${hint}`).message;
  }
  const rule = issue.message.replace(/^Invalid (input|option): |, received \w+$|\.$/g, '');
  const wanted = rule === 'Invalid input' ? 'the recipe cannot use this value' : rule;
  const given = path.length === 0 || issue.code === 'unrecognized_keys' ? '' : ` (got ${show(issue.input)})`;
  return config.error(set, `${wanted}${given}.${config.originOf(set)}`).message;
}

function parse(schema: z.ZodType, values: object, config: Configuration, read: string[]): unknown {
  const result = schema.safeParse(values, { reportInput: true, jitless: true });
  if (result.success) return result.data;
  const unread = config.keys().filter((key) => !read.includes(key));
  const faults = new Set(result.error.issues.map((issue) => faultOf(config, issue, unread)));
  throw new InputError([...faults].slice(0, 20).join('\n'));
}

/** Checks the keys that are absent or plain, with nothing built. All faults go into one message. */
export function checkPlainKeys(schema: KeySchema | undefined, config: Configuration): void {
  if (!schema) return;
  const plain = Object.entries(schema.shape).filter(([key]) => !config.has(key) || config.value(key) !== undefined);
  const values = plain.filter(([key]) => config.has(key)).map(([key]) => [key, config.value(key)]);
  parse(z.object(Object.fromEntries(plain)), Object.fromEntries(values), config, Object.keys(schema.shape));
}

/** `parsed`, with the keys of `given` that the schema does not name, at every depth and in the file's order. */
function withUnnamed(given: unknown, parsed: unknown): unknown {
  if (given === parsed || !isPlainObject(given) || !isPlainObject(parsed)) return parsed;
  const named = Object.entries(parsed).map(([key, value]) => [key, withUnnamed(given[key], value)]);
  return { ...given, ...Object.fromEntries(named) };
}

/** Builds the configuration, and checks all of it against the schema. */
export async function buildKeys(schema: KeySchema | undefined, config: Configuration): Promise<object> {
  const hparams = await config.buildAll();
  return schema ? (withUnnamed(hparams, parse(schema, hparams, config, Object.keys(schema.shape))) as object) : hparams;
}
