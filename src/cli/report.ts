import { defineCommand } from './shared/command.ts';

export default defineCommand({
  summary: "Write a run's report.html: curves, spectrograms, alignments and audio",
  examples: ['sbts report results/ecapa/1986'],
  declare: (command) => command.argument('<run>', 'the output_folder of a run, finished or not'),
  async run(run: string) {
    const { writeReport } = await import('../report/page.ts');
    const file = writeReport(run);
    return { json: { report: file }, text: file };
  },
});
