import { defineCommand } from './shared/command.ts';

const count = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? '' : 's'}`;

export default defineCommand({
  summary: 'List every fault in a manifest and in the audio that it names',
  examples: ['sbts check train.csv --data_folder=/data/voxceleb', 'sbts check train.json --no-audio --json'],
  declare: (command) =>
    command
      .argument('<manifest>', 'a CSV or JSON manifest')
      .option('--data_folder <dir>', 'the value of $data_folder and $data_root in its paths')
      .option('--no-audio', 'check its text only, and not the files that it names')
      .option('--no-decode', "read only each audio file's header, which is quicker and misses damaged samples"),
  async run(
    manifest: string,
    { data_folder, audio, decode }: { data_folder?: string; audio: boolean; decode: boolean },
  ) {
    const { checkManifest } = await import('../dataio/manifest/check.ts');
    const { describeProblem } = await import('../dataio/manifest/read.ts');
    const { progress } = await import('../support/progress.ts');
    let bar: ReturnType<typeof progress> | undefined;
    const report = await checkManifest(manifest, {
      replacements: { data_folder, data_root: data_folder },
      audio,
      decode,
      onRow(total: number): void {
        if (total >= 1000) bar ??= progress({ label: 'Checking audio', total, unit: 'rows' });
        bar?.tick();
      },
    }).finally(() => bar?.stop());

    const { items, problems } = report;
    const errors = problems.filter(({ severity }) => severity === 'error').length;
    const lines = problems.map((each) => `${manifest}:${each.line}: ${each.severity}: ${describeProblem(each)}`);
    const summary = [count(items, 'item'), count(errors, 'error'), count(problems.length - errors, 'warning')];
    return { json: report, text: [...lines, summary.join(', ')].join('\n'), status: errors > 0 ? 2 : 0 };
  },
});
