// Matches the arguments of a call, by position or by name, to a declared function's parameters.
import { z } from 'zod';
import { type Declarable, declarationOf, isClass, type Shape, schemaOf } from './component.ts';
import { OptionError, parseOptions } from './options.ts';

export type Arguments = { positional: unknown[]; named: Record<string, unknown> };

export interface Signature {
  name: string;
  args: Shape;
  /** Undefined if it takes no options object. */
  options?: Shape;
  order?: readonly string[];
}

/** Stands for a value that has not been built yet, and fits any parameter. */
export const pending = Symbol('pending');

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** Undefined for a user's code, and for a class that takes just the options of its `static schema`. */
export function signatureOf(component: Declarable): Signature | undefined {
  const declared = declarationOf(component);
  const schema = schemaOf(component);
  if (declared === undefined || (isClass(component) && schema && !declared.args)) return undefined;
  const { args = {}, options = schema?.shape, order } = declared;
  return { name: component.name, args, options, order };
}

/** A parameter's check without its conversion, which may need a device. */
const checkOf = (field: z.ZodType): z.ZodType => (field instanceof z.ZodPipe ? (field.in as z.ZodType) : field);
const fits = (field: z.ZodType, value: unknown): boolean =>
  value === pending || checkOf(field).safeParse(value, { jitless: true }).success;

/** A last argument that is a plain object holds named ones, unless it is the value of the parameter in its place. */
function withoutTrailingNames({ args }: Signature, { positional, named }: Arguments): Arguments {
  const given = positional.slice(0, positional.findLastIndex((value) => value !== undefined) + 1);
  const last = given.at(-1);
  const place = Object.keys(args).filter((key) => !Object.hasOwn(named, key))[given.length - 1];
  if (!isPlainObject(last) || (place !== undefined && fits(args[place], last))) return { positional: given, named };
  const defined = Object.entries(last).filter(([, value]) => value !== undefined);
  return { positional: given.slice(0, -1), named: { ...named, ...Object.fromEntries(defined) } };
}

/** Every argument by its parameter's name. Positions skip the parameters that were named, but not the options. */
function byName(signature: Signature, call: Arguments): Record<string, unknown> {
  const { name, args, options, order } = signature;
  const { positional, named } = withoutTrailingNames(signature, call);
  const fields = { ...args, ...options };
  const open = (keys: readonly string[]): string[] => keys.filter((key) => !(key in args && Object.hasOwn(named, key)));
  const [own, other] = [open(Object.keys(fields)), open(order ?? [])];
  const fitsOther =
    positional.length <= other.length && positional.every((value, at) => fits(fields[other[at]], value));
  const keys = fitsOther ? other : own;
  if (positional.length > keys.length) {
    const most = keys.length === 0 ? 'no arguments' : `at most ${keys.length} (${keys.join(', ')})`;
    throw new OptionError(`${name} was given ${positional.length} argument(s), and takes ${most}.`, []);
  }
  const twice = keys.find((key, at) => positional[at] !== undefined && Object.hasOwn(named, key));
  if (twice) throw new OptionError(`${name}: \`${twice}\` is given both by position and by name.`, [twice]);
  const placed = positional.flatMap((value, at) => (value === undefined ? [] : [[keys[at], value]]));
  return { ...named, ...Object.fromEntries(placed) };
}

const anything = z.unknown().optional();

/** Refuses unknown names and bad values. With `partial`, what is missing may yet come from a caller. */
export function checkCall(signature: Signature, call: Arguments, { partial = false } = {}): Record<string, unknown> {
  const values = byName(signature, call);
  const fields = Object.entries({ ...signature.args, ...signature.options }).map(([key, field]) => {
    const unknown = values[key] === pending || (partial && values[key] === undefined);
    return [key, unknown ? anything : checkOf(field)];
  });
  parseOptions({ name: signature.name, schema: z.strictObject(Object.fromEntries(fields)) }, values);
  return values;
}

/** The arguments as the function itself takes them: its parameters in order, then one options object. */
export function arrange(signature: Signature, call: Arguments): unknown[] {
  const { args, options } = signature;
  const values = checkCall(signature, call);
  const converted = ([key, field]: [string, z.ZodType]): unknown =>
    field instanceof z.ZodPipe && values[key] !== undefined ? field.parse(values[key]) : values[key];
  const parameters = Object.entries(args).map(converted);
  if (options === undefined) return parameters;
  const given = Object.entries(options).filter(([key]) => values[key] !== undefined);
  return [...parameters, Object.fromEntries(given.map((entry) => [entry[0], converted(entry)]))];
}
