// A folder that `transformers` saved has no hyperparams.yaml. The class that declares its `model_type` describes it.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { modelTypeIn } from '../../dataio/hub.ts';
import { publishedKinds } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { Configuration, type ConfigurationOptions } from '../hparams/configuration.ts';
import type { MappingNode } from '../hparams/nodes.ts';
import { YamlReader } from '../hparams/read.ts';
import { HYPERPARAMS_FILE } from '../runs/places.ts';

/** Undefined for a folder of another kind. */
export function openPublished(
  folder: string,
  options: ConfigurationOptions,
): { config: Configuration; weights: Record<string, string> } | undefined {
  const type = existsSync(join(folder, HYPERPARAMS_FILE)) ? undefined : modelTypeIn(folder);
  if (type === undefined) return undefined;
  const [file, kinds] = [join(folder, 'config.json'), publishedKinds()];
  const describe = kinds.get(type);
  if (!describe) {
    throw new InputError(
      `${file}: \`model_type\` is ${type}. Of these models sbts has ${[...kinds.keys()].join(', ')}.`,
    );
  }
  const { yaml, weights } = describe(folder);
  const root = new YamlReader().text(yaml, { file, path: [] }, [], dirname(file)) as MappingNode;
  return { config: new Configuration(file, options, root), weights };
}
