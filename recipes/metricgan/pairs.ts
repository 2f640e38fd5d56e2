// Noisy and clean recordings of the same speech: checked, then loaded as datasets.
import { existsSync } from 'node:fs';
import { type Audio, audioInfo, DynamicItemDataset, InputError, type PaddedData, progress, readAudio } from 'sbts';

/** A manifest's row. */
export type Pair = { id: string; noisy_wav: string; clean_wav: string; length?: number; words?: string };

/** A batch of the replay history has `enhanced` in place of `noisy`. */
export type Batch = { id: string[] } & Record<'clean' | 'noisy' | 'enhanced', PaddedData>;

/** The discriminator's four convolutions need 17 frames, and STOI 0.4 s of speech. */
const SHORTEST_SECONDS = 0.4;
const FAULTS_SHOWN = 20;

/** The pair's length in seconds. Throws an error that says what is wrong with it. */
async function measure({ noisy_wav, clean_wav }: Pair): Promise<number> {
  for (const [column, file] of Object.entries({ noisy_wav, clean_wav })) {
    if (typeof file !== 'string') throw new InputError(`the row has no ${column}.`);
    if (!existsSync(file)) throw new InputError(`${file} is missing.`);
  }
  const [noisy, clean] = [await audioInfo(noisy_wav), await audioInfo(clean_wav)];
  if (noisy.sampleRate !== clean.sampleRate) {
    throw new InputError(`the noisy file is at ${noisy.sampleRate} Hz and the clean one at ${clean.sampleRate} Hz.`);
  }
  if (noisy.frames !== clean.frames) {
    throw new InputError(`the noisy file has ${noisy.frames} samples and the clean one ${clean.frames}.`);
  }
  if (noisy.duration < SHORTEST_SECONDS) {
    throw new InputError(
      `it lasts ${noisy.duration.toFixed(2)} s, and the shortest accepted is ${SHORTEST_SECONDS} s.`,
    );
  }
  return noisy.duration;
}

/** Reports every faulty pair by id in one error. Without any, returns each pair's length in seconds. */
export async function checkPairs(pairs: readonly Pair[], source: string): Promise<number[]> {
  const [seconds, faults]: [number[], string[]] = [[], []];
  const bar = progress({ label: 'Checking', total: pairs.length, unit: 'pairs' });
  try {
    for (const pair of pairs) {
      try {
        seconds.push(await measure(pair));
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        faults.push(`  ${pair.id}: ${error.message}`);
      }
      bar.tick();
    }
  } finally {
    bar.stop();
  }
  if (faults.length === 0) return seconds;
  const rest = faults.length > FAULTS_SHOWN ? [`  and ${faults.length - FAULTS_SHOWN} more`] : [];
  const heading = `${source} has faults in ${faults.length} of its ${pairs.length} pairs. Correct or remove these:`;
  throw new InputError([heading, ...faults.slice(0, FAULTS_SHOWN), ...rest].join('\n'));
}

/** A dataset whose items hold `id`, and each column `<side>_wav` of `rows` as audio under `<side>`. */
export function audioDataset(rows: { id: string }[], sides: string[], sampleRate: number): DynamicItemDataset {
  const dataset = new DynamicItemDataset(rows).setOutputKeys(['id', ...sides]);
  const func = (file: string): Promise<Audio> => readAudio(file, { sampleRate });
  for (const side of sides) dataset.addDynamicItem({ takes: `${side}_wav`, provides: side, func });
  return dataset;
}

/** A manifest's pairs, checked, as items `{ id, noisy, clean }`. */
export async function loadPairs(manifest: string, dataFolder: string, sampleRate: number): Promise<DynamicItemDataset> {
  const replacements = { data_root: dataFolder, data_folder: dataFolder };
  const pairs = DynamicItemDataset.fromManifest(manifest, { replacements }).rows as Pair[];
  if (pairs.length === 0) throw new InputError(`${manifest} has no rows. Delete it, and it is prepared again.`);
  await checkPairs(pairs, manifest);
  return audioDataset(pairs, ['noisy', 'clean'], sampleRate);
}

/** The waveforms of a batch without their padding. */
export function toAudio({ data, sizes }: PaddedData, sampleRate: number): Audio[] {
  const all = data.dataSync() as Float32Array;
  const stride = all.length / sizes.length;
  return sizes.map((size, i) => ({ samples: all.slice(i * stride, i * stride + size), sampleRate }));
}
