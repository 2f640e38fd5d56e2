// From a folder of labelled audio, data_folder/<label>/<any name>.wav, to manifests and datasets.
import { existsSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import {
  audioInfo,
  CategoricalEncoder,
  DynamicItemDataset,
  generateVoice,
  InputError,
  isFolder,
  listFiles,
  listFolders,
  log,
  Random,
  readAudio,
  writeAudio,
  writeManifest,
} from 'sbts';

export interface DataHparams {
  seed: number;
  data_folder: string;
  save_folder: string;
  /** Where demo.yaml generates its audio. */
  demo_folder?: string;
  /** The share of each label's files that goes to validation, and to the test. */
  held_out: number;
  sample_rate: number;
  max_seconds: number;
  n_classes: number;
}

const splits = ['train', 'valid', 'test'] as const;
type Split = (typeof splits)[number];
type Row = { id: string; duration: number; wav: string; label: string };

/** Three words, each said by sixty made-up voices. */
function generateDemo(folder: string): void {
  for (const word of ['yes', 'no', 'maybe']) {
    for (let speaker = 0; speaker < 60; speaker++) {
      const file = join(folder, word, `${speaker}.wav`);
      if (!existsSync(file))
        writeAudio(file, generateVoice({ speaker, seed: word, text: ` ${word} `, sampleRate: 16000 }));
    }
  }
}

/** The recordings of each label. */
async function findRecordings(folder: string): Promise<Map<string, Row[]>> {
  const recordings = new Map<string, Row[]>();
  for (const label of isFolder(folder) ? listFolders(folder) : []) {
    const rows: Row[] = [];
    for (const wav of listFiles(resolve(folder, label))) {
      const { duration } = await audioInfo(wav);
      if (duration >= 0.1) rows.push({ id: relative(folder, wav), duration, wav, label });
      else log.warn(`Leaving out ${wav}: it is shorter than 0.1 s.`);
    }
    if (rows.length > 0) recordings.set(label, rows);
  }
  if (recordings.size >= 2) return recordings;
  const layout = `\n  ${join(folder, 'yes', 'a.wav')}\n  ${join(folder, 'no', 'b.flac')}`;
  throw new InputError(
    `Expected a folder of audio for each of two or more labels, but found ${recordings.size}:${layout}`,
  );
}

/** Writes train.csv, valid.csv, test.csv and the list of labels into save_folder. */
export async function prepare(hparams: DataHparams): Promise<void> {
  const { data_folder, save_folder, n_classes } = hparams;
  if (data_folder === hparams.demo_folder) generateDemo(data_folder);
  const recordings = await findRecordings(data_folder);
  if (recordings.size > n_classes) {
    throw new InputError(`${data_folder} has ${recordings.size} labels. Give --n_classes=${recordings.size}.`);
  }
  const manifests: Record<Split, Row[][]> = { train: [], valid: [], test: [] };
  for (const [label, rows] of recordings) {
    const held = Math.max(1, Math.floor(rows.length * hparams.held_out));
    if (rows.length <= 2 * held) {
      throw new InputError(
        `${join(data_folder, label)} has ${rows.length} recording(s): too few to hold out ${2 * held} and train on the rest.`,
      );
    }
    // A stream derived from the seed gives the same split at every start.
    const shuffled = Random.from(hparams.seed, 'split', label).shuffle(rows);
    manifests.valid.push(shuffled.slice(0, held));
    manifests.test.push(shuffled.slice(held, 2 * held));
    manifests.train.push(shuffled.slice(2 * held));
  }
  for (const split of splits) writeManifest(join(save_folder, `${split}.csv`), manifests[split].flat());
  // A resumed run keeps its labels, so each output of the model keeps its meaning.
  new CategoricalEncoder().loadOrCreate(join(save_folder, 'label_encoder.txt'), {
    from_iterables: [[...recordings.keys()]],
  });
}

/** Each item is read when a batch needs it: `sig` from the column `wav`, and `target` from `label`. */
export function loadDatasets({
  save_folder,
  sample_rate,
  max_seconds,
}: DataHparams): Record<Split, DynamicItemDataset> {
  const labels = CategoricalEncoder.fromSaved(join(save_folder, 'label_encoder.txt'));
  const readSamples = async (wav: string): Promise<Float32Array> => {
    const { samples } = await readAudio(wav, { sampleRate: sample_rate });
    return samples.subarray(0, max_seconds * sample_rate);
  };
  const load = (split: Split): DynamicItemDataset =>
    DynamicItemDataset.fromManifest(join(save_folder, `${split}.csv`))
      .addDynamicItem({ takes: 'wav', provides: 'sig', func: readSamples })
      .addDynamicItem({ takes: 'label', provides: 'target', func: (label: string) => labels.encodeSequence([label]) })
      .setOutputKeys(['id', 'sig', 'target']);
  return { train: load('train'), valid: load('valid'), test: load('test') };
}
