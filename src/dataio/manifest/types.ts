/** One utterance. From CSV, `duration`, `start` and `stop` are numbers and every other cell is text. */
export interface ManifestRow {
  id: string;
  duration?: number;
  start?: number;
  stop?: number;
  [key: string]: unknown;
}

/** A fault in a manifest. Training goes on after a warning, and not after an error. */
export interface ManifestProblem {
  line: number;
  id?: string;
  severity: 'error' | 'warning';
  message: string;
}

/** A manifest as far as it could be read. `lines` gives the line on which each row starts. */
export interface ParsedManifest {
  rows: ManifestRow[];
  lines: number[];
  problems: ManifestProblem[];
}

/** Values for `$name` in CSV and `{name}` in JSON, such as `{ data_folder: '/data/vox' }`. */
export type Replacements = Record<string, string | number | null | undefined>;

/** The columns that hold numbers. */
export const NUMERIC_COLUMNS = ['duration', 'start', 'stop'] as const;

/** A function that fills in the known names that `pattern` captures. Other text stays as it is: `$5`, `{laughs}`. */
export function replacer(replacements: Replacements, pattern: RegExp): (text: string) => string {
  const values = new Map(Object.entries(replacements));
  const fill = (whole: string, name?: string, braced?: string): string =>
    `${values.get(name ?? braced ?? '') ?? whole}`;
  return values.size === 0 ? (text) => text : (text) => text.replace(pattern, fill);
}
