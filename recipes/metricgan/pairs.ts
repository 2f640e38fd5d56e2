// Datasets of the same speech with and without noise: as a manifest has it, or mixed on the fly.
import {
  type Audio,
  DynamicItemDataset,
  type ItemContext,
  type ManifestRow,
  type PaddedData,
  Random,
  readAligned,
  readManifest,
} from 'sbts';
import { type Hparams, noiseManifestOf } from './hparams.ts';

/** A batch of the replay history has `enhanced` in place of `noisy`. */
export type Batch = { id: string[] } & Record<'clean' | 'noisy' | 'enhanced', PaddedData>;

type Reader = (row: ManifestRow, random: Random) => Promise<Audio[]>;

/** Whether a dataset's noise is mixed in on the fly, as for a folder of `clean/` and `noise/`. */
export const isMixedOnTheFly = ({ rows }: DynamicItemDataset): boolean => !('noisy_wav' in rows[0]);

const energy = (samples: Float32Array): number => samples.reduce((sum, sample) => sum + sample ** 2, 0);

/** `clean` with `noise`, repeated from the sample `start` on, at `snr` dB. Silence adds nothing. */
export function addNoise(clean: Audio, noise: Audio, snr: number, start = 0): Audio {
  const added = clean.samples.map((_, i) => noise.samples[(start + i) % noise.samples.length]);
  const gain = Math.sqrt(energy(clean.samples) / (energy(added) || Infinity)) * 10 ** (-snr / 20);
  return { ...clean, samples: clean.samples.map((sample, i) => sample + gain * added[i]) };
}

/** A dataset of items `{ id, <side>, clean }`. */
export function pairDataset(data: DynamicItemDataset, side: 'noisy' | 'enhanced', read: Reader): DynamicItemDataset {
  const rows = new Map(data.rows.map((row) => [row.id, row]));
  const func = (id: string, { random }: ItemContext): Promise<Audio[]> => read(rows.get(id) as ManifestRow, random);
  return data.addDynamicItem({ takes: 'id', provides: [side, 'clean'], func }).setOutputKeys(['id', side, 'clean']);
}

/** A split's pairs. Noise that is mixed in is new in each epoch for training, and always the same for the others. */
export function loadPairs(hparams: Hparams, split: 'train' | 'valid' | 'test'): DynamicItemDataset {
  const { data_folder, Sample_rate, snr_low, snr_high } = hparams;
  const replacements = { data_root: data_folder, data_folder };
  const data = DynamicItemDataset.fromManifest(hparams[`${split}_annotation`], { replacements });
  if (!isMixedOnTheFly(data))
    return pairDataset(data, 'noisy', (row) => readAligned(row, ['noisy_wav', 'clean_wav'], Sample_rate));

  const noises = readManifest(noiseManifestOf(hparams)).filter((row) => row.split === split);
  return pairDataset(data, 'noisy', async (row, ofEpoch) => {
    const random = split === 'train' ? ofEpoch : Random.from('held out', row.id);
    const [[clean], [noise]] = await Promise.all([
      readAligned(row, ['clean_wav'], Sample_rate),
      readAligned(random.pick(noises), ['wav'], Sample_rate),
    ]);
    return [addNoise(clean, noise, random.uniform(snr_low, snr_high), random.int(0, noise.samples.length)), clean];
  });
}

/** The waveforms of a batch without their padding. */
export function toAudio({ data, sizes }: PaddedData, sampleRate: number): Audio[] {
  const all = data.dataSync() as Float32Array;
  const stride = all.length / sizes.length;
  return sizes.map((size, i) => ({ samples: all.slice(i * stride, i * stride + size), sampleRate }));
}

/** The largest magnitude among the samples. */
export const peakOf = ({ samples }: Audio): number =>
  samples.reduce((peak, sample) => Math.max(peak, Math.abs(sample)), 0);
