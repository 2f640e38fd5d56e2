// What `precision`, `eval_precision`, `compile` and `compile_module_keys` do.
import { computeAs, onNative } from '../engine/index.ts';
import type { Module } from '../nnet/module.ts';
import { didYouMean, InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import type { RunOptions } from './run-options.ts';

function compiledKeys({ compile_module_keys: keys }: RunOptions): string[] {
  return (typeof keys === 'string' ? keys.split(',') : (keys ?? [])).map((key) => key.trim()).filter(Boolean);
}

/** Warns, once, of each option that the device cannot honour, and says what runs instead. */
export function warnOfUnsupported(options: RunOptions): void {
  if (onNative()) return;
  const halves = (['precision', 'eval_precision'] as const).filter((key) => options[key] !== 'fp32');
  if (halves.length > 0) {
    const asked = halves.map((key) => `${key}: ${options[key]}`).join(' with ');
    log.once('warn', `${asked} is not available on --device=cpu, so this runs in fp32.`);
  }
  if (options.compile || compiledKeys(options).length > 0)
    log.once('warn', 'compile is not available on --device=cpu, where each kernel is a precompiled graph of its own.');
}

/** Runs `work`, sync or async, as the options say that training or evaluation is to be computed. */
export function computeFor<Result>(
  purpose: 'training' | 'evaluation',
  options: RunOptions,
  work: () => Result,
): Result {
  const precision = purpose === 'training' ? options.precision : options.eval_precision;
  return computeAs({ precision, compile: options.compile && compiledKeys(options).length === 0 }, work);
}

/** Has the modules that `compile_module_keys` names compiled, and their gradients. */
export function compileModules(modules: [string, Module][], options: RunOptions): void {
  const names = modules.map(([name]) => name);
  for (const key of compiledKeys(options)) {
    const module = modules.find(([name]) => name === key)?.[1] as { forward?(...args: unknown[]): unknown } | undefined;
    if (!module) {
      throw new InputError(
        `compile_module_keys names \`${key}\`, and the modules are ${names.join(', ')}.${didYouMean(key, names)}`,
      );
    }
    const { forward } = module;
    if (!forward) throw new InputError(`compile_module_keys names \`${key}\`, which has no \`forward\` to compile.`);
    module.forward = (...args) => computeAs({ compile: true }, () => forward.apply(module, args));
  }
}
