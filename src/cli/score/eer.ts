import { log } from '../../support/log.ts';
import { defineCommand, parseNumber } from '../shared/command.ts';

type Options = Record<'pTarget' | 'cMiss' | 'cFa', number> &
  Partial<Record<'trials' | 'labelColumn' | 'scoreColumn', string>>;

/** An error rate this far above chance is no accident. */
const WORSE_THAN_CHANCE = 60;

export default defineCommand({
  summary: 'Equal error rate and minimum detection cost of trial scores',
  examples: ['sbts score eer results/ecapa/1986/scores.txt', 'sbts score eer scores.txt --p-target 0.05 --json'],
  declare: (command) =>
    command
      .argument('<scores>', 'one trial a line: enrolment, test, label (1 or 0), score; or a table with a header')
      .option('--trials <file>', 'a trial list with the labels, for scores that have none')
      .option('--label-column <column>', 'the column of labels, by name or by number from 1')
      .option('--score-column <column>', 'the column of scores, by name or by number from 1')
      .option('--p-target <probability>', 'prior of a same-speaker trial', parseNumber, 0.01)
      .option('--c-miss <cost>', 'cost of a miss', parseNumber, 1)
      .option('--c-fa <cost>', 'cost of a false alarm', parseNumber, 1),
  async run(file: string, { pTarget, cMiss, cFa, trials, labelColumn, scoreColumn }: Options) {
    const { readScores } = await import('../../dataio/trials.ts');
    const { verificationMetrics } = await import('../../metrics/verification.ts');
    const { positive, negative } = readScores(file, { trials, label_column: labelColumn, score_column: scoreColumn });
    const json = verificationMetrics(positive, negative, { p_target: pTarget, c_miss: cMiss, c_fa: cFa });
    if (json.eer > WORSE_THAN_CHANCE) {
      log.warn(`In ${file}, different speakers score higher. If the scores are distances, call their column distance.`);
    }
    const figures = `EER ${json.eer.toFixed(2)} % at threshold ${json.threshold.toPrecision(4)}, minDCF ${json.min_dcf.toFixed(4)}`;
    return { json, text: `${figures} (${positive.length} same-speaker and ${negative.length} other trials)` };
  },
});
