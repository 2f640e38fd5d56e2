// The rows of a manifest, and the audio that each stands for.
import { audioInfo, DynamicItemDataset, InputError, readAudio } from 'sbts';

export type Row = {
  id: string;
  duration: number;
  wav: string;
  /** In samples of the file. A `stop` that equals `start` is the file's end. */
  start: number;
  stop: number;
  spk_id: string;
  /** Whether all of the file is this row's speaker's, and not only the row. */
  whole: boolean;
};

export const rowsOf = (data: DynamicItemDataset): readonly Row[] => data.rows as readonly Row[];

/** Preparation, SpeechBrain's too, cuts a recording into segments from its start, and gives each the whole's duration. */
function isCutWhole(rows: readonly Row[]): boolean {
  const [{ id, duration, stop: size, spk_id }] = rows;
  const seconds = Number(/--.*_0(?:\.0)?_([\d.]+)$/.exec(id)?.[1]);
  const inTurn = (row: Row, at: number): boolean =>
    row.start === at * size && row.stop === row.start + size && row.spk_id === spk_id;
  return (rows.length + 1) * seconds > duration + 1e-9 && rows.every(inTurn);
}

/** Reads a manifest, and gives each row all the columns of `Row`. A row with no duration counts as long enough. */
export function readRows(file: string, data_folder: string): DynamicItemDataset {
  const data = DynamicItemDataset.fromManifest(file, { replacements: { data_root: data_folder, data_folder } });
  const rows = rowsOf(data);
  for (const row of rows) {
    const wav = row.wav as string | { file: string; start?: number; stop?: number } | undefined;
    const lacking = !wav ? 'wav' : (row.spk_id ?? '') === '' ? 'spk_id' : undefined;
    if (lacking) throw new InputError(`${file}: the row ${row.id} has no ${lacking}. Give every row wav and spk_id.`);
    if (typeof wav === 'object') Object.assign(row, wav, { wav: wav.file });
    row.start = Number(row.start ?? 0);
    row.stop = Number(row.stop ?? row.start);
    row.duration ??= Infinity;
  }
  for (let first = 0, end = 1; first < rows.length; first = end++) {
    while (rows[end]?.wav === rows[first].wav) end++;
    const own = rows.slice(first, end);
    const cut = isCutWhole(own);
    for (const row of own) row.whole = cut || row.stop === 0;
  }
  return data;
}

/**
 * Exactly `seconds` of audio, from `position`, 0 to 1, of the way through the places where they fit between `start` and
 * `stop`. What is too short is repeated.
 */
export async function readSegment(
  { wav: file, start, stop }: Pick<Row, 'wav' | 'start' | 'stop'>,
  { position, seconds, sampleRate }: { position: number; seconds: number; sampleRate: number },
): Promise<Float32Array> {
  const offset = (frames: number, rate: number): number => Math.floor(position * Math.max(0, frames - seconds * rate));
  let samples: Float32Array;
  // Only these formats can be measured and entered without decoding them whole.
  if (position > 0 && /\.(wav|flac)$/i.test(file)) {
    const info = await audioInfo(file);
    const end = stop > start ? Math.min(stop, info.frames) : info.frames;
    const from = start + offset(end - start, info.sampleRate);
    const to = Math.max(from, Math.min(end, from + Math.round(seconds * info.sampleRate)));
    ({ samples } = await readAudio({ file, start: from, stop: to }, { sampleRate }));
  } else {
    ({ samples } = await readAudio({ file, start, stop }, { sampleRate }));
    samples = samples.subarray(offset(samples.length, sampleRate));
  }
  const size = Math.round(seconds * sampleRate);
  if (samples.length >= size) return samples.subarray(0, size);
  if (samples.length === 0) throw new InputError(`${file} holds no audio. Remove its row.`);
  const repeated = new Float32Array(size);
  for (let at = 0; at < size; at += samples.length) repeated.set(samples.subarray(0, size - at), at);
  return repeated;
}

/** One row for each recording that was cut whole, and every row of the others. */
export function distinct(rows: readonly Row[]): Row[] {
  return rows.filter(({ whole, start }) => !whole || start === 0);
}
