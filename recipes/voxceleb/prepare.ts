// Writes the manifests of VoxCeleb 1 and 2.
import { cpSync, createReadStream, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Audio,
  audioInfo,
  InputError,
  log,
  progress,
  Random,
  readAudio,
  unzip,
  writeFileAtomic,
  writeManifest,
} from 'sbts';
import {
  dataFolders,
  isUrl,
  listRecordings,
  locateTrials,
  type Recording,
  speakerOf,
  trialFile,
  withoutExtension,
} from './corpus.ts';

export interface PrepareOptions {
  /** One folder, or several separated by commas. */
  data_folder: string;
  save_folder: string;
  /** The trial list, a file or a URL. Its speakers stay out of training. */
  verification_pairs_file: string;
  /** `test` writes enrol.csv and test.csv. */
  splits?: ('train' | 'dev' | 'test')[];
  /** Percent for training and for validation. */
  split_ratio?: number[];
  /** Seconds a row. */
  seg_dur?: number;
  /** A segment whose mean amplitude is below this is dropped. */
  amp_th?: number;
  /** A folder with vox1_test_wav.zip and meta/, to unpack into the data folder. */
  source?: string | null;
  /** Gives validation speakers of its own. */
  split_speaker?: boolean;
  /** One row a recording, for a recipe that cuts segments as it goes. */
  random_segment?: boolean;
  skip_prep?: boolean;
  seed?: number;
}

const defaults = {
  splits: ['train', 'dev', 'test'],
  split_ratio: [90, 10],
  seg_dur: 3,
  amp_th: 5e-4,
  source: null,
  split_speaker: false,
  random_segment: false,
  skip_prep: false,
  seed: 0,
} satisfies Partial<PrepareOptions>;

type Settings = Required<PrepareOptions>;
export type Segment = { id: string; duration: number; wav: string; start: number; stop: number; spk_id: string };

const FILES_AT_ONCE = 16;
const some = (names: string[]): string => names.slice(0, 5).join(', ') + (names.length > 5 ? ', ...' : '');

function cut({ name, speaker, file }: Recording, { samples, sampleRate }: Audio, settings: Settings): Segment[] {
  const whole = { id: name.replaceAll('/', '--'), duration: samples.length / sampleRate, wav: file };
  const size = Math.round(settings.seg_dur * sampleRate);
  const segments: Segment[] = [];
  for (let start = 0; start + size <= samples.length; start += size) {
    let sum = 0;
    for (let i = start; i < start + size; i++) sum += Math.abs(samples[i]);
    if (sum / size < settings.amp_th) continue;
    const id = `${whole.id}_${start / sampleRate}_${(start + size) / sampleRate}`;
    segments.push({ ...whole, id, start, stop: start + size, spk_id: speaker });
  }
  if (!settings.random_segment || segments.length === 0) return segments;
  return [{ ...whole, start: 0, stop: samples.length, spk_id: speaker }];
}

/** The segments of each usable recording. Says what was dropped, and why. */
async function segmentAll(recordings: Recording[], settings: Settings): Promise<Segment[][]> {
  const short = `shorter than ${settings.seg_dur} s`;
  const dropped: Record<string, string[]> = { [short]: [], silent: [], unreadable: [] };
  const segmentOne = async (recording: Recording): Promise<Segment[]> => {
    try {
      const audio = await readAudio(recording.file);
      const segments = cut(recording, audio, settings);
      const isShort = audio.samples.length < settings.seg_dur * audio.sampleRate;
      if (segments.length === 0) dropped[isShort ? short : 'silent'].push(recording.name);
      return segments;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      dropped.unreadable.push(error.message);
      return [];
    }
  };
  const usable: Segment[][] = [];
  const bar = progress({ label: 'Preparing VoxCeleb', total: recordings.length, unit: 'files' });
  try {
    for (let first = 0; first < recordings.length; first += FILES_AT_ONCE) {
      const group = await Promise.all(recordings.slice(first, first + FILES_AT_ONCE).map(segmentOne));
      usable.push(...group.filter((segments) => segments.length > 0));
      bar.tick(group.length);
    }
  } finally {
    bar.stop();
  }
  const kept = new Set(usable.map(([{ spk_id }]) => spk_id));
  const lost = [...new Set(recordings.map(({ speaker }) => speaker))].filter((speaker) => !kept.has(speaker));
  const reasons = Object.entries(dropped).filter(([, names]) => names.length > 0);
  const report = reasons.map(([reason, names]) => `${names.length} ${reason} (${some(names.sort())})`).join('; ');
  if (kept.size < 2) {
    const remedy = dropped[short].length > 0 ? 'Lower sentence_len, or add longer recordings.' : 'Add more speakers.';
    const found = `${settings.data_folder} has usable speech of ${kept.size} speaker(s) outside the trial list`;
    throw new InputError(`${found}, and training needs 2. ${report && `Dropped: ${report}. `}${remedy}`);
  }
  if (report) log.warn(`Of ${recordings.length} recordings, dropped: ${report}.`);
  if (lost.length > 0) log.warn(`Dropped ${lost.length} speaker(s) with no usable recording: ${some(lost)}.`);
  return usable;
}

/** Splits by recording, with at least one of each speaker's in training, or else by speaker. */
function split(recordings: Segment[][], settings: Settings): Record<'train' | 'dev', Segment[]> {
  const unitOf = (segment: Segment): string => (settings.split_speaker ? segment.spk_id : segment.wav);
  const shuffled = Random.from(settings.seed, 'split').shuffle(recordings.map(([first]) => first));
  const anchors = new Set(new Map(shuffled.map(({ spk_id, wav }) => [spk_id, wav])).values());
  const units = [...new Set(shuffled.map(unitOf))];
  const count = Math.ceil((units.length * (100 - settings.split_ratio[0])) / 100);
  const dev = new Set(units.filter((unit) => !anchors.has(unit)).slice(0, count));
  const all = recordings.flat();
  return { train: all.filter((row) => !dev.has(unitOf(row))), dev: all.filter((row) => dev.has(unitOf(row))) };
}

async function wholeRecordings(names: Set<string>, files: Map<string, string>): Promise<Segment[]> {
  const rows: Segment[] = [];
  for (const [name, wav] of [...files].filter(([name]) => names.has(name))) {
    const { duration, frames } = await audioInfo(wav);
    rows.push({ id: withoutExtension(name), duration, wav, start: 0, stop: frames, spk_id: speakerOf(name) });
  }
  return rows;
}

async function unpack(source: string, folder: string): Promise<void> {
  const archive = join(source, 'vox1_test_wav.zip');
  if (!existsSync(join(folder, 'wav', 'id10270'))) {
    await unzip(createReadStream(archive), folder).catch((error: Error) => {
      throw new InputError(`Cannot unpack ${archive}: ${error.message}. Download it again, or leave source out.`);
    });
  }
  const [from, to] = [join(source, 'meta'), join(folder, 'meta')];
  if (existsSync(from) && !existsSync(to)) cpSync(from, to, { recursive: true });
}

async function download(url: string, file: string): Promise<void> {
  const response = await fetch(url).catch(() => undefined);
  if (!response?.ok) {
    const cause = response ? `the server answered ${response.status}` : 'the server cannot be reached';
    throw new InputError(
      `Cannot download ${url}: ${cause}. Put that file in the data folder, or give --verification_file.`,
    );
  }
  writeFileAtomic(file, await response.text());
}

/** Writes train.csv, dev.csv, enrol.csv and test.csv, unless the same options have done so already. */
export async function prepareVoxceleb(options: PrepareOptions): Promise<void> {
  const settings: Settings = { ...defaults, ...options };
  const { data_folder, save_folder, verification_pairs_file, splits, split_ratio, seg_dur, source } = settings;
  if (settings.skip_prep) return;
  if (!(seg_dur > 0)) throw new InputError(`sentence_len is ${seg_dur}. Give it in seconds, above 0.`);
  if (!(split_ratio[0] > 0 && split_ratio[0] + split_ratio[1] === 100 && split_ratio[1] >= 0)) {
    throw new InputError(
      `split_ratio is ${JSON.stringify(split_ratio)}. Give two percentages that make 100, as in [90, 10].`,
    );
  }
  if (source) await unpack(source, dataFolders(data_folder)[0]);
  const recordings = listRecordings(data_folder);
  const list = trialFile(verification_pairs_file, data_folder, save_folder);
  if (isUrl(verification_pairs_file) && !existsSync(list)) await download(verification_pairs_file, list);
  const { trials, files } = locateTrials(list, data_folder);
  const tested = new Set([...files.keys()].map(speakerOf));
  const training = recordings.filter(({ speaker }) => !tested.has(speaker));

  const manifest = (name: string): string => join(save_folder, `${name}.csv`);
  const names = splits.flatMap((name) => (name === 'test' ? ['enrol', 'test'] : [name]));
  const stampFile = join(save_folder, 'prepared.json');
  const stamp = JSON.stringify({
    version: 1,
    ...settings,
    data_folder: dataFolders(data_folder),
    recordings: training.length,
  });
  if ([stampFile, ...names.map(manifest)].every(existsSync) && readFileSync(stampFile, 'utf8') === stamp) return;

  const rows: Record<string, Segment[]> = {};
  if (splits.some((name) => name !== 'test'))
    Object.assign(rows, split(await segmentAll(training, settings), settings));
  if (splits.includes('dev') && rows.dev.length === 0) {
    throw new InputError(
      'No recording is left for validation. It needs a share of split_ratio, and a speaker with two recordings.',
    );
  }
  for (const side of splits.includes('test') ? (['enrol', 'test'] as const) : []) {
    rows[side] = await wholeRecordings(new Set(trials.map((trial) => trial[side])), files);
  }
  rmSync(stampFile, { force: true });
  for (const name of names) writeManifest(manifest(name), rows[name]);
  writeFileAtomic(stampFile, stamp);
  log.info(`Prepared ${names.map((name) => `${name}.csv (${rows[name].length} rows)`).join(', ')}.`);
}
