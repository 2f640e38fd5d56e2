// The training and validation sets: segments of one length, with their speakers' numbers.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  CategoricalEncoder,
  type DynamicItemDataset,
  drawTrials,
  InputError,
  type ItemContext,
  isMainProcess,
  log,
  type RunOptions,
  type Trial,
} from 'sbts';
import type { Hparams } from './hparams.ts';
import { distinct, readRows, readSegment, rowsOf } from './rows.ts';

export interface Datasets {
  train: DynamicItemDataset;
  valid: DynamicItemDataset;
  /** Where validation has speakers of its own, it scores these. */
  validTrials?: Trial[];
  speakers: CategoricalEncoder;
}

export const labelFile = ({ save_folder }: Pick<Hparams, 'save_folder'>): string =>
  join(save_folder, 'label_encoder.txt');

export const hasBothKinds = (trials: Trial[]): boolean => new Set(trials.map(({ same }) => same)).size === 2;

/** The published batches, five times larger after augmentation, need 16 GB and more. A trial run on a CPU must not. */
export function loaderOptions(
  { dataloader_options }: Hparams,
  { debug, device }: RunOptions,
): Hparams['dataloader_options'] {
  const { batch_size = 1 } = dataloader_options;
  if (!debug || device?.startsWith('cuda') || batch_size <= 2) return dataloader_options;
  log.info(`--debug uses batches of 2, not ${batch_size}. With --device cuda it keeps the full size.`);
  return { ...dataloader_options, batch_size: 2 };
}

function longEnough(file: string, { data_folder, sentence_len, short_clips }: Hparams): DynamicItemDataset {
  const all = readRows(file, data_folder);
  if (all.length === 0) throw new InputError(`${file} has no rows.`);
  if (short_clips === 'repeat' || rowsOf(all).every(({ duration }) => duration >= sentence_len)) return all;
  const usable = all.filteredSorted({ key_min_value: { duration: sentence_len } });
  const short = `shorter than sentence_len, ${sentence_len} s. Lower it, or give --short_clips=repeat.`;
  if (usable.length === 0) throw new InputError(`Every row of ${file} is ${short}`);
  log.warn(`Leaving out ${all.length - usable.length} row(s) of ${file} that are ${short}`);
  return usable;
}

/** Seconds. Repeating nearly every clip would cost time and teach nothing. */
function segmentLength(train: DynamicItemDataset, { sentence_len, short_clips }: Hparams): number {
  if (short_clips !== 'repeat') return sentence_len;
  const durations = Float64Array.from(rowsOf(train), ({ duration }) => duration).sort();
  const seconds = Math.ceil(10 * durations[Math.floor(0.9 * durations.length)]) / 10;
  if (seconds >= sentence_len) return sentence_len;
  log.info(`Nine in ten clips are within ${seconds} s, so segments are that long, and not ${sentence_len} s.`);
  return seconds;
}

/** Gives each item `sig`. A random chunk stays inside its row, unless the row is one piece of a whole recording. */
export function withAudio(
  data: DynamicItemDataset,
  { seconds, sampleRate, random_chunk = false }: { seconds: number; sampleRate: number; random_chunk?: boolean },
): DynamicItemDataset {
  return data
    .addDynamicItem({
      takes: ['wav', 'start', 'stop', 'whole'],
      provides: 'sig',
      func(wav: string, start: number, stop: number, whole: boolean, context: ItemContext) {
        const range = random_chunk && whole ? { start: 0, stop: 0 } : { start, stop };
        const position = random_chunk ? context.random.uniform(0, 1) : 0;
        return readSegment({ wav, ...range }, { position, seconds, sampleRate });
      },
    })
    .setOutputKeys(['id', 'sig']);
}

/** A resumed classifier's outputs stand for the speakers that it began with. */
function numberSpeakers(train: DynamicItemDataset, hparams: Hparams, resumed: boolean): CategoricalEncoder {
  const { train_annotation, out_n_neurons = Infinity } = hparams;
  const file = labelFile(hparams);
  const found = new CategoricalEncoder().updateFromIterable(train.column<string>('spk_id'));
  const saved = resumed && existsSync(file) ? CategoricalEncoder.fromSaved(file) : undefined;
  if (saved && found.labels.every((speaker) => saved.has(speaker))) return saved;
  if (found.length > out_n_neurons) {
    const counts = `${train_annotation} has ${found.length} speakers, and the classifier ${out_n_neurons} outputs`;
    throw new InputError(`${counts}. Give --out_n_neurons=${found.length}.`);
  }
  if (found.length < 2) throw new InputError(`${train_annotation} has one speaker, and training needs two.`);
  if (!saved && isMainProcess()) found.save(file);
  return found;
}

/** Call it once the checkpoint is loaded, whose own error says more where the classifier's size has changed too. */
export function requireSameSpeakers(speakers: CategoricalEncoder, hparams: Hparams): void {
  const saved = CategoricalEncoder.fromSaved(labelFile(hparams));
  const added = speakers.labels.filter((speaker) => !saved.has(speaker));
  if (added.length === 0) return;
  const such = `${added.length} are new, such as ${added[0]}`;
  const remedy =
    'Train into a new output_folder, with this run as --pretrained or a `pretrainer` for its embedding_model.';
  throw new InputError(`The training speakers are no longer those of ${labelFile(hparams)}: ${such}. ${remedy}`);
}

export function loadDatasets(hparams: Hparams, resumed = false): Datasets {
  const { valid_annotation, sample_rate: sampleRate } = hparams;
  const train = longEnough(hparams.train_annotation, hparams);
  const seconds = segmentLength(train, hparams);
  const random_chunk = hparams.random_chunk || hparams.random_segment;
  if (!random_chunk && rowsOf(train).some((row) => row.duration > 1.5 * seconds && !(row.whole && row.stop > 0))) {
    log.warn(`Training reads only the first ${seconds} s of a longer row. Give --random_chunk=true to use all of it.`);
  }
  const speakers = numberSpeakers(train, hparams, resumed);
  const labelled = (data: DynamicItemDataset): DynamicItemDataset =>
    data
      .addDynamicItem({
        takes: 'spk_id',
        provides: 'spk_id_encoded',
        func: (id: string) => speakers.encodeSequence([id]),
      })
      .setOutputKeys(['id', 'sig', 'spk_id_encoded']);
  labelled(withAudio(train, { seconds, sampleRate, random_chunk }));

  const everyone = withAudio(longEnough(valid_annotation, hparams), { seconds, sampleRate });
  const known = everyone.filteredSorted({ key_test: { spk_id: (speaker: string) => speakers.has(speaker) } });
  if (known.length > 0) {
    const strangers = `${everyone.length - known.length} of the ${everyone.length} rows of ${valid_annotation}`;
    if (known.length < everyone.length) log.warn(`Leaving out ${strangers}: training lacks their speakers.`);
    return { train, valid: labelled(known), speakers };
  }
  const validTrials = drawTrials(distinct(rowsOf(everyone)));
  if (!hasBothKinds(validTrials)) {
    const needs = 'It then needs two speakers, one with two recordings. Hold out more, or split by recording.';
    throw new InputError(`${valid_annotation} has only speakers that training lacks. ${needs}`);
  }
  const named = new Set(validTrials.flatMap(({ enrol, test }) => [enrol, test]));
  const valid = everyone.filteredSorted({ key_test: { id: (id: string) => named.has(id) } });
  return { train, valid, validTrials, speakers };
}
