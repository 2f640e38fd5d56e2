// Names for parts of a model: `encoder`, `model.decoder.prenet`, `*.bias`.
import type { Parameter } from '../../engine/index.ts';
import type { Module } from '../../nnet/module.ts';
import { didYouMean, InputError } from '../../support/errors.ts';

export type NamedModules = [name: string, module: Module][];

/** What a pattern stands for: some modules with all that is inside them, and parameters. */
export interface Parts {
  modules: Module[];
  parameters: Parameter[];
}

/** Every parameter of some modules, once. */
export function allParameters(modules: Module[]): Parameter[] {
  return [...new Set(modules.flatMap((module) => [...module.parameters().values()]))];
}

/** The parts whose name is `pattern`, in which `*` is any text, or lies below it. `option` is named in the error. */
export function findParts(pattern: string, roots: NamedModules, option: string): Parts {
  const literal = pattern.split('*').map((text) => text.replace(/[\\^$.+?()[\]{}|]/g, '\\$&'));
  const expression = new RegExp(`^${literal.join('.*')}(\\.|$)`);
  const modules = roots.flatMap(([name, root]) => root.namedModules(name));
  // A parameter that two modules share answers to both its names.
  const parameters = modules.flatMap(([path, module]) =>
    Array.from(module.parameters(), ([name, parameter]): [string, Parameter] => [`${path}.${name}`, parameter]),
  );
  const matching = <Part>(named: [string, Part][]): Part[] => [
    ...new Set(named.filter(([name]) => expression.test(name)).map(([, part]) => part)),
  ];
  const parts = { modules: matching(modules), parameters: matching(parameters) };
  if (parts.modules.length + parts.parameters.length > 0) return parts;

  const names = [...modules, ...parameters].map(([name]) => name);
  const deeper = names.find((name) => name.endsWith(`.${pattern}`));
  const hint = deeper ? ` Did you mean \`${deeper}\`?` : didYouMean(pattern, names);
  const known = roots.map(([name]) => name).join(', ');
  throw new InputError(`${option}: \`${pattern}\` matches no module or parameter.${hint} The modules are: ${known}.`);
}
