// From a folder of labelled audio, data_folder/<label>/<any name>.wav, to manifests and datasets.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  CategoricalEncoder,
  DynamicItemDataset,
  generateVoice,
  InputError,
  log,
  readAudio,
  readPlainFolder,
  writeAudio,
  writeManifest,
} from 'sbts';
import type { Hparams } from './hparams.ts';

const splits = ['train', 'valid', 'test'] as const;
/** Seconds. Less is too few frames for the convolutions. */
const SHORTEST = 0.1;

export const labelFile = ({ save_folder }: Hparams): string => join(save_folder, 'label_encoder.txt');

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

/** Writes train.csv, valid.csv, test.csv and the list of labels into save_folder. */
export async function prepare(hparams: Hparams, test_only: boolean): Promise<void> {
  const { data_folder, save_folder, n_classes, max_seconds } = hparams;
  const held_out = Math.max(hparams.held_out, Number.EPSILON);
  if (data_folder === hparams.demo_folder) generateDemo(data_folder);
  const options = { data_folder, save_folder, held_out, test_only, min_duration: SHORTEST };
  const corpus = await readPlainFolder({ ...options, layouts: ['classes'] });

  // A resumed run keeps the labels that it has, so each output of the model keeps its meaning.
  const file = labelFile(hparams);
  const labels = existsSync(file) ? CategoricalEncoder.fromSaved(file) : new CategoricalEncoder();
  if (!test_only) labels.updateFromIterable(corpus.train.map(({ label }) => label));
  if (labels.length > n_classes) {
    throw new InputError(`${data_folder} has ${labels.length} labels. Give --n_classes=${labels.length}.`);
  }
  const unknown = corpus.test.find(({ label }) => !labels.has(label));
  if (unknown)
    throw new InputError(`The model has no label \`${unknown.label}\`, so it cannot be tested on ${unknown.wav}.`);
  const long = splits.flatMap((split) => corpus[split]).filter(({ duration }) => duration > max_seconds);
  if (long.length > 0) log.info(`Of ${long.length} file(s), only the first ${max_seconds} s are used (max_seconds).`);

  labels.save(file);
  for (const split of splits) writeManifest(join(save_folder, `${split}.csv`), corpus[split]);
}

/** Each item is read when a batch needs it: `sig` from the column `wav`, and `target` from `label`. */
export function loadDataset(hparams: Hparams, split: (typeof splits)[number]): DynamicItemDataset {
  const { save_folder, sample_rate, max_seconds } = hparams;
  const labels = CategoricalEncoder.fromSaved(labelFile(hparams));
  const readSamples = async (wav: string): Promise<Float32Array> => {
    const { samples } = await readAudio(wav, { sampleRate: sample_rate });
    return samples.subarray(0, max_seconds * sample_rate);
  };
  return DynamicItemDataset.fromManifest(join(save_folder, `${split}.csv`))
    .addDynamicItem({ takes: 'wav', provides: 'sig', func: readSamples })
    .addDynamicItem({ takes: 'label', provides: 'target', func: (label: string) => labels.encodeSequence([label]) })
    .setOutputKeys(['id', 'sig', 'target']);
}
