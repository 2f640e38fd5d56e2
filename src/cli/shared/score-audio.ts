import { Option } from 'commander';
import type { PesqMode } from '../../metrics/pesq.ts';
import type { PairMetricName } from '../../metrics/pool.ts';
import { type CommandDefinition, defineCommand } from './command.ts';

/** `sbts score <metric>` for a metric that compares audio with its reference. */
export function audioScoreCommand(metric: PairMetricName, summary: string, unit = ''): CommandDefinition {
  return defineCommand({
    summary,
    examples: [`sbts score ${metric} clean.wav enhanced.wav`],
    declare(command) {
      command.argument('<reference>', 'the clean audio').argument('<audio>', 'the audio to score');
      if (metric !== 'pesq') return;
      const band = new Option('--mode <band>', 'wide or narrow band (default: nb for 8 kHz audio, otherwise wb)');
      command.addOption(band.choices(['wb', 'nb']));
    },
    async run(reference: string, audio: string, options: { mode?: PesqMode }) {
      const { ScoringPool } = await import('../../metrics/pool.ts');
      const { scoreFiles } = await import('../../metrics/score-files.ts');
      const pool = new ScoringPool({ pesq_mode: options.mode });
      const score = await scoreFiles(pool, metric, reference, audio).finally(() => pool.close());
      const text = `${metric.toUpperCase()} ${score.toFixed(4)}${unit}`;
      return { json: { [metric.replace('-', '_')]: score }, text };
    },
  });
}
