import { defineCommand } from './shared/command.ts';

export default defineCommand({
  summary: 'List the names that a YAML file can use, with their arguments and defaults',
  examples: ['sbts names', 'sbts names ecapa', 'sbts names loss --json'],
  declare: (command) => command.argument('[word]', 'list only the names that contain it'),
  async run(word?: string) {
    const { describeComponents, spellComponent } = await import('../core/hparams/catalogue.ts');
    const { registry } = await import('../registry.ts');
    const components = describeComponents(registry, word);
    return { json: components, text: components.map(spellComponent).join('\n') };
  },
});
