import { defineCommand } from './shared/command.ts';
import { acceptOverrides, requireArguments, type TrustOption, testResults } from './shared/runs.ts';

export default defineCommand({
  summary: "Score a run, or any other model, with its recipe's test stage",
  examples: [
    'sbts evaluate results/ecapa/1986',
    'sbts evaluate results/sepformer/1234 --test_data=other.csv',
    'sbts evaluate speechbrain/spkrec-ecapa-voxceleb --data_folder=/data/voxceleb',
  ],
  declare: (command) =>
    acceptOverrides(command.argument('<model>', 'a run folder, a SpeechBrain model folder or a Hugging Face name'))
      .option('--recipe <recipe>', "test with this recipe, in place of the run's or the one for the model's task")
      .option('--hparams <file>', "test with this YAML file, in place of the run's or hparams/train.yaml")
      .option('--trust-code', 'run the code in a model that was trained elsewhere'),
  async run(
    model: string,
    words: string[],
    { trustCode, ...chosen }: TrustOption & { recipe?: string; hparams?: string },
  ) {
    requireArguments('sbts evaluate <model>', model);
    const { parseFlags } = await import('../core/hparams/overrides.ts');
    const { evaluate } = await import('../core/runs/evaluate.ts');
    const { registry } = await import('../registry.ts');
    return testResults(await evaluate(model, parseFlags(words), registry, { ...chosen, trust_code: trustCode }), model);
  },
});
