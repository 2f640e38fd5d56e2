// Small corpora for the separation and enhancement recipes, and runs of those in this process.
import { join } from 'node:path';
import { generateNoise, generateVoice, writeAudio } from 'sbts';
import { mix } from '../../recipes/librimix/dynamic-mixing.ts';
import { generateLibriMix } from '../../recipes/librimix/generate.ts';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { planRun } from '../../src/core/runs/plan.ts';
import { trainRun } from '../../src/core/runs/train.ts';
import { registry } from '../../src/registry.ts';
import { setLogSink } from '../../src/support/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';

export const flagsOf = (values) => Object.entries(values).map(([key, value]) => `--${key}=${value}`);

/** The results of `sbts train` in a new folder, that folder, and what it `said`. */
export async function train(recipe, yaml, values) {
  const { output_folder = join(folderWith(), 'run') } = values;
  let said = '';
  const previous = setLogSink((_, message) => (said += `${message}\n`));
  try {
    const flags = parseFlags(flagsOf({ noprogressbar: true, ...values, output_folder }));
    return { ...(await trainRun(await planRun(recipe, yaml, flags, registry))), folder: output_folder, said };
  } finally {
    setLogSink(previous);
  }
}

/** What preparation and the datasets of separation need, in a fresh folder. */
export function separationOptions(changes = {}) {
  const folder = folderWith();
  const [train_data, valid_data, test_data] = ['train', 'dev', 'test'].map((name) =>
    join(folder, 'save', `${name}.csv`),
  );
  return {
    ...{ data_folder: join(folder, 'corpus'), save_folder: join(folder, 'save'), train_data, valid_data, test_data },
    ...{ output_folder: folder, train_split: 'train-360', mix_mode: 'min', sample_rate: 8000, num_spks: 2 },
    ...{ base_folder_dm: null, training_signal_len: 2000, crop_first: true, ...changes },
  };
}

/** The same, with a generated corpus in LibriMix's layout. */
export function libriMix(changes = {}) {
  const options = separationOptions(changes);
  generateLibriMix(options, { speakers: 5, seconds: 0.5, train: 4, dev: 1, test: 1 });
  return options;
}

/** A folder of `mix/`, `s1/` and so on. `make` turns the sources into their mixture. */
export function mixturesFolder({ sources = 2, count = 6, seconds = 0.5, sampleRate = 8000, make = mix } = {}) {
  const folder = folderWith();
  for (let seed = 0; seed < count; seed++) {
    const parts = Array.from(
      { length: sources },
      (_, speaker) => generateVoice({ speaker, seed, seconds, sampleRate }).samples,
    );
    for (const [index, samples] of [make(parts), ...parts].entries()) {
      const file = join(folder, index === 0 ? 'mix' : `s${index}`, `${seed}.wav`);
      writeAudio(file, { samples, sampleRate }, { encoding: 'float32' });
    }
  }
  return folder;
}

/** A folder for each speaker, whose files have the same names, and several rates and lengths. */
export function voices({ speakers = 3, takes = 5, seconds = 0.3, folder = folderWith() } = {}) {
  for (let speaker = 0; speaker < speakers; speaker++) {
    for (let seed = 0; seed < takes; seed++) {
      const take = { speaker, seed, seconds: seconds + seed / 20, sampleRate: [8000, 11025, 16000][seed % 3] };
      writeAudio(join(folder, `voice ${speaker}`, `${seed}.wav`), generateVoice(take));
    }
  }
  return folder;
}

/** A folder of `clean/` and `noise/`. */
export function cleanAndNoise() {
  const folder = folderWith();
  voices({ speakers: 2, takes: 3, seconds: 0.9, folder: join(folder, 'clean') });
  for (const seed of [0, 1, 2]) {
    writeAudio(join(folder, 'noise', `${seed}.wav`), generateNoise({ seed, seconds: 0.5, sampleRate: 22050 }));
  }
  return folder;
}
