// How SpeechBrain's YAML files let one key decide another.
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';

/** The entry of `choices` for `value`. A mapping's keys are text here, so `True` and `null` are matched as words. */
function choice(value: unknown, choices: Record<string, unknown>, fallback: unknown = null): unknown {
  const spelling = (key: string): string => (typeof value === 'boolean' || value === null ? key.toLowerCase() : key);
  const key = Object.keys(choices).find((each) => spelling(each) === String(value));
  return key === undefined ? fallback : choices[key];
}
declare(choice, {
  aliases: ['speechbrain.utils.hparams.choice'],
  args: { value: is.optional.any, choices: is.object, default: is.optional.any },
});

/** As in Python, an empty list or mapping is false. */
function not(value: unknown): boolean {
  const collection = Array.isArray(value) || (value as object | null)?.constructor === Object;
  return collection ? Object.keys(value as object).length === 0 : !value;
}
declare(not, { aliases: ['operator.not_'], args: { a: is.optional.any } });
