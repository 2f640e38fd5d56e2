import { defineCommand } from './shared/command.ts';
import { acceptOverrides, requireArguments, testResults } from './shared/runs.ts';

export default defineCommand({
  summary: "Run a run's test stage on its best checkpoint",
  examples: ['sbts evaluate results/ecapa/1986', 'sbts evaluate results/ecapa/1986 --data_folder=/data/voxceleb'],
  declare: (command) =>
    acceptOverrides(command.argument('<run>', 'a run folder')).option(
      '--trust-code',
      'run the code in a run folder that was trained elsewhere',
    ),
  async run(run: string, flags: string[], options: { trustCode?: boolean }) {
    requireArguments('sbts evaluate <run>', run);
    const { parseFlags } = await import('../core/hparams/overrides.ts');
    const { evaluateRun } = await import('../core/runs/evaluate.ts');
    const { registry } = await import('../registry.ts');
    return testResults(await evaluateRun(run, parseFlags(flags), registry, { trust_code: options.trustCode }));
  },
});
