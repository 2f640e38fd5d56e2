// NIST's formats for who spoke when (RTTM) and for which parts of a recording are scored (UEM).

import { z } from 'zod';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { writeFileAtomic } from '../support/files.ts';
import { log } from '../support/log.ts';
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

/** The fields of a line: separated by spaces, or as a spreadsheet saves `count` columns or more. */
function fieldsOf(text: string, count: number): string[] {
  const cells = ['\t', ';', ','].map((delimiter) => text.split(delimiter)).find((each) => each.length >= count);
  // A spreadsheet may also hold each whole line in one cell.
  if (!cells?.[1])
    return text
      .replace(/^"|"?[,;]*$/g, '')
      .trim()
      .split(/\s+/);
  const fields = /^[^\t;]*$/.test(text) ? text.split(/,(?=(?:[^"]*"[^"]*")*[^"]*$)/) : cells;
  const values = fields.map((field) => field.trim().replace(/^"(.*)"$/, '$1'));
  return values.slice(0, values.findLastIndex(Boolean) + 1);
}

function* records(file: string, count: number): Generator<{ fields: string[]; place: string }> {
  for (const { text, line } of readLines(file)) {
    if (!/^[;#]|^[,\s]*$/.test(text))
      yield { fields: fieldsOf(text.normalize('NFC'), count), place: `${file}, line ${line}` };
  }
}

function seconds(text: string, what: string, place: string): number {
  const value = text === '' ? Number.NaN : Number(text.replace(',', '.'));
  if (Number.isFinite(value) && value >= 0) return value;
  throw new InputError(`${place}: the ${what} is \`${text}\`. Write it in seconds, 0 or more.`);
}

const NOT_GIVEN = /^(<?n\/?a>?|none|null|-|)$/i;

/** Warns of turns whose fifth field looks like an end time: it always exceeds the start, and a speaker overlaps themself. */
function checkDurations(file: string, recording: string, turns: Turn[]): void {
  if (turns.length < 3 || turns.some(({ start, end }) => end <= 2 * start)) return;
  const overlaps = (a: Turn, b: Turn): boolean => a.speaker === b.speaker && a.start < b.start && b.start < a.end;
  if (turns.some((a) => turns.some((b) => overlaps(a, b)))) {
    log.warn(`${file}: the turns of ${recording} seem to give end times. The fifth field of RTTM is a duration.`);
  }
}

/** Reads an RTTM file, by recording. */
export function readRttm(file: string): Map<string, Annotation> {
  const recordings = new Map<string, Annotation>();
  const numbers = new Map<string, string>();
  for (const { fields, place } of records(file, 8)) {
    const type = fields[0].toUpperCase();
    if (otherTypes.includes(type)) continue;
    const malformed = (fault: string): InputError =>
      new InputError(`${place}: ${fault}. An RTTM line looks like: ${rttmExample}`);
    if (!['SPEAKER', 'SPKR-INFO', 'NOSCORE'].includes(type)) throw malformed(`\`${fields[0]}\` is not an RTTM type`);
    if (fields.length < 8) throw malformed(`only ${fields.length} fields`);
    // A space in a name shifts the later fields, and would quietly merge "speaker 1" with "speaker 2".
    if (fields.length > 10) throw malformed(`${fields.length} fields (a name cannot hold a space)`);
    const [, recording, , onset, duration, spelling, , speaker, confidence = ''] = fields;
    if (/^[\d.]+$/.test(spelling) && NOT_GIVEN.test(speaker)) throw malformed("a recording's name cannot hold a space");
    if (!NOT_GIVEN.test(confidence)) {
      // With nine fields, the rest of a name lands where a confidence may stand: a fraction, or one same number.
      const isWhole = /^\d+$/.test(confidence);
      const before = (isWhole && numbers.get(`${recording} ${speaker}`)) || confidence;
      if (before !== confidence || !/^[-+]?[\d.,]+(e[-+]?\d+)?\*?$/i.test(confidence)) {
        throw malformed(
          `\`${speaker} ${confidence}\` seems to be a name with a space. Write ${speaker}_${confidence}, or <NA> for a confidence`,
        );
      }
      if (isWhole) numbers.set(`${recording} ${speaker}`, confidence);
    }
    const annotation = recordings.get(recording) ?? { turns: [], unscored: [], speakers: new Set<string>() };
    recordings.set(recording, annotation);
    if (type !== 'NOSCORE' && speaker === '') throw malformed('the speaker has no name');
    if (type !== 'NOSCORE') annotation.speakers.add(speaker);
    if (type === 'SPKR-INFO') continue;
    const start = seconds(onset, 'start', place);
    const end = start + seconds(duration, 'duration', place);
    if (type === 'SPEAKER') annotation.turns.push({ start, end, speaker });
    else annotation.unscored.push({ start, end });
  }
  for (const [recording, { turns }] of recordings) checkDurations(file, recording, turns);
  return recordings;
}
declare(readRttm, {
  aliases: ['speechbrain.processing.diarization.read_rttm'],
  args: { rttm_file_path: z.string() },
  outside: true,
});

/** Reads a UEM file: the spans to score, by recording. */
export function readUem(file: string): Map<string, Span[]> {
  const recordings = new Map<string, Span[]>();
  for (const { fields, place } of records(file, 4)) {
    if (fields.length !== 4)
      throw new InputError(`${place}: expected recording, channel, start and end, as in: meeting 1 0 120.5`);
    const span = { start: seconds(fields[2], 'start', place), end: seconds(fields[3], 'end', place) };
    if (span.end < span.start)
      throw new InputError(`${place}: the end comes before the start. Give an end time, not a duration.`);
    const spans = recordings.get(fields[0]) ?? [];
    recordings.set(fields[0], spans);
    spans.push(span);
  }
  return recordings;
}
declare(readUem, { args: { file: z.string() } });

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
declare(writeRttm, { args: { file: z.string(), recording: z.string(), turns: z.array(z.unknown()) } });
