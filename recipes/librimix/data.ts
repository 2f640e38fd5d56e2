// Datasets of mixtures and their sources: as a manifest has them, or mixed on the fly.
import {
  DynamicItemDataset,
  explainMixture,
  type ItemContext,
  log,
  type ManifestRow,
  type MixtureParts,
  type PaddedData,
  Random,
  readAligned,
} from 'sbts';
import { dynamicMixer, type Mixture, withNoiseOf } from './dynamic-mixing.ts';
import { type Hparams, lengthLimit, sourceNames } from './hparams.ts';
import { isUtterance, listUtterances } from './utterances.ts';

/** How a mixture follows from its sources, which augmentation must keep. */
export type Makeup = Pick<MixtureParts, 'gains' | 'restIs'>;

export type Batch = { id: string[]; makeup: Makeup[] } & Record<`${string}_sig`, PaddedData>;

type Reader = (row: ManifestRow, random: Random) => Promise<Mixture & Partial<Makeup>>;

function open(manifest: string, { data_folder }: Hparams): DynamicItemDataset {
  return DynamicItemDataset.fromManifest(manifest, { replacements: { data_root: data_folder, data_folder } });
}

/** A row's mixture, cut at a random place to at most `limit` samples, with its noise file's part if it has one. */
async function readMixture(
  row: ManifestRow,
  hparams: Hparams,
  limit: number,
  random: Random,
): Promise<Mixture & { noise: Float32Array[] }> {
  const { num_spks, use_wham_noise, sample_rate } = hparams;
  const columns = ['mix', ...sourceNames(num_spks), ...(use_wham_noise ? ['noise'] : [])].map((name) => `${name}_wav`);
  const signals = await readAligned(row, columns, sample_rate);
  const start = random.int(0, Math.max(0, signals[0].samples.length - limit) + 1);
  const [mixture, ...parts] = signals.map(({ samples }) => samples.subarray(start, start + limit));
  return { mixture, sources: parts.slice(0, num_spks), noise: parts.slice(num_spks) };
}

/** The same, and what the mixture holds besides its sources and its noise file. */
async function readExplained(
  row: ManifestRow,
  hparams: Hparams,
  limit: number,
  random: Random,
): Promise<Mixture & MixtureParts> {
  const { mixture, sources, noise } = await readMixture(row, hparams, limit, random);
  const parts = explainMixture({ samples: mixture, sampleRate: hparams.sample_rate }, [...sources, ...noise]);
  if (parts.restIs === 'reverberation') {
    const message = `The mixture ${row.id} seems to hold reverberation, which cannot be mixed anew. Such mixtures change speed and place as a whole.`;
    log.once('info', message, 'reverberation');
  }
  return { mixture, sources, ...parts };
}

function trainingReader(hparams: Hparams, rows: readonly ManifestRow[]): Reader {
  const { dynamic_mixing, use_speedperturb, use_rand_shift, use_wham_noise, base_folder_dm } = hparams;
  const limit = hparams.crop_first ? lengthLimit(hparams) : Infinity;
  if (!dynamic_mixing && !isUtterance(rows[0])) {
    const read = use_speedperturb || use_rand_shift ? readExplained : readMixture;
    return (row, random) => read(row, hparams, limit, random);
  }
  const folder = dynamic_mixing ? base_folder_dm : null;
  const heldOut = folder ? [hparams.valid_data, hparams.test_data].flatMap((file) => open(file, hparams).rows) : [];
  const mixer = dynamicMixer(hparams, listUtterances(hparams, rows, folder, heldOut), use_wham_noise ? rows : []);
  const length = Math.floor(hparams.training_signal_len);
  return async (row, random) => {
    if (isUtterance(row)) return mixer(random, length, folder ? undefined : row);
    // The new mixture stands in for the row's, so it takes over what that one holds besides its sources.
    const fresh = await mixer(random, length);
    const own = await readExplained(row, hparams, limit, random);
    if (own.restIs === 'reverberation') return own;
    return own.restIs === 'noise' ? { ...withNoiseOf(fresh, own), restIs: 'noise' } : fresh;
  };
}

function heldOutReader(hparams: Hparams, rows: readonly ManifestRow[]): Reader {
  if (!isUtterance(rows[0])) return (row, random) => readMixture(row, hparams, Infinity, random);
  const mixer = dynamicMixer(hparams, listUtterances(hparams, rows));
  // Whatever the epoch and the seed, so that scores can be compared.
  return (row) => mixer(Random.from('held out', row.id), Infinity, row);
}

/** A manifest's mixtures. Those for `training` are cut to the length limit, or mixed afresh. */
export function loadMixtures(hparams: Hparams, manifest: string, training = false): DynamicItemDataset {
  const data = open(manifest, hparams);
  const rows = new Map(data.rows.map((row) => [row.id, row]));
  const read = (training ? trainingReader : heldOutReader)(hparams, data.rows);
  const provides = ['mix', ...sourceNames(hparams.num_spks)].map((name) => `${name}_sig`);
  return data
    .addDynamicItem({
      takes: 'id',
      provides,
      async func(id: string, { random }: ItemContext): Promise<object[]> {
        const {
          mixture,
          sources,
          gains = sources.map(() => 1),
          restIs = 'nothing',
        } = await read(rows.get(id) as ManifestRow, random);
        return [{ samples: mixture, sampleRate: hparams.sample_rate, makeup: { gains, restIs } }, ...sources];
      },
    })
    .addDynamicItem({ takes: 'mix_sig', provides: 'makeup', func: ({ makeup }: { makeup: Makeup }) => makeup })
    .setOutputKeys(['id', ...provides, 'makeup']);
}
