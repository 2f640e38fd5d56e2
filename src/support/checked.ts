// The public form of a function: it refuses an argument that the function would ignore.
import { type Declarable, declarationOf, declare } from './component.ts';
import { arrange, isPlainObject, type Signature, signatureOf } from './signature.ts';

type Callable = (...args: unknown[]) => unknown;

/** Keys that mark a run's hyperparameters or run options, which may be passed whole as a function's options. */
const WHOLE_RUN = ['output_folder', 'save_folder', 'debug_batches'];

/** Whether the arguments are the function's parameters, and then at most an object of options that it knows. */
function isPlainCall(given: unknown[], count: number, options: Signature['options']): boolean {
  if (given.length <= count) return true;
  const last = given[count];
  if (given.length > count + 1 || last === undefined) return given.slice(count).every((value) => value === undefined);
  if (options === undefined || !isPlainObject(last)) return false;
  const unknown = Object.keys(last).filter((key) => !Object.hasOwn(options, key) && last[key] !== undefined);
  return unknown.length === 0 || unknown.some((key) => WHOLE_RUN.includes(key));
}

/** `files.map(readAudio)` passes an index that the user did not write. V8 shows such a caller with no file. */
function isCallback(callee: Callable): boolean {
  const trace: { stack?: string } = {};
  Error.captureStackTrace(trace, callee);
  return /^\s*at \w+\.\w+ \(<anonymous>\)$/.test(trace.stack?.split('\n')[1] ?? '');
}

const publicForms = new Map<Declarable, Callable>();

/** The public form of one declared function. There is one for each, so YAML's name and the export are the same. */
export function checkedFunction<Given extends Declarable>(original: Given): Given {
  const known = publicForms.get(original);
  if (known) return known as Declarable as Given;
  const signature = signatureOf(original);
  if (signature === undefined) throw new TypeError(`${original.name} is public, so it needs a declare() beside it.`);
  const count = Object.keys(signature.args).length;
  const call = original as Declarable as Callable;
  const form = (...given: unknown[]): unknown => {
    if (isPlainCall(given, count, signature.options) || isCallback(form)) return call(...given);
    const arranged = (): unknown => call(...arrange(signature, { positional: given, named: {} }));
    return original.constructor.name === 'AsyncFunction' ? Promise.resolve().then(arranged) : arranged();
  };
  Object.defineProperties(Object.assign(form, original), {
    name: { value: original.name },
    length: { value: original.length },
  });
  declare<Declarable>(form, declarationOf(original));
  publicForms.set(original, form).set(form, form);
  return form as Declarable as Given;
}

/** A module's functions in their public form: `export const { nllLoss } = checked(losses)`. */
export function checked<Exports extends object>(exports: Exports): Exports {
  const get = (_: object, name: PropertyKey): unknown => checkedFunction(Reflect.get(exports, name) as Declarable);
  return new Proxy({}, { get }) as Exports;
}
