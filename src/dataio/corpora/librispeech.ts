// Lists a corpus in LibriSpeech's layout in manifests, and checks every utterance before training starts.
import { basename, dirname, extname, join, resolve } from 'node:path';
import { z } from 'zod';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { type OptionsIn, parseOptions } from '../../support/options.ts';
import { readLines } from '../../support/text.ts';
import { audioInfo } from '../audio/read.ts';
import { isFolder, listFiles, listFolders } from '../folders.ts';
import type { ManifestRow } from '../manifest/types.ts';
import { writeManifest } from '../manifest/write.ts';
import { CharacterTokenizer } from '../text/characters.ts';
import { measureFiles } from './measure.ts';

const preparation = {
  name: 'prepareLibriSpeech',
  schema: z.strictObject({
    data_folder: z.string(),
    /** Each manifest to write, with the splits that it lists. */
    manifests: z.record(z.string(), z.array(z.string()).min(1)),
    /** Where durations are kept, so that a stopped preparation goes on from there. */
    save_folder: z.string().optional(),
    /** If given, a character that it has no label for is a fault. */
    tokenizer: z.instanceof(CharacterTokenizer).optional(),
  }),
};

/** `place` is its line, for a message. */
type Utterance = { id: string; wav: string; wrd: string; place: string };

const FAULTS_SHOWN = 20;

function findTranscripts(data_folder: string, split: string): string[] {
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
function readChapter(file: string, tokenizer: CharacterTokenizer | undefined, faults: string[]): Utterance[] {
  const recordings = listFiles(dirname(file), undefined, { recursive: false });
  const audio = new Map(recordings.map((path) => [basename(path, extname(path)), path]));
  const utterances = new Map<string, Utterance>();
  for (const { text, line } of readLines(file)) {
    const [id, ...words] = text.split(/\s+/);
    const place = `  ${file}, line ${line} (${id})`;
    try {
      const [wav, wrd] = [audio.get(id), words.join(' ')];
      if (utterances.has(id)) throw new InputError('the id comes twice. Remove one line.');
      if (!wav)
        throw new InputError(`there is no ${id}.flac or ${id}.wav beside it. Add the audio, or remove the line.`);
      if (wrd === '') throw new InputError('it has no text. Add the transcript, or remove the line.');
      const unknown = tokenizer?.unknownIn(wrd).join('');
      if (unknown)
        throw new InputError(`${JSON.stringify(unknown)} is not in \`characters\`. Add it there, or spell it out.`);
      utterances.set(id, { id, wav, wrd, place });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      faults.push(`${place}: ${error.message}`);
    }
  }
  const unlisted = [...audio.keys()].filter((id) => !utterances.has(id));
  if (unlisted.length > 0 && faults.length === 0 && listFiles(dirname(file), ['.trans.txt']).length === 1) {
    log.warn(`${file} has no line for ${unlisted.length} recordings, such as ${unlisted[0]}. They are left out.`);
  }
  return [...utterances.values()];
}

/** Writes manifests of LibriSpeech's splits, with the columns duration, wav, spk_id and wrd. If any line is at fault, it writes none. */
export async function prepareLibriSpeech(options: OptionsIn<typeof preparation>): Promise<void> {
  const { data_folder, save_folder, tokenizer, ...settings } = parseOptions(preparation, options);
  const faults: string[] = [];
  const listed = Object.entries(settings.manifests).map(([file, splits]) => {
    const chapters = splits.flatMap((split) => findTranscripts(data_folder, split));
    return { file, utterances: chapters.flatMap((chapter) => readChapter(chapter, tokenizer, faults)) };
  });
  const all = listed.flatMap(({ utterances }) => utterances);
  const durations = new Map<Utterance, number>();
  const measuring = {
    label: 'Preparing LibriSpeech',
    journal: save_folder && faults.length === 0 ? join(save_folder, 'librispeech-durations.txt') : undefined,
    measure: async (file: string): Promise<number> => (await audioInfo(file)).duration,
  };
  for await (const duration of measureFiles(
    all.map(({ wav }) => wav),
    measuring,
  )) {
    const utterance = all[durations.size];
    if (duration instanceof InputError) faults.push(`${utterance.place}: ${duration.message}`);
    else if (duration === 0) faults.push(`${utterance.place}: ${utterance.wav} holds no samples. Remove the line.`);
    durations.set(utterance, Number(duration));
  }
  if (faults.length > 0) {
    const more = faults.length > FAULTS_SHOWN ? [`  and ${faults.length - FAULTS_SHOWN} more.`] : [];
    throw new InputError(
      [`${faults.length} utterances cannot be used:`, ...faults.slice(0, FAULTS_SHOWN), ...more].join('\n'),
    );
  }
  for (const { file, utterances } of listed) {
    const rowOf = (utterance: Utterance): ManifestRow => {
      const { id, wav, wrd } = utterance;
      return { id, duration: durations.get(utterance), wav, spk_id: id.split('-')[0], wrd };
    };
    writeManifest(file, utterances.map(rowOf));
  }
}
declare(prepareLibriSpeech, { options: preparation.schema.shape });
