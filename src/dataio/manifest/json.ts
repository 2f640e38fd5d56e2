import { InputError, messageOf } from '../../support/errors.ts';
import { linesOf } from '../../support/text.ts';
import { type ManifestRow, NUMERIC_COLUMNS, type ParsedManifest, type Replacements, replacer } from './types.ts';

const MAX_DEPTH = 64;
const SHAPE = 'A JSON manifest maps each id to its fields: {"utt1": {"wav": "a.wav", "duration": 1.5}}.';

interface Entry {
  key: string;
  value: string;
  line: number;
}

const lineAt = (text: string, position: number): number => text.slice(0, position).split('\n').length;

/** The text of each top-level entry. `JSON.parse` alone would hide repeated ids, reorder numeric ones and lose lines. */
function* entriesOf(file: string, text: string): Generator<Entry> {
  let [depth, line, keyLine, keyStart, valueStart, count] = [0, 1, 0, -1, -1, 0];
  const fail = (fault: string): Error => new InputError(`${file}, line ${line}: ${fault}. ${SHAPE}`);
  let closed = false;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '\n') line++;
    if (char === '\n' || char === ' ' || char === '\t') continue;
    if (depth === 0 && (closed || char !== '{')) throw fail(`unexpected ${JSON.stringify(text.slice(at, at + 20))}`);
    if (depth === 1 && (char === ',' || char === '}')) {
      if (valueStart < 0 && (keyStart >= 0 || char === ',' || count > 0)) throw fail(`no entry before this "${char}"`);
      if (valueStart >= 0)
        yield { key: text.slice(keyStart, valueStart - 1), value: text.slice(valueStart, at), line: keyLine };
      [keyStart, valueStart, closed] = [-1, -1, char === '}'];
      count++;
    } else if (depth === 1 && keyStart < 0) {
      if (char !== '"') throw fail('an id in double quotes should come here');
      [keyStart, keyLine] = [at, line];
    } else if (depth === 1 && char === ':' && valueStart < 0) {
      valueStart = at + 1;
    }
    if (char === '"') {
      for (at++; text[at] !== '"'; at += text[at] === '\\' ? 2 : 1) {
        if (at >= text.length || text[at] === '\n') throw fail('a string is not closed');
      }
    }
    if (char === '{' || char === '[') depth++;
    if (char === '}' || char === ']') depth--;
    if (depth > MAX_DEPTH) throw fail(`values are nested more than ${MAX_DEPTH} deep`);
  }
  if (!closed) throw fail('the file ends before its closing brace');
}

function mapStrings(value: unknown, replace: (text: string) => string): unknown {
  if (typeof value === 'string') return value.includes('{') ? replace(value) : value;
  if (typeof value !== 'object' || value === null) return value;
  const container = value as Record<string, unknown>;
  for (const key of Object.keys(container)) container[key] = mapStrings(container[key], replace);
  return container;
}

/** The entries of JSON Lines, in which each line is an object with an `id`. */
function* entriesOfLines(file: string, text: string): Generator<Entry> {
  for (const { text: value, line } of linesOf(text)) {
    const fields = objectIn(value);
    const id = fields?.id ?? fields?.ID;
    if (typeof id !== 'string' && typeof id !== 'number') {
      throw new InputError(
        `${file}, line ${line}: expected an object with an id, such as {"id": "utt1", "wav": "a.wav"}.`,
      );
    }
    yield { key: JSON.stringify(`${id}`), value, line };
  }
}

/** The JSON object or list that `text` is, if it is one. */
export function objectIn(text: string): Record<string, unknown> | undefined {
  try {
    const value = JSON.parse(text);
    return typeof value === 'object' ? (value ?? undefined) : undefined;
  } catch {
    return undefined;
  }
}

/** Whether the first line is a whole row: a manifest on one line has only objects in it. */
function isJsonLines(text: string): boolean {
  const [first] = linesOf(text.slice(0, 2 ** 16));
  const fields = objectIn(first?.text ?? '') ?? {};
  return !Array.isArray(fields) && Object.values(fields).some((value) => typeof value === 'string');
}

export function parseJsonManifest(file: string, text: string, replacements: Replacements): ParsedManifest {
  const replace = replacer(replacements, /\{(\w+)\}/g);
  const manifest: ParsedManifest = { rows: [], lines: [], problems: [] };
  for (const { key, value, line } of (isJsonLines(text) ? entriesOfLines : entriesOf)(file, text)) {
    let id: string;
    let fields: unknown;
    try {
      [id, fields] = [JSON.parse(key), JSON.parse(value)];
    } catch (error) {
      const [fault, position = 0] = messageOf(error)
        .replace(/\s+/g, ' ')
        .split(/ (?:in JSON )?at position (\d+)/);
      const place = line + lineAt(value, Number(position)) - 1;
      manifest.problems.push({ line: place, severity: 'error', message: `not valid JSON (${fault}). Correct it.` });
      continue;
    }
    if (typeof fields !== 'object' || fields === null || Array.isArray(fields)) {
      manifest.problems.push({ line, id, severity: 'error', message: `"${id}" has no fields. ${SHAPE}` });
      continue;
    }
    const row: ManifestRow = Object.assign({ id }, mapStrings(fields, replace), { id });
    for (const column of NUMERIC_COLUMNS) {
      const given: unknown = row[column];
      if (given === null) row[column] = undefined;
      if (typeof given === 'string' && /^\d+\.?\d*$/.test(given)) row[column] = Number(given);
    }
    manifest.rows.push(row);
    manifest.lines.push(line);
  }
  if (manifest.rows.some((row) => row.id === 'wav' && !('wav' in row || 'duration' in row))) {
    throw new InputError(`${file} has a column for each entry. ${SHAPE} From pandas, save it with orient="index".`);
  }
  return manifest;
}
