import { defineCommand } from './shared/command.ts';
import { declareRecipe, planFromWords, type TrustOption } from './shared/runs.ts';

export default defineCommand({
  summary: 'Check a configuration and print its resolved values, with no model built',
  examples: ['sbts config recipes/voxceleb hparams/demo.yaml --opt_class.lr=0.01'],
  declare: declareRecipe,
  async run(recipe: string, hparams: string, flags: string[], options: TrustOption) {
    const { config } = await planFromWords('config', recipe, hparams, flags, options);
    return { json: config.describe(), text: config.toResolvedYaml() };
  },
});
