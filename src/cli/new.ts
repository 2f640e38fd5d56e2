import { defineCommand } from './shared/command.ts';

export default defineCommand({
  summary: 'Start a recipe of your own, which trains as it is',
  examples: ['sbts new mine', 'sbts new my-speakers --from voxceleb'],
  declare: (command) =>
    command
      .argument('<folder>', 'where to write the recipe')
      .option('--from <recipe>', 'the recipe to copy', 'classifier'),
  async run(folder: string, { from }: { from: string }) {
    const { copyRecipe } = await import('../core/runs/copy.ts');
    const files = copyRecipe(from, folder);
    const next = `sbts train ${/^[\w./-]+$/.test(folder) ? folder : JSON.stringify(folder)} hparams/demo.yaml`;
    return { json: { folder, files }, text: `${files.join('\n')}\n\nTrain it with: ${next}` };
  },
});
