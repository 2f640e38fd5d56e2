// Which audio files a manifest names, and whether they are there.
import { existsSync, readdirSync } from 'node:fs';
import type { AudioSegment } from '../audio/types.ts';
import { AUDIO_EXTENSIONS } from '../folders.ts';
import type { ManifestProblem, ManifestRow, ParsedManifest } from './types.ts';

const AUDIO_PATH = new RegExp(`[/\\\\].*\\.(?:${AUDIO_EXTENSIONS.map((ending) => ending.slice(1)).join('|')})$`, 'i');

/** Whether a cell names audio: by its column (`wav`, `mix_wav`), or by being a path with an audio extension. */
const namesAudio = (column: string, cell: string): boolean =>
  column === 'wav' || (cell !== '' && (column.endsWith('_wav') || (column !== 'id' && AUDIO_PATH.test(cell))));

/** Part of an audio file, and the column that names it. */
export type NamedSegment = AudioSegment & { column: string };

/** The audio that a row names, with the part that it asks for. */
export function segmentsOf(row: ManifestRow): NamedSegment[] {
  const segments: NamedSegment[] = [];
  for (const column in row) {
    const value = row[column];
    if (typeof value === 'string') {
      if (namesAudio(column, value)) segments.push({ column, file: value, start: row.start, stop: row.stop });
    } else if (typeof value === 'object' && value !== null) {
      const part: Partial<AudioSegment> & { files?: unknown } = Array.isArray(value) ? { files: value } : value;
      for (const file of [part.file ?? part.files].flat()) {
        if (typeof file === 'string' && namesAudio(column, file)) segments.push({ ...part, column, file });
      }
    }
  }
  return segments;
}

/** A test for a file's existence that costs one system call a folder, which matters on a network disk. */
function existenceTest(): (file: string) => boolean {
  const folders = new Map<string, Set<string> | undefined>();
  return (file) => {
    const cut = file.lastIndexOf('/') + 1;
    const folder = file.slice(0, cut) || '.';
    if (!folders.has(folder)) {
      if (folders.size >= 50_000) folders.clear();
      try {
        const entries = readdirSync(folder, { withFileTypes: true });
        folders.set(folder, new Set(entries.filter((entry) => entry.isFile()).map((entry) => entry.name)));
      } catch {
        folders.set(folder, undefined);
      }
    }
    return folders.get(folder)?.has(file.slice(cut)) || existsSync(file);
  };
}

function missing(file: string): string {
  if (file === '') return 'wav is empty. Name an audio file, or remove the row.';
  const open = /^\$\{?(\w+)|^\{(\w+)\}/.exec(file);
  const remedy = open ? `Give a value for ${open[1] ?? open[2]}` : 'Correct the path, or remove the row';
  return `${file} does not exist. ${remedy}.`;
}

/** The audio files that a manifest names and that are not there. */
export function findMissingFiles({ rows, lines }: ParsedManifest): ManifestProblem[] {
  const exists = existenceTest();
  const problems: ManifestProblem[] = [];
  for (const [index, row] of rows.entries()) {
    for (const { file } of segmentsOf(row)) {
      if (!exists(file)) problems.push({ line: lines[index], id: row.id, severity: 'error', message: missing(file) });
    }
  }
  return problems;
}
