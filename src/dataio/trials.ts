// Lists of verification trials, with or without their scores.
import { z } from 'zod';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { writeFileAtomic } from '../support/files.ts';
import { log } from '../support/log.ts';
import { inPieces } from './table.ts';
import {
  type Column,
  chooseColumn,
  chooseRecordings,
  hasFractions,
  isCertainName,
  isDistance,
  isLabel,
  isNumber,
  titleOf,
  toLabel,
  toNumber,
} from './trial-columns.ts';
import { TrialTable } from './trial-table.ts';

/** Two recordings, and whether one person speaks in both. */
export interface Trial {
  same: boolean;
  enrol: string;
  test: string;
  /** Its line in the trial list. */
  line: number;
}

/** A column is given by its name in the header, or by its number from 1. */
export interface ScoreFileOptions {
  label_column?: string | number;
  score_column?: string | number;
  /** A trial list with the labels, for scores that have none, as Kaldi's and NIST's. */
  trials?: string;
}

type Scores = { positive: number[]; negative: number[] };

function requireBothKinds(file: string, same: number, different: number): void {
  if (same > 0 && different > 0) return;
  const counts = `${same} same-speaker and ${different} different-speaker trials`;
  throw new InputError(`${file} has ${counts}. An error rate needs both kinds.`);
}

/** Says how a file was read, unless its header left no doubt. */
function noteGuess(file: string, roles: Record<string, Column>): void {
  if (Object.values(roles).every(({ name = '' }) => isCertainName(name))) return;
  const parts = Object.entries(roles).map(([role, column]) => `${titleOf(column)} as the ${role}`);
  log.once('info', `${file}: reading ${parts.join(', ')}.`);
}

const others = ({ columns }: TrialTable, taken: Column): Column[] => columns.filter((column) => column !== taken);
const pathIn = (fields: string[], { at }: Column): string | undefined => fields.at(at)?.replaceAll('\\', '/');

/** Reads a column's labels. Beside 1 and 0, a -1 means something else, such as "not known". */
function labelReader(file: string, column: Column): (fields: string[], line: number) => boolean | undefined {
  let negative: number | undefined;
  return (fields, line) => {
    const field = fields.at(column.at);
    const same = toLabel(field);
    const value = same === false ? toNumber(field) : Number.NaN;
    if (Number.isNaN(value)) return same;
    negative ??= value;
    if (value === negative) return same;
    throw new InputError(
      `${file}, line ${line}: the labels have both 0 and -1. Use one for different speakers, and remove trials with no label.`,
    );
  };
}

/** Reads a column's scores, so that a higher one means more alike. */
function scoreReader(file: string, column: Column): (fields: string[], line: number) => number | undefined {
  const sign = isDistance(column) ? -1 : 1;
  if (sign < 0) log.once('info', `${file}: ${titleOf(column)} is a distance, so its negative is the score.`);
  const hasPoints = column.values.some((value) => value.includes('.'));
  return (fields, line) => {
    const field = fields.at(column.at) ?? '';
    if (hasPoints && /^-?[1-9]\d*,\d{3}$/.test(field)) {
      throw new InputError(
        `${file}, line ${line}: the comma in ${field} could mark decimals or thousands. Write it as the other scores are.`,
      );
    }
    const score = sign * toNumber(field);
    return Number.isFinite(score) ? score : undefined;
  };
}

/** Reads `1 a.wav b.wav` lines, as VoxCeleb has them, `a b target` lines, as Kaldi does, or a table with a header. */
export function readTrials(file: string): Trial[] {
  const expected = 'a label (1 or 0) and two recordings, as in `1 id1/a/00001.wav id1/b/00002.wav`';
  const table = new TrialTable(file, (fields) => fields.length >= 3 && fields.some(isLabel), expected);
  const isBare = table.columns.length === 3 && table.columns[0].name === undefined;
  const label = chooseColumn(file, isBare ? table.columns.toSpliced(1, 1) : table.columns, 'label', {
    remedy: 'Start it with a header that has the columns label, enrol and test.',
  });
  const [enrolment, recording] = chooseRecordings(file, others(table, label));
  if (!isBare) noteGuess(file, { label, enrolment, test: recording });
  const labelIn = labelReader(file, label);
  const trials = Array.from(
    table.rows((fields, line): Trial | undefined => {
      const [same, enrol, test] = [labelIn(fields, line), pathIn(fields, enrolment), pathIn(fields, recording)];
      return same !== undefined && enrol && test ? { same, enrol, test, line } : undefined;
    }),
  );
  const same = trials.filter((trial) => trial.same).length;
  requireBothKinds(file, same, trials.length - same);
  return trials;
}
declare(readTrials, { args: { file: z.string() } });

const SCORE_REMEDY = 'Choose with --score-column, or start the file with a header that has the column score.';

/** Gives each trial of a list the score that `file` has for its two recordings. */
function joinScores(file: string, list: string, { score_column }: ScoreFileOptions): Scores {
  const expected = 'two recordings and a finite score, as in `enrol test 0.62`';
  const table = new TrialTable(file, (fields) => fields.length >= 3 && fields.some(isNumber), expected);
  const score = chooseColumn(file, table.columns, 'score', { given: score_column, remedy: SCORE_REMEDY });
  const unlabelled = others(table, score).filter(({ values }) => !values.every(isLabel));
  const [enrolment, test] = chooseRecordings(file, unlabelled.length >= 2 ? unlabelled : others(table, score));
  noteGuess(file, { enrolment, test, score });
  const scoreIn = scoreReader(file, score);
  const scores = new Map<string, number>();
  for (const [pair, value, line] of table.rows((fields, line) => {
    const value = scoreIn(fields, line);
    return value === undefined
      ? undefined
      : ([`${pathIn(fields, enrolment)} ${pathIn(fields, test)}`, value, line] as const);
  })) {
    if ((scores.get(pair) ?? value) !== value)
      throw new InputError(`${file}, line ${line}: ${pair} already has another score. Keep one.`);
    scores.set(pair, value);
  }
  const found: Scores = { positive: [], negative: [] };
  for (const { same, enrol, test, line } of readTrials(list)) {
    const value = scores.get(`${enrol} ${test}`);
    if (value === undefined) {
      throw new InputError(
        `${list}, line ${line}: ${file} has no score for ${enrol} ${test}. Score every trial, with the same names.`,
      );
    }
    (same ? found.positive : found.negative).push(value);
  }
  const unused = scores.size - found.positive.length - found.negative.length;
  if (unused > 0) log.warn(`${file} has ${unused} more scores than ${list} has trials. They are left out.`);
  return found;
}

/** Whether a file with no header is `enrol test label score`, as sbts and SpeechBrain write it. */
function isOwnLayout({ columns }: TrialTable): boolean {
  if (columns.length !== 4 || columns[0].name !== undefined || columns.slice(0, 2).some(hasFractions)) return false;
  return columns[2].values.every(isLabel) && columns[3].values.some(isNumber);
}

/** Reads the scores of the same-speaker (`positive`) and different-speaker (`negative`) trials. */
export function readScores(file: string, options: ScoreFileOptions = {}): { positive: number[]; negative: number[] } {
  const { label_column, score_column, trials } = options;
  if (trials && label_column) throw new InputError(`The labels come from ${trials}. Leave out --label-column.`);
  if (trials) return joinScores(file, trials, options);
  const expected = 'a label (1 or 0) and a finite score, as in `enrol test 1 0.62` (or give the labels with --trials)';
  const isRow = (fields: string[]): boolean =>
    fields.some((label, at) => isLabel(label) && fields.some((score, other) => other !== at && isNumber(score)));
  const table = new TrialTable(file, isRow, expected);
  const isOwn = isOwnLayout(table);
  const label = chooseColumn(
    file,
    table.columns.filter((column) => label_column || !hasFractions(column)),
    'label',
    {
      given: label_column ?? (isOwn ? 3 : undefined),
      remedy: 'Choose with --label-column, or give a trial list with --trials.',
    },
  );
  const score = chooseColumn(file, others(table, label), 'score', { given: score_column, remedy: SCORE_REMEDY });
  if (!isOwn && !(label_column && score_column)) noteGuess(file, { label, score });
  const [labelIn, scoreIn] = [labelReader(file, label), scoreReader(file, score)];
  const found: Scores = { positive: [], negative: [] };
  const parse = (fields: string[], line: number): [boolean, number] | undefined => {
    const [same, value] = [labelIn(fields, line), scoreIn(fields, line)];
    return same === undefined || value === undefined ? undefined : [same, value];
  };
  for (const [same, value] of table.rows(parse, { spaces: true })) (same ? found.positive : found.negative).push(value);
  requireBothKinds(file, found.positive.length, found.negative.length);
  return found;
}
const column = z.union([z.string(), z.int()]).optional();
declare(readScores, {
  args: { file: z.string() },
  options: { label_column: column, score_column: column, trials: z.string().optional() },
});

/** Writes `enrol test label score` lines. A name that would not read back as one field gets quotes. */
export function writeScores(file: string, trials: readonly Trial[], scores: ArrayLike<number>): void {
  if (scores.length !== trials.length) {
    throw new InputError(`Cannot write ${file}: there are ${trials.length} trials and ${scores.length} scores.`);
  }
  const field = (name: string): string => (/[\s"]|^#*$/.test(name) ? `"${name.replaceAll('"', '""')}"` : name);
  const line = (at: number): string => {
    const { enrol, test, same } = trials[at];
    if (!Number.isFinite(scores[at]))
      throw new InputError(`The score of ${enrol} and ${test} is ${scores[at]}. Check both files.`);
    return `${field(enrol)} ${field(test)} ${Number(same)} ${scores[at]}\n`;
  };
  writeFileAtomic(file, inPieces(trials.length, line));
}
declare(writeScores, {
  args: {
    file: z.string(),
    trials: z.array(z.unknown()),
    scores: z.custom((scores) => Array.isArray(scores) || ArrayBuffer.isView(scores), 'expected a list'),
  },
});
