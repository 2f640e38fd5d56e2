// NIST's formats for who spoke when (RTTM) and for which parts of a recording are scored (UEM).

import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { writeFileAtomic } from '../support/files.ts';
import { readLines } from '../support/text.ts';

/** A stretch of a recording, in seconds. */
export interface Span {
  start: number;
  end: number;
}

/** One speaker's uninterrupted speech. */
export interface Turn extends Span {
  speaker: string;
}

/** What an RTTM file says about one recording. */
export interface Annotation {
  turns: Turn[];
  /** The NOSCORE lines. */
  unscored: Span[];
  /** The speakers that SPKR-INFO lines declare or that have a turn. */
  speakers: Set<string>;
}

const otherTypes = 'SEGMENT NO_RT_METADATA LEXEME NON-LEX NON-SPEECH FILLER EDIT IP SU CB A/P'.split(' ');
const rttmExample = 'SPEAKER meeting 1 0.50 3.25 <NA> <NA> alice <NA> <NA>';

function* records(file: string): Generator<{ fields: string[]; place: string }> {
  for (const { text, line } of readLines(file)) {
    if (!/^[;#]/.test(text)) yield { fields: text.split(/\s+/), place: `${file}, line ${line}` };
  }
}

function seconds(text: string, what: string, place: string): number {
  const value = Number(text.replace(',', '.'));
  if (Number.isFinite(value) && value >= 0) return value;
  throw new InputError(`${place}: the ${what} is \`${text}\`. Write it in seconds, 0 or more.`);
}

/** Reads an RTTM file, by recording. */
export function readRttm(file: string): Map<string, Annotation> {
  const recordings = new Map<string, Annotation>();
  for (const { fields, place } of records(file)) {
    const type = fields[0].toUpperCase();
    if (otherTypes.includes(type)) continue;
    const malformed = (fault: string): InputError =>
      new InputError(`${place}: ${fault}. An RTTM line looks like: ${rttmExample}`);
    if (!['SPEAKER', 'SPKR-INFO', 'NOSCORE'].includes(type)) throw malformed(`\`${fields[0]}\` is not an RTTM type`);
    if (fields.length < 8) throw malformed(`only ${fields.length} fields`);
    // A space in a name shifts the later fields, and would quietly merge "speaker 1" with "speaker 2".
    if (fields.length > 10) throw malformed(`${fields.length} fields (a name cannot hold a space)`);
    const [, recording, , onset, duration, , , speaker] = fields;
    const annotation = recordings.get(recording) ?? { turns: [], unscored: [], speakers: new Set<string>() };
    recordings.set(recording, annotation);
    if (type !== 'NOSCORE') annotation.speakers.add(speaker);
    if (type === 'SPKR-INFO') continue;
    const start = seconds(onset, 'start', place);
    const end = start + seconds(duration, 'duration', place);
    if (type === 'SPEAKER') annotation.turns.push({ start, end, speaker });
    else annotation.unscored.push({ start, end });
  }
  return recordings;
}
declare(readRttm, {
  aliases: ['speechbrain.processing.diarization.read_rttm'],
  args: { rttm_file_path: is.text },
  outside: true,
});

/** Reads a UEM file: the spans to score, by recording. */
export function readUem(file: string): Map<string, Span[]> {
  const recordings = new Map<string, Span[]>();
  for (const { fields, place } of records(file)) {
    if (fields.length !== 4)
      throw new InputError(`${place}: expected recording, channel, start and end, as in: meeting 1 0 120.5`);
    const span = { start: seconds(fields[2], 'start', place), end: seconds(fields[3], 'end', place) };
    if (span.end < span.start)
      throw new InputError(`${place}: the end comes before the start. Give an end time, not a duration.`);
    recordings.set(fields[0], [...(recordings.get(fields[0]) ?? []), span]);
  }
  return recordings;
}
declare(readUem, { args: { file: is.text } });

/** The RTTM lines of one recording. A space in a name becomes an underscore, as spaces separate the fields. */
export function formatRttm(recording: string, turns: readonly Turn[]): string {
  const field = (name: string): string => name.replace(/\s/g, '_');
  const line = ({ start, end, speaker }: Turn): string => {
    // Rounding the ends, not the duration, keeps adjacent turns from overlapping.
    const [from, to] = [start, end].map((time) => Math.round(1000 * time) / 1000);
    const times = `${from.toFixed(3)} ${(to - from).toFixed(3)}`;
    return `SPEAKER ${field(recording)} 1 ${times} <NA> <NA> ${field(speaker)} <NA> <NA>\n`;
  };
  return turns.map(line).join('');
}

/** Writes one recording's turns as an RTTM file. */
export function writeRttm(file: string, recording: string, turns: readonly Turn[]): void {
  writeFileAtomic(file, formatRttm(recording, turns));
}
declare(writeRttm, { args: { file: is.text, recording: is.text, turns: is.list } });
