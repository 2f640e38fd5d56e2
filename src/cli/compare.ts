import { InputError } from '../support/errors.ts';
import { defineCommand } from './shared/command.ts';

/** Longer values, such as paths, lose their start. `--json` has them whole. */
const WIDEST_VALUE = 48;

function aligned(head: string[], groups: string[][][]): string {
  const fit = (cell: string): string => (cell.length > WIDEST_VALUE ? `…${cell.slice(1 - WIDEST_VALUE)}` : cell);
  const blocks = groups.map((rows) => rows.map(([name, ...cells]) => [name, ...cells.map(fit)]));
  const widths = head.map((_, column) => Math.max(...[head, ...blocks.flat()].map((row) => row[column].length)));
  const line = (row: string[]): string =>
    row
      .map((cell, column) => cell.padEnd(widths[column]))
      .join('  ')
      .trimEnd();
  return `${line(head)}\n${blocks
    .filter((rows) => rows.length > 0)
    .map((rows) => rows.map(line).join('\n'))
    .join('\n\n')}`;
}

export default defineCommand({
  summary: 'Show the keys that differ between runs, and their results',
  examples: ['sbts compare results/a results/b', 'sbts compare results/ecapa/* --out comparison.html'],
  declare: (command) =>
    command
      .argument('<run...>', 'run folders, or folders that `sbts evaluate` wrote')
      .option('--out <file.html>', 'also write a page with the curves of all the runs together'),
  async run(folders: string[], { out }: { out?: string }) {
    // `--out results/*` would otherwise take a run for the file.
    if (out !== undefined && !/\.html?$/i.test(out)) throw new InputError(`--out: ${out} should end in .html.`);
    const { compareRuns } = await import('../core/runs/compare.ts');
    const { rowsOf, writeComparison } = await import('../report/comparison.ts');
    const comparison = compareRuns(folders);
    if (out !== undefined) writeComparison(out, comparison);
    const { keys, results } = rowsOf(comparison);
    const notes = [
      ...(keys.length === 0 && folders.length > 1 ? ['No key differs.'] : []),
      ...(out ? [`Curves: ${out}`] : []),
    ];
    return {
      json: { ...comparison, report: out },
      text: [aligned(['', ...folders], [keys, results]), ...notes].join('\n\n'),
    };
  },
});
