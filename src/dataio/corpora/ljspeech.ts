/** The LJSpeech layout, which the FastSpeech2 and DiffWave recipes share. */
import { existsSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { is } from '../../engine/arguments.ts';
import { Random } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { log } from '../../support/log.ts';
import { progress } from '../../support/progress.ts';
import { readLines } from '../../support/text.ts';
import { audioInfo } from '../audio/read.ts';
import { writeAudio } from '../audio/write.ts';
import { DynamicItemDataset } from '../dataset.ts';
import { generateVoice } from '../generate/voice.ts';
import { writeManifest } from '../manifest/write.ts';
import { type LineProblem, problemsError } from '../table.ts';

type Split = 'train' | 'valid' | 'test';

/** The hyperparameters that preparation reads, under SpeechBrain's names. */
export interface LJSpeechOptions extends Record<`${Split}_json`, string> {
  data_folder: string;
  splits: Split[];
  /** The share of each split, in any unit. */
  split_ratio: number[];
  seed: number;
  skip_prep: boolean;
}

/** A row of the manifests. `label` is the text. */
export type LJSpeechRow = { id: string; wav: string; label: string; duration: number };

const LAYOUT = '  metadata.csv       lines of id|text, or id|text|normalised text\n  wavs/<id>.wav';

async function readRows(folder: string): Promise<LJSpeechRow[]> {
  const file = join(folder, 'metadata.csv');
  if (!existsSync(file))
    throw new InputError(`${folder} has no metadata.csv. Point data_folder at a folder with:\n${LAYOUT}`);
  const lines = readLines(file);
  const [rows, problems, seen]: [LJSpeechRow[], LineProblem[], Set<string>] = [[], [], new Set()];
  const bar = progress({ label: 'Reading LJSpeech', total: lines.length, unit: 'clips' });
  try {
    for (const [index, { text, line }] of lines.entries()) {
      // Not read as CSV: the corpus has quotation marks that never close.
      const [name, ...texts] = text.split('|').map((field) => field.trim());
      const id = name.replace(/\.wav$/i, '');
      const [wav, label] = [join(folder, 'wavs', `${id}.wav`), texts[1] || texts[0]];
      bar.tick();
      if (index === 0 && !existsSync(wav) && /^(id|file(_?name)?|name|audio)$/i.test(id)) continue;
      try {
        if (!label || texts.length > 2) throw new InputError('expected id|text, or id|text|normalised text.');
        if (seen.has(id)) throw new InputError(`the id ${id} comes twice. Remove one.`);
        seen.add(id);
        const { duration } = await audioInfo(wav);
        if (duration === 0) throw new InputError(`${wav} holds no audio. Remove its line.`);
        rows.push({ id, wav: `{data_root}/${relative(folder, wav).replaceAll(sep, '/')}`, label, duration });
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        problems.push({ line, message: error.message });
      }
    }
  } finally {
    bar.stop();
  }
  if (problems.length > 0) throw problemsError(file, problems);
  return rows;
}

/** Writes a manifest for each split. The same seed and ratios give the same splits in every recipe. */
export async function prepareLJSpeech(options: LJSpeechOptions): Promise<void> {
  const { data_folder, splits, split_ratio, seed } = options;
  if (
    !splits.includes('train') ||
    !splits.includes('valid') ||
    splits.some((split) => !/^(train|valid|test)$/.test(split))
  ) {
    throw new InputError(`\`splits\` is [${splits.join(', ')}]. It must hold train and valid, and may hold test.`);
  }
  if (options.skip_prep) return;
  if (split_ratio.length !== splits.length || !split_ratio.every((share) => share > 0)) {
    throw new InputError(`\`split_ratio\` needs a positive number for each of the ${splits.length} \`splits\`.`);
  }
  const rows = Random.from(seed, 'ljspeech').shuffle(await readRows(data_folder));
  const whole = split_ratio.reduce((sum, share) => sum + share);
  const sizes = split_ratio.map((share, i) =>
    splits[i] === 'train' ? 0 : Math.max(1, Math.round((rows.length * share) / whole)),
  );
  sizes[splits.indexOf('train')] = rows.length - sizes.reduce((sum, size) => sum + size);
  if (sizes.some((size) => size < 1)) {
    throw new InputError(
      `${join(data_folder, 'metadata.csv')} lists ${rows.length} clips, too few for ${splits.length} splits. Add more.`,
    );
  }
  for (const [i, split] of splits.entries()) {
    writeManifest(
      options[`${split}_json`],
      rows.splice(0, sizes[i]).sort((a, b) => (a.id < b.id ? -1 : 1)),
    );
  }
  log.info(`LJSpeech: ${splits.map((split, i) => `${sizes[i]} ${split}`).join(', ')} clips.`);
}
declare(prepareLJSpeech, {
  options: {
    data_folder: is.text,
    train_json: is.text,
    valid_json: is.text,
    test_json: is.text,
    splits: is.list,
    split_ratio: is.list,
    seed: is.integer,
    skip_prep: is.flag,
  },
});

/** The prepared splits. Without a test split, the validation clips stand in for it. */
export function loadLJSpeech(options: LJSpeechOptions): Record<Split, DynamicItemDataset> {
  const load = (split: Split): DynamicItemDataset =>
    DynamicItemDataset.fromManifest(options[`${split}_json`], { replacements: { data_root: options.data_folder } });
  return { train: load('train'), valid: load('valid'), test: load(options.splits.includes('test') ? 'test' : 'valid') };
}
declare(loadLJSpeech, {
  options: {
    data_folder: is.text,
    train_json: is.text,
    valid_json: is.text,
    test_json: is.text,
    splits: is.list,
    split_ratio: is.list,
    seed: is.integer,
    skip_prep: is.flag,
  },
});

/** Fills `folder` with short made-up words in one generated voice, unless it has a corpus already. */
export function generateLJSpeech(folder: string, { clips, sampleRate }: { clips: number; sampleRate: number }): void {
  const file = join(folder, 'metadata.csv');
  if (existsSync(file)) return;
  const random = Random.from('generated LJSpeech');
  const lines = Array.from({ length: clips }, (_, seed) => {
    const text = Array.from({ length: random.int(2, 4) }, () => random.pick('mnslh') + random.pick('aeiou')).join('');
    const id = `LJ001-${String(seed).padStart(4, '0')}`;
    writeAudio(join(folder, 'wavs', `${id}.wav`), generateVoice({ speaker: 0, seed, text: `${text} `, sampleRate }));
    return `${id}|${text}.\n`;
  });
  writeFileAtomic(file, lines); // last, so that an interrupted folder is made again
}
declare(generateLJSpeech, { args: { folder: is.text }, options: { clips: is.integer, sampleRate: is.real } });
