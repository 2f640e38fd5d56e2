// A key that a YAML file lacks shows up as a TypeError somewhere in the recipe. This ties the two together.
import { didYouMean, InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import type { Plan } from './plan.ts';
import { shippedName } from './recipe.ts';

const missed = new WeakMap<Plan['recipe'], Set<string>>();

/** `hparams`, noting each key that is read and is not there. */
export function watchKeys(plan: Plan, hparams: object): object {
  const keys = new Set<string>();
  missed.set(plan.recipe, keys);
  // `await` probes for `then`, and the run options for the other name of `max_grad_norm`.
  const optional = ['then', 'clip_grad_norm', ...Object.keys(plan.recipe.schema?.shape ?? {})];
  return new Proxy(hparams, {
    get(target, key) {
      if (typeof key === 'string' && !(key in target) && !optional.includes(key)) keys.add(key);
      return Reflect.get(target, key);
    },
  });
}

/** What to throw for `error`. Some keys are optional, so in a user's own recipe the missing ones are only a hint. */
export function blameMissingKeys(plan: Plan, error: unknown): unknown {
  const keys = [...(missed.get(plan.recipe) ?? [])];
  if (!(error instanceof TypeError) || keys.length === 0) return error;
  const names = keys.map((key) => `\`${key}\``).join(', ');
  const typo = keys.map((key) => didYouMean(key, plan.config.keys()).replace('Did you mean', 'It has')).find(Boolean);
  const hint = `${plan.config.file} does not set ${names}, which the recipe reads.${typo?.replace('?', '.') ?? ''}`;
  if (shippedName(plan.recipeFile) === undefined) {
    log.warn(hint);
    return error;
  }
  return new InputError(`${hint} Add the one that it needs, or use a YAML file of this recipe. (${error.message})`, {
    cause: error,
  });
}
