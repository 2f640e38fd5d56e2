// Lists of verification trials, with or without their scores.

import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { writeFileAtomic } from '../support/files.ts';
import { linesOf, readText } from '../support/text.ts';

/** Two recordings, and whether one person speaks in both. */
export interface Trial {
  same: boolean;
  enrol: string;
  test: string;
  /** Its line in the trial list. */
  line: number;
}

const labels = new Map<string, boolean>([
  ...['1', '1.0', 'target', 'tgt', 'true'].map((word) => [word, true] as const),
  ...['0', '0.0', '-1', 'nontarget', 'non-target', 'imp', 'false'].map((word) => [word, false] as const),
]);
const toLabel = (field = ''): boolean | undefined => labels.get(field.toLowerCase());
const toScore = (field = ''): number => (field === '' ? Number.NaN : Number(field.replace(',', '.').replace('−', '-')));

/** How a line's fields are separated, and what they mean. `parse` gives nothing for a line that does not fit. */
type Parse<Row> = (fields: string[], line: number) => Row | undefined;
const separators = [/\s*\t\s*/, /\s*;\s*/, /\s*,\s*/, /\s*\|\s*/, /\s+/];
/** This many lines decide which separator and layout a file has. */
const SAMPLE_LINES = 200;

function fieldsOf(text: string, separator: RegExp): string[] {
  const fields = text.split(separator);
  while (fields.at(-1) === '') fields.pop();
  return text.includes('"') ? fields.map((field) => field.replace(/^"(.*)"$/, '$1')) : fields;
}

/** Reads every line by the layout that fits the file's first lines best; of equals, the earliest. */
function* rows<Row>(file: string, layouts: Parse<Row>[], expected: string): Generator<Row> {
  const content = readText(file);
  const isComment = (text: string): boolean => /^#|^[\s,;"]*$/.test(text);
  const candidates = separators.flatMap((separator) => layouts.map((parse) => ({ separator, parse, fits: 0 })));
  let sampled = 0;
  for (const { text, line } of linesOf(content)) {
    if (isComment(text)) continue;
    for (const each of candidates) if (each.parse(fieldsOf(text, each.separator), line)) each.fits++;
    if (++sampled === SAMPLE_LINES) break;
  }
  if (sampled === 0) throw new InputError(`${file} is empty. Each line should hold ${expected}.`);
  const { separator, parse, fits } = candidates.reduce((best, each) => (each.fits > best.fits ? each : best));
  let started = false;
  for (const { text, line } of linesOf(content)) {
    if (isComment(text)) continue;
    const fields = fieldsOf(text, separator);
    const row = parse(fields, line);
    if (row) {
      started = true;
      yield row;
    } else if (
      started ||
      fits === 0 ||
      fields.some((field) => toLabel(field) !== undefined || /^-?\d*[.,]\d+$/.test(field))
    ) {
      // What comes before the first row and holds neither a label nor a score is a header or a title.
      throw new InputError(`${file}, line ${line}: expected ${expected}, but found: ${text.slice(0, 120)}`);
    }
  }
}

function requireBothKinds(file: string, same: number, different: number): void {
  if (same > 0 && different > 0) return;
  const counts = `${same} same-speaker and ${different} different-speaker trials`;
  throw new InputError(`${file} has ${counts}. An error rate needs both kinds.`);
}

/** Reads `1 a.wav b.wav` lines, as VoxCeleb has them, or `a b target` lines, as Kaldi does. */
export function readTrials(file: string): Trial[] {
  const layout =
    (label: number, first: number): Parse<Trial> =>
    (fields, line) => {
      const same = toLabel(fields[label]);
      if (fields.length !== 3 || same === undefined) return undefined;
      return { same, enrol: fields[first].replaceAll('\\', '/'), test: fields[first + 1].replaceAll('\\', '/'), line };
    };
  const expected = 'a label (1 or 0) and two recordings, as in `1 id1/a/00001.wav id1/b/00002.wav`';
  const trials = [...rows(file, [layout(0, 1), layout(2, 0)], expected)];
  const same = trials.filter((trial) => trial.same).length;
  requireBothKinds(file, same, trials.length - same);
  return trials;
}
declare(readTrials, { args: { file: is.text } });

/** Reads the scores of the same-speaker (`positive`) and different-speaker (`negative`) trials. */
export function readScores(file: string): { positive: number[]; negative: number[] } {
  const layout =
    (label: number, value: number): Parse<{ same: boolean; score: number }> =>
    (fields) => {
      const [same, score] = [toLabel(fields.at(label)), toScore(fields.at(value))];
      return fields.length >= 2 && same !== undefined && Number.isFinite(score) ? { same, score } : undefined;
    };
  const expected = 'a label (1 or 0) and a finite score, as in `enrol test 1 0.62`';
  const [positive, negative]: number[][] = [[], []];
  for (const { same, score } of rows(file, [layout(-2, -1), layout(-1, -2), layout(0, -1), layout(0, 1)], expected)) {
    (same ? positive : negative).push(score);
  }
  requireBothKinds(file, positive.length, negative.length);
  return { positive, negative };
}
declare(readScores, { args: { file: is.text } });

/** Writes `enrol test label score` lines. */
export function writeScores(file: string, trials: readonly Trial[], scores: ArrayLike<number>): void {
  const lines = trials.map(({ enrol, test, same }, i) => `${enrol} ${test} ${Number(same)} ${scores[i]}\n`);
  writeFileAtomic(file, lines.join(''));
}
declare(writeScores, { args: { file: is.text, trials: is.list, scores: is.list } });
