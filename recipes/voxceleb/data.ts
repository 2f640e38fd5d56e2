// The training and validation sets: segments of one length, with their speakers' numbers.
import {
  type Audio,
  audioInfo,
  CategoricalEncoder,
  DynamicItemDataset,
  InputError,
  type ItemContext,
  log,
  type RunOptions,
  readAudio,
} from 'sbts';

export interface DataHparams {
  data_folder: string;
  train_annotation: string;
  valid_annotation: string;
  sample_rate: number;
  /** Seconds. */
  sentence_len: number;
  /** Cuts each training segment anywhere in its recording, afresh every epoch. */
  random_chunk: boolean;
  out_n_neurons?: number;
  dataloader_options: { batch_size: number; shuffle: boolean };
}

export interface Datasets {
  train: DynamicItemDataset;
  valid: DynamicItemDataset;
  speakers: CategoricalEncoder;
}

/** A segment of `seconds` that starts `position`, from 0 to 1, of the way through the places where it fits. */
async function segmentAt(file: string, position: number, seconds: number, sampleRate: number): Promise<Audio> {
  const offset = (frames: number, rate: number): number => Math.floor(position * Math.max(0, frames - seconds * rate));
  // Only these formats can be measured and entered without decoding them whole.
  if (/\.(wav|flac)$/i.test(file)) {
    const info = await audioInfo(file);
    const start = offset(info.frames, info.sampleRate);
    return readAudio({ file, start, stop: start + Math.round(seconds * info.sampleRate) }, { sampleRate });
  }
  const { samples } = await readAudio(file, { sampleRate });
  return { samples: samples.subarray(offset(samples.length, sampleRate)), sampleRate };
}

/** The published batches, five times larger after augmentation, need 16 GB and more. A trial run on a CPU must not. */
export function loaderOptions(
  { dataloader_options }: DataHparams,
  { debug, device }: RunOptions,
): DataHparams['dataloader_options'] {
  const { batch_size } = dataloader_options;
  if (!debug || device?.startsWith('cuda') || batch_size <= 2) return dataloader_options;
  log.info(`--debug uses batches of 2, not ${batch_size}. With --device cuda it keeps the full size.`);
  return { ...dataloader_options, batch_size: 2 };
}

export function loadDatasets(hparams: DataHparams): Datasets {
  const { data_folder, sample_rate: sampleRate, sentence_len, out_n_neurons = Infinity } = hparams;
  const load = (file: string, randomChunk: boolean): DynamicItemDataset => {
    const all = DynamicItemDataset.fromManifest(file, { replacements: { data_root: data_folder, data_folder } });
    const usable = all.filteredSorted({ key_min_value: { duration: sentence_len } });
    const short = `shorter than sentence_len, ${sentence_len} s`;
    if (usable.length === 0)
      throw new InputError(`Every row of ${file} is ${short}. Lower it, or add longer recordings.`);
    if (usable.length < all.length)
      log.warn(`Leaving out ${all.length - usable.length} row(s) of ${file} that are ${short}.`);
    const ranged = all.rows.every((row) => 'start' in row && 'stop' in row);
    return usable.addDynamicItem({
      takes: ['wav', ...(ranged ? ['start', 'stop'] : [])],
      provides: 'sig',
      async func(file: string, ...rest: [...range: number[], context: ItemContext]) {
        const { random } = rest.pop() as ItemContext;
        const [start, stop] = rest as number[];
        const { samples } = await (randomChunk
          ? segmentAt(file, random.uniform(0, 1), sentence_len, sampleRate)
          : readAudio({ file, start, stop }, { sampleRate }));
        return samples.subarray(0, Math.round(sentence_len * sampleRate));
      },
    });
  };
  const train = load(hparams.train_annotation, hparams.random_chunk);
  const speakers = new CategoricalEncoder().updateFromIterable(train.column<string>('spk_id'));
  if (speakers.length > out_n_neurons) {
    const counts = `${hparams.train_annotation} has ${speakers.length} speakers, and the classifier ${out_n_neurons} outputs`;
    throw new InputError(`${counts}. Give --out_n_neurons=${speakers.length}.`);
  }
  const everyone = load(hparams.valid_annotation, false);
  const valid = everyone.filteredSorted({ key_test: { spk_id: (speaker: string) => speakers.has(speaker) } });
  const strangers = `${everyone.length - valid.length} of the ${everyone.length} rows of ${hparams.valid_annotation}`;
  if (valid.length === 0) throw new InputError(`${strangers} have speakers that training lacks. Split by recording.`);
  if (valid.length < everyone.length) log.warn(`Leaving out ${strangers}: training lacks their speakers.`);
  for (const dataset of [train, valid]) {
    dataset
      .addDynamicItem({
        takes: 'spk_id',
        provides: 'spk_id_encoded',
        func: (id: string) => speakers.encodeSequence([id]),
      })
      .setOutputKeys(['id', 'sig', 'spk_id_encoded']);
  }
  return { train, valid, speakers };
}
