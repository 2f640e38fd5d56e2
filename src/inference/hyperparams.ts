import { Configuration } from '../core/hparams/configuration.ts';
import { is } from '../engine/arguments.ts';
import { registry } from '../library.ts';
import { declare } from '../support/component.ts';

/** Builds all that a HyperPyYAML file describes. `overrides` replace values first, by dotted key: `{ 'opt_class.lr': 0.01 }`. */
export async function loadHyperparams<Hparams = Record<string, unknown>>(
  file: string,
  overrides: Record<string, unknown> = {},
): Promise<Hparams> {
  const changes = Object.entries(overrides).map(([key, value]) => ({ key, value }));
  return new Configuration(file, { registry, overrides: changes }).buildAll<Hparams>();
}
declare(loadHyperparams, { args: { file: is.text, overrides: is.optional.any } });
