// What is said in each clip of a plain folder: from a text file beside it, or from a metadata.csv.
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { InputError } from '../../../support/errors.ts';
import { log } from '../../../support/log.ts';
import { readLines, readText } from '../../../support/text.ts';
import { AUDIO_EXTENSIONS, listFiles } from '../../folders.ts';
import { type LineProblem, problemsError, readTable } from '../../table.ts';
import { some } from '../measure.ts';
import { type Clip, groupBy, withoutExtension } from './tree.ts';

export interface Said {
  text: string;
  /** From a column of the metadata. */
  speaker?: string;
}
type Entry = Said & { name: string; line: number };

/** In order of preference. */
const SIDECARS = ['.normalized.txt', '.txt', '.lab', '.original.txt'];
const COLUMNS = {
  name: 'file_name filename file audio_file audio_path audio wav path name id'.split(' '),
  text: 'normalized_text normalised_text text transcription transcript sentence words wrd'.split(' '),
  speaker: 'speaker speaker_name speaker_id spk_id'.split(' '),
};

const NAME_THE_COLUMNS = 'Start the file with a line that names every column, such as file|text|speaker.';

const oneLine = (text: string): string => text.replace(/\s+/g, ' ').trim();
const unquoted = (cell: string): string => /^"((?:[^"]|"")*)"$/.exec(cell)?.[1].replaceAll('""', '"') ?? cell;
const audioStem = (name: string): string =>
  AUDIO_EXTENSIONS.some((ending) => name.toLowerCase().endsWith(ending)) ? withoutExtension(name) : name;

/** After the name come the text and its normalised form, as in LJSpeech, or the text and its speaker in either order. */
function guessColumns(file: string, rows: string[][]): { text: number; speaker?: number } {
  if (rows.every((cells) => !cells[2])) return { text: 1 };
  const size = (at: number): number => rows.reduce((sum, cells) => sum + (cells[at]?.length ?? 0), 0);
  const repeats = (at: number): boolean => new Set(rows.map((cells) => cells[at])).size <= rows.length / 2;
  const speaker = [2, 1].find((at) => rows.every((cells) => cells[at]) && repeats(at) && !repeats(3 - at));
  if (speaker === undefined || size(speaker) > size(3 - speaker)) return { text: 2 };
  const layout = speaker === 2 ? 'name|text|speaker' : 'name|speaker|text';
  log.info(`Reading ${file} as ${layout}. To say otherwise, start it with a line of such column names.`);
  return { text: 3 - speaker, speaker };
}

function isHeader({ text }: { text: string }): boolean {
  const cells = text.split(/[|\t;,]/).map((cell) => unquoted(cell.trim()).toLowerCase().replaceAll(' ', '_'));
  return [COLUMNS.name, COLUMNS.text].every((names) => names.some((name) => cells.includes(name)));
}

/** The name, text and speaker on each line of a metadata file. */
export function readMetadata(file: string): Entry[] {
  const all = readLines(file);
  // A spreadsheet may have a title above the header.
  const lines = all.slice(Math.max(0, all.slice(0, 10).findIndex(isHeader)));
  const delimiter = lines[0]?.text.includes('|') ? '|' : (/[\t;,]/.exec(lines[0]?.text)?.[0] ?? '|');
  // Not read as CSV: with bars between the fields, quotation marks are text, and LJSpeech has some that never close.
  const rows = lines.map(({ text }) => text.split(delimiter).map((cell) => cell.trim()));
  const header = (rows[0] ?? []).map((cell) => unquoted(cell).toLowerCase().replaceAll(' ', '_'));
  const [name, text, speaker] = Object.values(COLUMNS).map((names) => names.find((each) => header.includes(each)));
  if (name && text && delimiter !== '|') {
    const table = readTable(file, { columns: speaker ? [name, text, speaker] : [name, text] });
    return table.rows.map((row, i) => ({
      name: row[name],
      text: row[text],
      speaker: speaker && row[speaker],
      line: table.lines[i],
    }));
  }
  if (delimiter !== '|') {
    // A space follows a comma in a sentence, and none follows a separator.
    const further = new RegExp(`${delimiter}.*${delimiter}[^\\s${delimiter}]`);
    if (lines.every(({ text }) => further.test(text.replace(/"(?:[^"]|"")*"/g, 'x')))) {
      throw new InputError(`${file} has more columns than a name and a text. ${NAME_THE_COLUMNS}`);
    }
    return lines.map(({ text, line }, i) => ({
      name: unquoted(rows[i][0]),
      text: unquoted(text.split(delimiter).slice(1).join(delimiter).trim()),
      line,
    }));
  }
  const titled = name && text;
  // Under `id|text`, a third field is still the normalised text or the speaker.
  const named = titled && (header.length > 2 || header[0] !== name);
  const at = named
    ? { name: header.indexOf(name), text: header.indexOf(text), speaker: header.indexOf(speaker ?? '|') }
    : { name: 0, speaker: -1, ...guessColumns(file, rows.slice(titled ? 1 : 0)) };
  const wide = rows.findIndex((cells) => cells.findLastIndex(Boolean) >= (named ? header.length : 3));
  if (wide >= 0) {
    throw new InputError(
      `${file}, line ${lines[wide].line}: too many fields to tell which is the text. ${NAME_THE_COLUMNS}`,
    );
  }
  const entries = rows.map((cells, i) => ({
    name: cells[at.name] ?? '',
    text: cells[at.text] || (named ? '' : (cells[1] ?? '')),
    speaker: cells[at.speaker],
    line: lines[i].line,
  }));
  return entries.slice(titled ? 1 : 0);
}

/** Finds each line's clip, by its path from the metadata's folder or by the end of that path. */
function matchMetadata(file: string, clips: Clip[], said: Map<Clip, Said>): void {
  const folder = dirname(file);
  const inside = clips.filter((clip) => clip.file.startsWith(join(folder, sep)));
  const pathOf = (clip: Clip): string => withoutExtension(relative(folder, clip.file)).normalize().replaceAll(sep, '/');
  const byName = groupBy(inside, (clip) => basename(pathOf(clip)));
  const [problems, absent]: [LineProblem[], string[]] = [[], []];
  const firstLines = new Map<Clip, number>();
  for (const { name, text, speaker, line } of readMetadata(file)) {
    const path = audioStem(name.normalize().replaceAll('\\', '/').replace(/^\.\//, ''));
    const alike = byName.get(basename(path)) ?? [];
    const exact = alike.filter((clip) => pathOf(clip) === path);
    const ending = alike.filter((clip) => pathOf(clip).endsWith(`/${path}`) || path.endsWith(`/${pathOf(clip)}`));
    const [clip, other] = exact.length > 0 ? exact : ending;
    if (!clip) absent.push(`line ${line}: ${name.slice(0, 60)}`);
    else if (other) problems.push({ line, message: `${name} may be ${clip.path} or ${other.path}. Give its folder.` });
    else if (firstLines.has(clip)) {
      problems.push({ line, message: `${name} is already on line ${firstLines.get(clip)}. Remove one.` });
    } else {
      firstLines.set(clip, line);
      said.set(clip, { text: oneLine(text), speaker: speaker || undefined });
    }
  }
  if (problems.length > 0) throw problemsError(file, problems);
  if (absent.length > 0) log.warn(`${absent.length} line(s) of ${file} name no audio file: ${some(absent)}.`);
}

/** The text of each clip that has one. A metadata file counts before a text file, and a nearer one before a farther. */
export function findTexts(data_folder: string, clips: Clip[]): Map<Clip, Said> {
  const files = listFiles(resolve(data_folder), [...SIDECARS, '.csv', '.tsv']);
  const said = new Map<Clip, Said>();
  const tables = files.filter((file) => /^metadata\.(csv|tsv|txt)$/i.test(basename(file)));
  for (const file of tables.sort((a, b) => a.length - b.length)) matchMetadata(file, clips, said);
  const byPath = new Map(files.map((file) => [file.replace(/\.\w+$/, (ending) => ending.toLowerCase()), file]));
  for (const clip of clips.filter((clip) => !said.has(clip))) {
    const names = [...SIDECARS.map((ending) => withoutExtension(clip.file) + ending), `${clip.file}.txt`];
    const file = names.map((name) => byPath.get(name)).find(Boolean);
    if (file) said.set(clip, { text: oneLine(readText(file)) });
  }
  return said;
}
