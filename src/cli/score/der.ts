import type { DiarizationErrors } from '../../metrics/der.ts';
import { defineCommand, parseNumber } from '../shared/command.ts';

function describe({ der, scored, missed, false_alarm, confusion }: DiarizationErrors): string {
  const times = Object.entries({ scored, missed, 'false alarm': false_alarm, confusion });
  const parts = times.map(([name, seconds]) => `${name} ${seconds.toFixed(2)} s`);
  return `DER ${der === null ? 'undefined' : `${der.toFixed(2)} %`} (${parts.join(', ')})`;
}

export default defineCommand({
  summary: 'Diarization error rate of an RTTM file, as md-eval computes it',
  examples: ['sbts score der reference.rttm system.rttm --collar 0.25'],
  declare: (command) =>
    command
      .argument('<ref>', 'the reference RTTM file')
      .argument('<sys>', "the system's RTTM file")
      .option('--collar <seconds>', 'time on each side of a reference boundary that is not scored', parseNumber, 0)
      .option('--ignore-overlap', 'do not score overlapping speech')
      .option('--uem <file>', "the spans to score (default: from the reference's first turn to its last)"),
  async run(ref: string, sys: string, options: { collar: number; ignoreOverlap?: boolean; uem?: string }) {
    const { scoreRttm } = await import('../../metrics/der.ts');
    const report = scoreRttm(ref, sys, {
      collar: options.collar,
      ignore_overlap: options.ignoreOverlap,
      uem: options.uem,
    });
    const each = report.recordings.map((errors) => `${errors.recording}: ${describe(errors)}`);
    return { json: report, text: [...(each.length > 1 ? each : []), describe(report)].join('\n') };
  },
});
