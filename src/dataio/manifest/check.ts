// Compares a manifest with the audio that it names.
import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { pastTheEnd, probeAudio } from '../audio/decode.ts';
import { endsEarly, isCutOff, parseSource } from '../audio/read.ts';
import type { AudioSegment } from '../audio/types.ts';
import { AUDIO_EXTENSIONS } from '../folders.ts';
import { describeProblem, loadManifest, type ManifestOptions, throwProblems } from './read.ts';
import type { ManifestProblem, ManifestRow, ParsedManifest } from './types.ts';

/** Seconds by which a stated duration may differ from the audio's: manifests round to hundredths. */
const DURATION_TOLERANCE = 0.02;

const AUDIO_PATH = new RegExp(`[/\\\\].*\\.(?:${AUDIO_EXTENSIONS.map((ending) => ending.slice(1)).join('|')})$`, 'i');

/** Whether a cell names audio: by its column (`wav`, `mix_wav`), or by being a path with an audio extension. */
const namesAudio = (column: string, cell: string): boolean =>
  column === 'wav' || (cell !== '' && (column.endsWith('_wav') || (column !== 'id' && AUDIO_PATH.test(cell))));

/** The audio that a row names, with the part that it asks for. */
function segmentsOf(row: ManifestRow): AudioSegment[] {
  const segments: AudioSegment[] = [];
  for (const column in row) {
    const value = row[column];
    if (typeof value === 'string') {
      if (namesAudio(column, value)) segments.push({ file: value, start: row.start, stop: row.stop });
    } else if (typeof value === 'object' && value !== null) {
      const part: Partial<AudioSegment> & { files?: unknown } = Array.isArray(value) ? { files: value } : value;
      for (const file of [part.file ?? part.files].flat()) {
        if (typeof file === 'string' && namesAudio(column, file)) segments.push({ ...part, file });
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

type Probe = Awaited<ReturnType<typeof probeAudio>>;
type Fault = Pick<ManifestProblem, 'severity' | 'message'>;

function compare(segment: AudioSegment, info: Probe, duration: number | undefined): Fault | undefined {
  const { file, start, stop } = parseSource(segment);
  const { frames, sampleRate } = info;
  if (frames === 0) return { severity: 'error', message: `${file} holds no samples. Remove the row.` };
  if (start >= frames) return { severity: 'error', message: pastTheEnd(file, start, info) };
  if (info.cutOff) return { severity: 'warning', message: isCutOff(file) };
  if (Number.isFinite(stop)) {
    return stop > frames ? { severity: 'warning', message: endsEarly(file, frames, stop, sampleRate) } : undefined;
  }
  const seconds = (frames - start) / sampleRate;
  if (duration === undefined || Math.abs(seconds - duration) <= DURATION_TOLERANCE) return undefined;
  const message =
    seconds < duration
      ? endsEarly(file, frames, start + duration * sampleRate, sampleRate)
      : `${file} lasts ${seconds.toFixed(2)} s, but duration says ${duration}.`;
  return { severity: 'warning', message };
}

async function findAudioFaults({ rows, lines, problems }: ParsedManifest, onRow?: OnRow): Promise<ManifestProblem[]> {
  const faulty = new Set(problems.map(({ line }) => line));
  const probes = new Map<string, Promise<Probe>>();
  const found: ManifestProblem[] = [];

  const checkRow = async (row: ManifestRow, line: number): Promise<void> => {
    const segments = segmentsOf(row);
    for (const segment of segments) {
      if (!existsSync(segment.file)) continue;
      if (probes.size >= 10_000) probes.clear();
      const probe = probes.get(segment.file) ?? probeAudio(segment.file);
      probes.set(segment.file, probe);
      try {
        const info = await probe;
        // With several recordings in a row, nothing says which one `duration` is about.
        const fault = faulty.has(line) || compare(segment, info, segments.length === 1 ? row.duration : undefined);
        if (typeof fault === 'object') found.push({ line, id: row.id, ...fault });
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        found.push({ line, id: row.id, severity: 'error', message: error.message });
      }
    }
  };
  // The lanes share one iterator, so that as many ffmpeg processes run as there are cores.
  const queue = rows.entries();
  const lane = async (): Promise<void> => {
    for (const [index, row] of queue) {
      await checkRow(row, lines[index]);
      onRow?.(rows.length);
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, lane));
  return found;
}

type OnRow = (total: number) => void;

export interface CheckOptions extends ManifestOptions {
  /** Whether to look at the audio files. True by default. */
  audio?: boolean;
  /** Called as each row's audio has been checked. */
  onRow?: OnRow;
}

export interface ManifestReport {
  items: number;
  problems: ManifestProblem[];
}

/** Every fault of a manifest, in the order of its lines: in its text, and against the headers of its audio files. */
export async function checkManifest(file: string, options: CheckOptions = {}): Promise<ManifestReport> {
  const manifest = loadManifest(file, options.replacements);
  const { rows, problems } = manifest;
  if (rows.length + problems.length === 0) {
    problems.push({ line: 1, severity: 'error', message: 'there are no rows. Add one for each utterance.' });
  }
  const inAudio =
    options.audio === false ? [] : findMissingFiles(manifest).concat(await findAudioFaults(manifest, options.onRow));
  return { items: rows.length, problems: problems.concat(inAudio).sort((a, b) => a.line - b.line) };
}
declare(checkManifest, {
  args: { file: is.text },
  options: { replacements: is.optional.any, audio: is.optional.flag, onRow: is.optional.any },
});

const WARNINGS_SHOWN = 10;

/** `checkManifest` for a recipe: throws one error that lists all the errors, and logs the warnings. */
export async function validateManifest(file: string, options: CheckOptions = {}): Promise<void> {
  const { problems } = await checkManifest(file, options);
  throwProblems(file, problems);
  for (const problem of problems.slice(0, WARNINGS_SHOWN)) {
    log.warn(`${file}, line ${problem.line}: ${describeProblem(problem)}`);
  }
  if (problems.length > WARNINGS_SHOWN) log.warn(`\`sbts check\` lists all ${problems.length} warnings of ${file}.`);
}
declare(validateManifest, {
  args: { file: is.text },
  options: { replacements: is.optional.any, audio: is.optional.flag, onRow: is.optional.any },
});
