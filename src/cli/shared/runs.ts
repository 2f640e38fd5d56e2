// What `train`, `config` and `evaluate` share.
import type { Command } from 'commander';
import type { RunResults } from '../../core/runs/folder.ts';
import type { Plan } from '../../core/runs/plan.ts';
import { InputError } from '../../support/errors.ts';
import type { Result } from './command.ts';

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
      .argument('<hparams>', 'a YAML file: from here, else in the recipe'),
  );
}

/** Flags that commander does not know take the place of arguments, so a misplaced one is caught here. */
export function requireArguments(usage: string, ...values: string[]): void {
  if (values.some((value) => value.startsWith('--')))
    throw new InputError(`Overrides go last: ${usage} [--key=value]...`);
}

export async function planFromWords(name: string, recipe: string, hparams: string, flags: string[]): Promise<Plan> {
  requireArguments(`sbts ${name} <recipe> <hparams.yaml>`, recipe, hparams);
  const { parseFlags } = await import('../../core/hparams/overrides.ts');
  const { planRun } = await import('../../core/runs/plan.ts');
  const { registry } = await import('../../registry.ts');
  return planRun(recipe, hparams, parseFlags(flags), registry);
}

/** The test results, a figure a line. */
export function testResults(results: RunResults): Result {
  const show = (value: unknown): string =>
    typeof value === 'number'
      ? String(Number.isInteger(value) ? value : Number(value.toPrecision(4)))
      : JSON.stringify(value);
  const figures = Object.entries(results.test).filter(([, value]) => value !== undefined);
  return { json: results, text: figures.map(([name, value]) => `test ${name}: ${show(value)}`).join('\n') };
}
