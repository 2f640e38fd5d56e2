// Tells which column of a list of trials holds what, by its name or else by its values.
import { didYouMean, InputError } from '../support/errors.ts';

const LABELS = new Map<string, boolean>([
  ...'1 +1 1.0 1,0 target tgt true yes same genuine bonafide positive wahr vrai'
    .split(' ')
    .map((word) => [word, true] as const),
  ...'0 -1 0.0 0,0 -1.0 nontarget non-target non_target imp impostor imposter false no different spoof negative falsch faux'
    .split(' ')
    .map((word) => [word, false] as const),
]);
const NUMBER = /^[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?$/i;

export function toNumber(field = ''): number {
  return NUMBER.test(field) ? Number(field.replace(',', '.').replace('−', '-')) : Number.NaN;
}

/** Whether a label says "the same speaker". NumPy writes 1 as `1.000000000000000000e+00`. */
export function toLabel(field = ''): boolean | undefined {
  return (
    LABELS.get(field) ??
    LABELS.get(/^[-+]?[01]([.,]0+)?(e\+00)?$/i.test(field) ? `${toNumber(field)}` : field.toLowerCase())
  );
}

export const isLabel = (field: string): boolean => toLabel(field) !== undefined;
export const isNumber = (field: string): boolean => NUMBER.test(field);

export interface Column {
  /** Where a row has it: from the end, if names before it may hold spaces. */
  at: number;
  /** Counted from 1. */
  number: number;
  /** What the header calls it, if there is a header. */
  name?: string;
  /** Its values in a sample of the rows. */
  values: string[];
}

const plainName = (name: string): string => name.toLowerCase().replace(/[^\p{L}\d]/gu, '');

/** What headers call each column. The first names are beyond doubt, and the second count only where the values fit. */
const NAMES = {
  label: [
    /^(labels?|targettype|groundtruth|ytrue)$/,
    /label|^(is)?(target|same|samespeaker|match|genuine)$|^(key|truth|gt|y|class|type)$/,
  ],
  score: [/^(scores?|llr)$/, /score|llr|similarity|^sim$|^cos|^prob(a|s?$)|logit|plda|^dist/],
  enrolment: [/^(enrol+(ment)?|model)(id|file|wav|path|utt)?$/, /enrol|^ref|^(file|utt|wav|path|audio|id)(1|a)$/],
  test: [/^(test|segment|probe)(id|file|wav|path|utt)?$/, /test|^(file|utt|wav|path|audio|id)(2|b)$/],
};

type Role = keyof typeof NAMES;

export const isCertainName = (name: string): boolean =>
  Object.values(NAMES).some(([certain]) => certain.test(plainName(name)));

export const isKnownName = (name: string): boolean =>
  Object.values(NAMES)
    .flat()
    .some((pattern) => pattern.test(plainName(name)));

/** False if `name` promises labels or scores, and `values` has none. */
export function suitsName(name: string, values: string[]): boolean {
  if (NAMES.label[0].test(plainName(name))) return values.some(isLabel);
  return !NAMES.score[0].test(plainName(name)) || values.some(isNumber);
}

export const isDistance = ({ name = '' }: Column): boolean => /dist(ance)?$/.test(plainName(name));

export const titleOf = ({ name, number }: Column): string => (name ? `\`${name}\`` : `column ${number}`);

/** Whether most of a column's values pass, so that one bad row gets its own message. */
const holds = ({ values }: Column, test: (value: string) => boolean): boolean =>
  values.filter(test).length >= values.length / 2;

export const hasFractions = (column: Column): boolean =>
  holds(column, isNumber) && column.values.some((value) => toNumber(value) % 1);

/** The column of row numbers that pandas and R write first, with no name. */
const isIndex = (column: Column): boolean =>
  column.number === 1 &&
  holds(column, isNumber) &&
  (column.name === undefined
    ? column.values.length > 2 &&
      column.values.slice(0, 20).every((value, at) => toNumber(value) === toNumber(column.values[0]) + at)
    : /^(unnamed0|index)?$/.test(plainName(column.name)));

type Test = (column: Column) => boolean;

/** For each role, which columns could have it, and then which of those are likelier, in order. */
const EVIDENCE: Record<Role, [possible: Test, ...likelier: Test[]]> = {
  label: [
    (column) => holds(column, isLabel),
    // Numbered speakers are 0 and 1 too, but they go on to 2.
    ({ values }) => values.every(isLabel),
    ({ values }) => new Set(values.map(toLabel)).size > 1,
  ],
  score: [(column) => holds(column, isNumber), hasFractions],
  enrolment: [(column) => !hasFractions(column)],
  test: [(column) => !hasFractions(column)],
};

function narrow(columns: Column[], tests: Test[]): Column[] {
  return tests.reduce((kept, test) => (kept.some(test) ? kept.filter(test) : kept), columns);
}

/** The columns that fit a role best. */
function candidates(columns: Column[], role: Role): Column[] {
  const [certain, likely] = NAMES[role].map(
    (pattern): Test =>
      ({ name = '' }) =>
        pattern.test(plainName(name)),
  );
  if (columns.some(certain)) return columns.filter(certain);
  const [possible, ...likelier] = EVIDENCE[role];
  return narrow(
    columns.filter((column) => possible(column) && !isIndex(column)),
    [likely, ...likelier],
  );
}

const listed = (columns: Column[], word: string): string =>
  columns.map((column) => `${titleOf(column)} (${column.values[0]})`).join(` ${word} `);

/** The column of labels or of scores: the one `given` by name or number, or else the only one that fits. */
export function chooseColumn(
  file: string,
  columns: Column[],
  role: 'label' | 'score',
  { given, remedy }: { given?: string | number | null; remedy: string },
): Column {
  if (given !== undefined && given !== null) {
    const chosen =
      columns.find(({ name }) => name && plainName(name) === plainName(`${given}`)) ??
      columns.find(({ number }) => number === Number(given));
    if (chosen) return chosen;
    const hint = didYouMean(
      `${given}`,
      columns.flatMap(({ name }) => name ?? []),
    );
    throw new InputError(`${file} has no column \`${given}\` for the ${role}, only ${listed(columns, 'and')}.${hint}`);
  }
  const found = candidates(columns, role);
  if (found.length === 1) return found[0];
  const fault = found.length === 0 ? `no column holds the ${role}` : `the ${role} could be ${listed(found, 'or')}`;
  throw new InputError(`${file}: ${fault}. ${remedy}`);
}

/** The columns of the enrolment and of the test recording. */
export function chooseRecordings(file: string, columns: Column[]): [Column, Column] {
  const [enrolments, tests] = [candidates(columns, 'enrolment'), candidates(columns, 'test')];
  const both = columns.filter((column) => enrolments.includes(column) || tests.includes(column));
  const inOrder = enrolments.includes(both[0]) && tests.includes(both[1]);
  if (both.length === 2) return inOrder ? [both[0], both[1]] : [both[1], both[0]];
  const fault =
    both.length < 2
      ? 'there are not two columns of recordings'
      : `the two recordings could be in ${listed(both, 'or')}`;
  throw new InputError(`${file}: ${fault}. Start it with a header that calls them enrol and test.`);
}
