// Lists whatever in a manifest, or in the audio that it names, training would trip on.
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { log } from '../../support/log.ts';
import { columnsOf } from '../table.ts';
import { type AudioCheckOptions, findAudioFaults } from './check-audio.ts';
import { findMissingFiles, segmentsOf } from './files.ts';
import { describeProblem, loadManifest, type ManifestOptions, throwProblems } from './read.ts';
import type { ManifestProblem, ParsedManifest } from './types.ts';

/** Columns in which an empty cell has a meaning, or has a message of its own. */
const MAY_BE_EMPTY = ['id', 'wav', 'start', 'stop'];

/** One warning for each column that some rows fill and others do not: an empty speaker would be a speaker. */
function findGaps({ rows, lines }: ParsedManifest): ManifestProblem[] {
  return columnsOf(rows).flatMap((column): ManifestProblem[] => {
    const isGap = (index: number): boolean =>
      MAY_BE_EMPTY.includes(column) ? column === 'wav' && !(column in rows[index]) : (rows[index][column] ?? '') === '';
    const gaps = [...rows.keys()].filter(isGap);
    if (gaps.length === 0 || gaps.length === rows.length) return [];
    const others = gaps.slice(1, 6).map((index) => lines[index]);
    const more =
      others.length > 0
        ? `, nor on line ${others.join(', ')}${gaps.length > 6 ? ` and ${gaps.length - 6} more` : ''}`
        : '';
    const message = `there is no ${column} here${more}. Fill it in, or remove the row.`;
    return [{ line: lines[gaps[0]], id: rows[gaps[0]].id, severity: column === 'wav' ? 'error' : 'warning', message }];
  });
}

export interface CheckOptions extends ManifestOptions, AudioCheckOptions {
  /** Whether to look at the audio files. True by default. */
  audio?: boolean;
}

export interface ManifestReport {
  items: number;
  problems: ManifestProblem[];
}

/** Every fault of a manifest, in the order of its lines: in its text, and in its audio, which is decoded. */
export async function checkManifest(file: string, options: CheckOptions = {}): Promise<ManifestReport> {
  const { replacements, audio = true, decode = true, onRow } = options;
  const manifest = loadManifest(file, replacements);
  const { rows, lines } = manifest;
  let problems = manifest.problems.concat(findGaps(manifest));
  if (rows.length + problems.length === 0) {
    problems.push({ line: 1, severity: 'error', message: 'there are no rows. Add one for each utterance.' });
  }
  if (audio && rows.length > 0 && rows.every((row) => segmentsOf(row).length === 0)) {
    const message = 'no column names audio, so none was checked. Call that column wav.';
    problems.push({ line: lines[0], severity: 'warning', message });
  }
  if (audio) problems = problems.concat(findMissingFiles(manifest), await findAudioFaults(manifest, { decode, onRow }));
  return { items: rows.length, problems: problems.sort((a, b) => a.line - b.line) };
}

const WARNINGS_SHOWN = 10;

/** `checkManifest` for a recipe, on headers unless `decode` is set: throws all the errors as one, and logs warnings. */
export async function validateManifest(file: string, options: CheckOptions = {}): Promise<void> {
  const { problems } = await checkManifest(file, { decode: false, ...options });
  throwProblems(file, problems);
  for (const problem of problems.slice(0, WARNINGS_SHOWN)) {
    log.warn(`${file}, line ${problem.line}: ${describeProblem(problem)}`);
  }
  if (problems.length > WARNINGS_SHOWN) log.warn(`\`sbts check\` lists all ${problems.length} warnings of ${file}.`);
}

const signature = {
  args: { file: is.text },
  options: { replacements: is.optional.any, audio: is.optional.flag, decode: is.optional.flag, onRow: is.optional.any },
};
declare(checkManifest, signature);
declare(validateManifest, signature);
