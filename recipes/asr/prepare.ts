// Lists a corpus in LibriSpeech's layout in manifests, and checks every utterance before training starts.
import { existsSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import {
  audioInfo,
  type CharacterTokenizer,
  InputError,
  isFolder,
  listFiles,
  listFolders,
  log,
  progress,
  readLines,
  writeManifest,
} from 'sbts';

export interface CorpusOptions {
  data_folder: string;
  save_folder: string;
  train_splits: string[];
  dev_splits: string[];
  test_splits: string[];
  train_csv: string;
  valid_csv: string;
  tokenizer: CharacterTokenizer;
}

export type Utterance = { id: string; duration: number; wav: string; spk_id: string; wrd: string };

const FAULTS_SHOWN = 20;

export const testManifest = ({ save_folder }: CorpusOptions, split: string): string =>
  join(save_folder, `${split}.csv`);

function findTranscripts({ data_folder }: CorpusOptions, split: string): string[] {
  const folder = resolve(data_folder, split);
  const files = isFolder(folder) ? listFiles(folder, ['.trans.txt']) : [];
  if (files.length > 0) return files;
  const found = isFolder(data_folder)
    ? `holds ${listFolders(data_folder).join(', ') || 'no folders'}`
    : 'is not a folder';
  throw new InputError(
    `No transcripts in ${folder}: ${data_folder} ${found}.\n` +
      'Set data_folder to the LibriSpeech folder, and train_splits, dev_splits and test_splits to folders in it, laid out as\n' +
      `  ${split}/<speaker>/<chapter>/<id>.flac (or .wav)\n` +
      `  ${split}/<speaker>/<chapter>/<speaker>-<chapter>.trans.txt, with a line "<id> TEXT" for each file`,
  );
}

/** The utterances of one transcript file. What is wrong with any is added to `faults`. */
async function readChapter(file: string, tokenizer: CharacterTokenizer, faults: string[]): Promise<Utterance[]> {
  const recordings = listFiles(dirname(file), undefined, { recursive: false });
  const audio = new Map(recordings.map((path) => [basename(path, extname(path)), path]));
  const utterances = new Map<string, Utterance>();
  for (const { text, line } of readLines(file)) {
    const [id, ...words] = text.split(/\s+/);
    try {
      const [wav, wrd] = [audio.get(id), words.join(' ')];
      if (utterances.has(id)) throw new InputError('the id comes twice. Remove one line.');
      if (!wav)
        throw new InputError(`there is no ${id}.flac or ${id}.wav beside it. Add the audio, or remove the line.`);
      if (wrd === '') throw new InputError('it has no text. Add the transcript, or remove the line.');
      const unknown = tokenizer.unknownIn(wrd).join('');
      if (unknown)
        throw new InputError(`${JSON.stringify(unknown)} is not in \`characters\`. Add it there, or spell it out.`);
      const { duration } = await audioInfo(wav);
      if (duration === 0) throw new InputError(`${wav} holds no samples. Remove the line.`);
      utterances.set(id, { id, duration, wav, spk_id: id.split('-')[0], wrd });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      faults.push(`  ${file}, line ${line} (${id}): ${error.message}`);
    }
  }
  const unlisted = [...audio.keys()].filter((id) => !utterances.has(id));
  if (unlisted.length > 0 && faults.length === 0 && listFiles(dirname(file), ['.trans.txt']).length === 1) {
    log.warn(`${file} has no line for ${unlisted.length} recordings, such as ${unlisted[0]}. They are left out.`);
  }
  return [...utterances.values()];
}

/** Writes a manifest for training, one for validation and one for each test split, or none. */
export async function prepareLibriSpeech(options: CorpusOptions): Promise<void> {
  const wanted: [manifest: string, splits: string[]][] = [
    [options.train_csv, options.train_splits],
    [options.valid_csv, options.dev_splits],
    ...options.test_splits.map((split): [string, string[]] => [testManifest(options, split), [split]]),
  ];
  const manifests = wanted
    .filter(([manifest]) => !existsSync(manifest) || resolve(dirname(manifest)) === resolve(options.save_folder))
    .map(([file, splits]) => {
      const transcripts = splits.flatMap((split) => findTranscripts(options, split));
      return { file, transcripts, rows: [] as Utterance[] };
    });

  const faults: string[] = [];
  const total = manifests.reduce((sum, { transcripts }) => sum + transcripts.length, 0);
  const bar = progress({ label: 'Preparing', total, unit: 'chapters' });
  try {
    for (const { transcripts, rows } of manifests) {
      for (const transcript of transcripts) {
        for (const row of await readChapter(transcript, options.tokenizer, faults)) rows.push(row);
        bar.tick();
      }
    }
  } finally {
    bar.stop();
  }
  if (faults.length > 0) {
    const more = faults.length > FAULTS_SHOWN ? [`  and ${faults.length - FAULTS_SHOWN} more.`] : [];
    throw new InputError(
      [`${faults.length} utterances cannot be used:`, ...faults.slice(0, FAULTS_SHOWN), ...more].join('\n'),
    );
  }
  for (const { file, rows } of manifests) writeManifest(file, rows);
}
