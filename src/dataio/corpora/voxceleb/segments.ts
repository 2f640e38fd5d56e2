// Cuts recordings into the segments that are the rows of a manifest.
import { join } from 'node:path';
import { InputError } from '../../../support/errors.ts';
import { writeFileAtomic } from '../../../support/files.ts';
import { log } from '../../../support/log.ts';
import { streamAudio } from '../../audio/read.ts';
import { csvLine, inPieces } from '../../table.ts';
import { measureFiles, some } from '../measure.ts';
import type { Recording } from './layout.ts';

export interface Cutting {
  data_folder: string;
  save_folder: string;
  seg_dur: number;
  amp_th: number;
  random_segment: boolean;
  short_clips: 'drop' | 'repeat';
}

/** The silent segments are counted from 0. A recording shorter than a segment counts as one. */
type Shape = [frames: number, sampleRate: number, ...silent: number[]];
export type Measured = Recording & { shape: Shape };

/** Seconds. Less is a click, and too few frames for a model's convolutions. */
export const SHORTEST = 0.1;

async function shapeOf(file: string, { seg_dur, amp_th }: Cutting): Promise<Shape> {
  const silent: number[] = [];
  let [frames, rate, size, sum] = [0, 1, 1, 0];
  for await (const { samples, sampleRate } of streamAudio(file)) {
    [rate, size] = [sampleRate, Math.round(seg_dur * sampleRate)];
    for (let at = 0; at < samples.length; ) {
      const end = Math.min(samples.length, at + size - (frames % size));
      frames += end - at;
      while (at < end) sum += Math.abs(samples[at++]);
      if (frames % size > 0) break;
      if (sum / size < amp_th) silent.push(frames / size - 1);
      sum = 0;
    }
  }
  if (frames < size && sum / frames < amp_th) silent.push(0);
  return [frames, rate, ...silent];
}

function segmentsOf([frames, rate, ...silent]: Shape, { seg_dur, short_clips }: Cutting): [number, number][] {
  const size = Math.round(seg_dur * rate);
  if (frames < size)
    return short_clips === 'repeat' && frames >= SHORTEST * rate && !silent.length ? [[0, frames]] : [];
  const indices = Array.from({ length: Math.floor(frames / size) }, (_, index) => index);
  return indices.filter((index) => !silent.includes(index)).map((index) => [index * size, (index + 1) * size]);
}

/** The recordings that give at least one segment. Says what was dropped, and why. */
export async function usableRecordings(recordings: Recording[], cutting: Cutting): Promise<Measured[]> {
  const { data_folder, save_folder, seg_dur, amp_th, short_clips } = cutting;
  const least = short_clips === 'repeat' ? Math.min(SHORTEST, seg_dur) : seg_dur;
  const short = `shorter than ${least} s`;
  const dropped: Record<string, string[]> = { [short]: [], silent: [], unreadable: [] };
  const shapes = measureFiles(
    recordings.map(({ file }) => file),
    {
      label: 'Preparing the recordings',
      journal: join(save_folder, `segments-${seg_dur}-${amp_th}.tsv`),
      measure: (file) => shapeOf(file, cutting),
    },
  );
  const usable: Measured[] = [];
  let next = 0;
  for await (const shape of shapes) {
    const { id, speaker, file, split } = recordings[next++];
    if (shape instanceof InputError) dropped.unreadable.push(shape.message);
    else if (segmentsOf(shape, cutting).length > 0) usable.push({ id, speaker, file, split, shape });
    else dropped[shape[0] < least * shape[1] ? short : 'silent'].push(id);
  }
  const kept = new Set(usable.map(({ speaker }) => speaker));
  const lost = [...new Set(recordings.map(({ speaker }) => speaker))].filter((speaker) => !kept.has(speaker));
  const reasons = Object.entries(dropped).filter(([, names]) => names.length > 0);
  const report = reasons.map(([reason, names]) => `${names.length} ${reason} (${some(names)})`).join('; ');
  const lengthen = dropped[short].length > 0 && short_clips === 'drop';
  const advice = lengthen ? ' Lower sentence_len, or give --short_clips=repeat, to use the short ones.' : '';
  if (kept.size < 2) {
    const found = `${data_folder} has usable speech of ${kept.size} speaker(s) to train on, and training needs 2.`;
    throw new InputError(`${found}${report && ` Dropped: ${report}.`}${advice || ' Add more speakers.'}`);
  }
  if (report) log.warn(`Of ${recordings.length} recordings, dropped: ${report}.${advice}`);
  if (lost.length > 0) log.warn(`Dropped ${lost.length} speaker(s) with no usable recording: ${some(lost)}.`);
  return usable;
}

/** Writes a manifest a piece at a time, and gives the number of its rows. With no `cutting`, a row is a recording. */
export function writeSegments(file: string, recordings: Measured[], cutting?: Cutting): number {
  let count = 0;
  const lines = ({ id, speaker, file, shape }: Measured): string => {
    const [frames, rate] = shape;
    const line = (name: string, start: number, stop: number): string =>
      `${csvLine([name, frames / rate, file, start, stop, speaker])}\n`;
    const name = cutting ? id.replaceAll('/', '--') : id;
    const rows =
      cutting && !cutting.random_segment
        ? segmentsOf(shape, cutting).map(([start, stop]) => line(`${name}_${start / rate}_${stop / rate}`, start, stop))
        : [line(name, 0, frames)];
    count += rows.length;
    return rows.join('');
  };
  const header = 'ID,duration,wav,start,stop,spk_id\n';
  writeFileAtomic(
    file,
    inPieces(recordings.length + 1, (index) => (index === 0 ? header : lines(recordings[index - 1]))),
  );
  return count;
}
