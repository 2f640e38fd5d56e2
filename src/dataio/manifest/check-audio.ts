// Compares a manifest's rows with the audio that they name.
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { InputError } from '../../support/errors.ts';
import { decodeBlocks, type Found, nothingFound, pastTheEnd, probeAudio } from '../audio/decode.ts';
import { channelsCancel, endsEarly, parseSource } from '../audio/read.ts';
import type { AudioInfo } from '../audio/types.ts';
import { type NamedSegment, segmentsOf } from './files.ts';
import type { ManifestProblem, ManifestRow, ParsedManifest } from './types.ts';

/** Seconds by which a stated duration may differ from the audio's: manifests round to hundredths. */
const DURATION_TOLERANCE = 0.02;
/** Seconds by which a mixture and its sources, or a noisy file and its clean one, may differ. */
const PAIR_TOLERANCE = 0.1;
/** Shorter audio gives a model too few frames. */
const SHORTEST_SECONDS = 0.04;
/** Codecs and sums overshoot full scale a little. A peak above this is on another scale. */
const LOUDEST = 16;

type Probe = AudioInfo & Partial<Pick<Found, 'fault' | 'peak' | 'cancelled'>>;
type Fault = Pick<ManifestProblem, 'severity' | 'message'>;

const error = (message: string): Fault => ({ severity: 'error', message });
const warning = (message: string): Fault => ({ severity: 'warning', message });

/** Reads every sample of a file as training would, in bounded memory. */
async function scanAudio(file: string): Promise<Probe> {
  const found = nothingFound();
  for await (const _ of decodeBlocks({ file, start: 0, stop: Infinity, mono: true }, found));
  const { end, frames = end, sampleRate } = found;
  const miscounted = frames === end ? undefined : `${file} holds ${end} samples, but its header says ${frames}.`;
  return { ...found, frames: end, duration: end / sampleRate, fault: found.fault ?? miscounted };
}

function faultInFile(file: string, { fault, peak, cancelled }: Probe): string | undefined {
  if (fault) return fault;
  if (cancelled) return channelsCancel(file);
  if (peak === 0) return `${file} is silent: every sample is 0.`;
  if (peak !== undefined && peak > LOUDEST)
    return `${file} reaches ${peak.toPrecision(3)}, and full scale is 1. Scale it.`;
  return undefined;
}

/** The seconds of audio that a segment gives. */
function secondsOf(segment: NamedSegment, { frames, sampleRate }: Probe): number {
  const { start, stop } = parseSource(segment);
  return (Math.min(stop, frames) - start) / sampleRate;
}

function faultInSegment(segment: NamedSegment, info: Probe, duration: number | undefined): Fault | undefined {
  const { file, start, stop } = parseSource(segment);
  const { frames, sampleRate } = info;
  if (frames === 0) return error(`${file} holds no samples. Remove the row.`);
  if (start >= frames) return error(pastTheEnd(file, start, info));
  if (Number.isFinite(stop) && stop > frames) return warning(endsEarly(file, frames, stop, sampleRate));
  const seconds = secondsOf(segment, info);
  const differs = (from: number): boolean => Math.abs(from - (duration ?? from)) > DURATION_TOLERANCE;
  if (Number.isFinite(stop)) {
    // SpeechBrain's rows for the parts of a recording each give the duration of the whole.
    if (seconds < SHORTEST_SECONDS || (differs(seconds) && differs(info.duration))) {
      const stated = duration === undefined ? '' : `, and duration says ${duration}`;
      return warning(
        `start and stop span ${seconds.toFixed(3)} s of ${file}${stated}. They count samples at ${sampleRate} Hz.`,
      );
    }
  } else if (duration !== undefined && differs(seconds)) {
    if (seconds < duration) return warning(endsEarly(file, frames, start + duration * sampleRate, sampleRate));
    return warning(`${file} lasts ${seconds.toFixed(2)} s, but duration says ${duration}.`);
  }
  return seconds < SHORTEST_SECONDS
    ? warning(`${file} gives only ${frames - start} samples. Remove the row.`)
    : undefined;
}

/** The files of one column are the channels of an array, and those of the `_wav` columns are parts of one mixture. */
function faultInPair([a, first]: [NamedSegment, Probe], [b, second]: [NamedSegment, Probe]): Fault | undefined {
  const gap = Math.abs(secondsOf(a, first) - secondsOf(b, second));
  const describe = (segment: NamedSegment, info: Probe): string =>
    `${segment.file} gives ${Math.round(secondsOf(segment, info) * info.sampleRate)} samples at ${info.sampleRate} Hz`;
  const both = (): string => `${describe(b, second)}, but ${describe(a, first)}.`;
  if (a.column === b.column && (gap > 0 || first.sampleRate !== second.sampleRate)) {
    return error(`${both()} Channels must match.`);
  }
  const paired = a.column.endsWith('_wav') && b.column.endsWith('_wav');
  return paired && gap > PAIR_TOLERANCE ? warning(`${both()} Cut both to the same span.`) : undefined;
}

export interface AudioCheckOptions {
  /** Whether to decode every sample, and not only to read each file's header. */
  decode?: boolean;
  /** Called as each row's audio has been checked. */
  onRow?: (total: number) => void;
}

/** How many files have a sample rate, and the first of them. */
type RateCount = { count: number; line: number; id: string; file: string };

/** One warning for each sample rate but the usual one. */
function oddRates(rates: Map<number, RateCount>): ManifestProblem[] {
  const [usual, ...others] = [...rates].sort((a, b) => b[1].count - a[1].count || a[1].line - b[1].line);
  return others.map(([rate, { count, line, id, file }]) => {
    const counts = `${count} at ${rate} Hz, ${usual[1].count} at ${usual[0]} Hz`;
    return {
      line,
      id,
      ...warning(`${file} has another sample rate than most (${counts}). Read all with one sampleRate.`),
    };
  });
}

/** What is wrong with the audio files that exist, and between them and their rows. */
export async function findAudioFaults(
  { rows, lines, problems }: ParsedManifest,
  { decode, onRow }: AudioCheckOptions,
): Promise<ManifestProblem[]> {
  const faulty = new Set(problems.map(({ line }) => line));
  const probes = new Map<string, Promise<Probe>>();
  const rates = new Map<number, RateCount>();
  const found: ManifestProblem[] = [];

  const checkRow = async (row: ManifestRow, line: number): Promise<void> => {
    const report = (fault: Fault | undefined): unknown => fault && found.push({ line, id: row.id, ...fault });
    const segments = segmentsOf(row);
    let previous: [NamedSegment, Probe] | undefined;
    for (const segment of segments) {
      const { file } = segment;
      if (!existsSync(file)) continue;
      if (probes.size >= 10_000) probes.clear();
      const isNew = !probes.has(file);
      const probe = probes.get(file) ?? (decode ? scanAudio(file) : probeAudio(file));
      probes.set(file, probe);
      try {
        const info = await probe;
        const inFile = faultInFile(file, info);
        if (isNew && inFile && info.frames > 0) report(warning(inFile));
        const seen = rates.get(info.sampleRate);
        const first = seen && seen.line <= line ? seen : { line, id: row.id, file };
        rates.set(info.sampleRate, { ...first, count: (seen?.count ?? 0) + 1 });
        if (faulty.has(line)) continue;
        // With several recordings in a row, nothing says which one `duration` is about.
        const fault = faultInSegment(segment, info, segments.length === 1 ? row.duration : undefined);
        report(fault ?? (previous && faultInPair(previous, [segment, info])));
        if (!fault) previous = [segment, info];
      } catch (thrown) {
        if (!(thrown instanceof InputError)) throw thrown;
        report(error(thrown.message));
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
  return found.concat(oddRates(rates));
}
