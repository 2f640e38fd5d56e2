// What `train`, `config` and `evaluate` share.
import type { Command } from 'commander';
import type { Plan } from '../../core/runs/plan.ts';
import type { RunResults } from '../../core/runs/results.ts';
import { InputError } from '../../support/errors.ts';
import { formatFigure } from '../../support/figures.ts';
import type { Result } from './command.ts';

export interface TrustOption {
  trustCode?: boolean;
}

/** Lets any `--key=value` through, as an override. */
export function acceptOverrides(command: Command): Command {
  return command
    .argument('[overrides...]', '--key=value, --key value or --nested.key=value, for any key of the YAML file')
    .allowUnknownOption();
}

export function declareRecipe(command: Command): Command {
  return acceptOverrides(
    command
      .argument('<recipe>', 'a recipe folder or its train.ts: from here, else in the sbts package')
      .argument('<hparams>', 'a YAML file: from here, else in the recipe')
      .option('--trust-code', 'run the code of the --pretrained model'),
  );
}

/** Flags that commander does not know take the place of arguments, so a misplaced one is caught here. */
export function requireArguments(usage: string, ...values: string[]): void {
  if (values.some((value) => value.startsWith('--')))
    throw new InputError(`Overrides go last: ${usage} [--key=value]...`);
}

export async function planFromWords(
  name: string,
  recipe: string,
  hparams: string,
  flags: string[],
  { trustCode }: TrustOption,
): Promise<Plan> {
  requireArguments(`sbts ${name} <recipe> <hparams.yaml>`, recipe, hparams);
  const { parseFlags } = await import('../../core/hparams/overrides.ts');
  const { planRun } = await import('../../core/runs/plan.ts');
  const { registry } = await import('../../registry.ts');
  return planRun(recipe, hparams, parseFlags(flags), registry, { trust_code: trustCode });
}

/** The test results, a figure a line, each beside the starting model's if the run has one. A NaN is a failure. */
export function testResults(results: RunResults, model: string): Result {
  const { test, before = {}, worse = [] } = results;
  const show = (value: unknown): string => (typeof value === 'number' ? formatFigure(value) : JSON.stringify(value));
  const beside = (name: string): string =>
    typeof before[name] !== 'number'
      ? ''
      : ` (before tuning: ${show(before[name])}${worse.includes(name) ? '; now worse' : ''})`;
  const names = Object.keys(test).filter((name) => test[name] !== undefined);
  const odd = names.filter((name) => typeof test[name] === 'number' && !Number.isFinite(test[name]));
  if (odd.length > 0) {
    process.stderr.write(
      `error: ${model}: the test's ${odd.join(', ')} is not finite, and results.json holds null for it. Either the ` +
        'weights have diverged, or no test item could be scored: see the warnings above.\n',
    );
  }
  const text = names.map((name) => `test ${name}: ${show(test[name])}${beside(name)}`).join('\n');
  return { json: results, text, status: odd.length > 0 ? 1 : 0 };
}
