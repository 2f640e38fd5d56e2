import { defineCommand, parseNumber } from '../shared/command.ts';

export default defineCommand({
  summary: 'Equal error rate and minimum detection cost of trial scores',
  examples: ['sbts score eer results/ecapa/1986/scores.txt', 'sbts score eer scores.txt --p-target 0.05 --json'],
  declare: (command) =>
    command
      .argument('<scores>', 'one trial a line: enrolment, test, label (1 or 0), score')
      .option('--p-target <probability>', 'prior of a same-speaker trial', parseNumber, 0.01)
      .option('--c-miss <cost>', 'cost of a miss', parseNumber, 1)
      .option('--c-fa <cost>', 'cost of a false alarm', parseNumber, 1),
  async run(file: string, { pTarget, cMiss, cFa }: Record<'pTarget' | 'cMiss' | 'cFa', number>) {
    const { readScores } = await import('../../dataio/trials.ts');
    const { verificationMetrics } = await import('../../metrics/verification.ts');
    const { positive, negative } = readScores(file);
    const json = verificationMetrics(positive, negative, { p_target: pTarget, c_miss: cMiss, c_fa: cFa });
    const figures = `EER ${json.eer.toFixed(2)} % at threshold ${json.threshold.toPrecision(4)}, minDCF ${json.min_dcf.toFixed(4)}`;
    return { json, text: `${figures} (${positive.length} same-speaker and ${negative.length} other trials)` };
  },
});
