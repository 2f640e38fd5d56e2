import type { Optimizer } from '../../nnet/optimizers.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import type { RunOptions } from '../run-options.ts';
import { findParts, type NamedModules } from './patterns.ts';

/** Gives the optimizers the groups of `param_groups`. Where patterns overlap, the later one wins. */
export function setParameterGroups(roots: NamedModules, optimizers: Optimizer[], { param_groups }: RunOptions): void {
  for (const [pattern, settings] of Object.entries(param_groups ?? {})) {
    const { parameters } = findParts(pattern, roots, 'param_groups');
    const count = optimizers.reduce((sum, optimizer) => sum + optimizer.setGroup(parameters, settings), 0);
    if (count === 0) throw new InputError(`param_groups: \`${pattern}\` has no parameter that an optimizer trains.`);
    const values = Object.entries(settings).map(([key, value]) => `${key} ${value}`);
    log.info(`Group ${pattern}, ${count} tensor(s): ${values.join(', ')}.`);
  }
}
