// From manifests to datasets of symbol ids and mel spectrograms, with a speaker embedding for each utterance.
import { join } from 'node:path';
import {
  DynamicItemDataset,
  InputError,
  type LibriTTSRow,
  type LoaderOptions,
  log,
  type MelOptions,
  melSettings,
  Random,
  readAudio,
  type ShapedArray,
  SymbolTable,
} from 'sbts';
import type { Hparams, Split } from './hparams.ts';

/** Batches whose utterances are sorted by length together. More would save more padding and shuffle less. */
const POOL_BATCHES = 8;

export function melOf(hparams: Hparams): MelOptions {
  return melSettings({ folder: hparams.output_folder, value: (key) => hparams[key as keyof Hparams] });
}

export const rowsOf = ({ rows }: DynamicItemDataset): readonly LibriTTSRow[] => rows as readonly LibriTTSRow[];

export function readManifest(split: Split, hparams: Hparams): DynamicItemDataset {
  const { data_folder } = hparams;
  const file = hparams[`${split}_json`];
  const all = DynamicItemDataset.fromManifest(file, { replacements: { data_root: data_folder, data_folder } });
  const lacking = all.rows.find(
    ({ wav, label, duration }) => typeof wav !== 'string' || typeof label !== 'string' || duration === undefined,
  );
  if (lacking)
    throw new InputError(`${file}: ${lacking.id} needs a \`wav\` and a \`label\`, both text, and a \`duration\`.`);
  return all;
}

/** The rows that can be trained on, in their order, and a sentence about the others if there are any. */
export function usableRows(
  split: Split,
  all: DynamicItemDataset,
  symbols: SymbolTable,
  hparams: Hparams,
): { dataset: DynamicItemDataset; report?: string } {
  const { avoid_if_longer_than, sorting } = hparams;
  const dropped: Record<string, string[]> = {};
  const drop = (fault: string, name: string): never[] => {
    dropped[fault] ??= [];
    dropped[fault].push(name);
    return [];
  };
  const kept = rowsOf(all).flatMap(({ id, label, duration }, at) => {
    if (duration > (avoid_if_longer_than ?? Infinity))
      return drop(`longer than avoid_if_longer_than, ${avoid_if_longer_than} s`, id);
    const unknown = symbols.unknownIn(label);
    if (unknown.length > 0) return drop('with a symbol that is not among `symbols`', `${id}: ${unknown.join(' ')}`);
    return symbols.split(label).length === 0 ? drop('with nothing to say', id) : at;
  });
  const faults = Object.entries(dropped).map(
    ([fault, names]) => `${names.length} ${fault} (${names.slice(0, 3).join(', ')}${names.length > 3 ? ', ...' : ''})`,
  );
  const report = `Of ${all.length} utterances in ${hparams[`${split}_json`]}, left out: ${faults.join('; ')}.`;
  if (kept.length === 0) throw new InputError(`${report} That leaves none for ${split}.`);
  const sort_key = split === 'train' || sorting === 'duration' ? 'duration' : null;
  return { dataset: all.select(kept).filteredSorted({ sort_key }), report: faults.length > 0 ? report : undefined };
}

function utterancesOfSameSpeaker({ rows }: DynamicItemDataset): (id: string) => string[] {
  const [bySpeaker, byId] = [new Map<unknown, string[]>(), new Map<string, string[]>()];
  for (const { id, spk_id = id.split('_')[0] } of rows) {
    const ids = bySpeaker.get(spk_id) ?? [];
    ids.push(id);
    bySpeaker.set(spk_id, ids);
    byId.set(id, ids);
  }
  return (id) => byId.get(id) ?? [id];
}

/** A split's items. Spectrograms stay in memory as far as `mel_cache_mb` allows. */
export function loadSplit(split: Split, hparams: Hparams): DynamicItemDataset {
  const { sample_rate: sampleRate, n_mel_channels: bands } = hparams;
  const symbols = SymbolTable.load(join(hparams.save_folder, 'symbols.json'));
  const { dataset } = usableRows(split, readManifest(split, hparams), symbols, hparams);
  const rows = new Map(rowsOf(dataset).map((row) => [row.id, row]));
  const cache = new Map<string, ShapedArray>();
  let room = hparams.mel_cache_mb * 2 ** 20;
  const spectrogram = async (id: string): Promise<ShapedArray> => {
    const { wav: file, start, stop } = rows.get(id) as LibriTTSRow;
    const data = hparams.mel_spectogram((await readAudio({ file, start, stop }, { sampleRate })).samples);
    const mel = { data, shape: [data.length / bands, bands] };
    room -= data.byteLength;
    if (room >= 0) cache.set(id, mel);
    return mel;
  };
  const sameVoice = utterancesOfSameSpeaker(dataset);
  const shuffles = split === 'train' && hparams.shuffle_references;
  const hasVoices = hparams.modules.model.options.spk_emb_size > 0;
  const reference = (id: string, { random }: { random: Random }): string | null =>
    hasVoices ? (shuffles ? random.pick(sameVoice(id)) : id) : null;
  return dataset
    .addDynamicItem({ takes: 'id', provides: 'reference', func: reference })
    .addDynamicItem({ takes: 'label', provides: 'tokens', func: (label: string) => symbols.encode(label) })
    .addDynamicItem({ takes: 'id', provides: 'mel', func: (id: string) => cache.get(id) ?? spectrogram(id) });
}

/** A new order each epoch for `count` items that are sorted by length, in which a batch holds items of like length. */
export function bucketOrder(count: number, batchSize: number, random: Random): number[] {
  const waiting = random.shuffle(Array.from({ length: count }, (_, index) => index));
  const rest = waiting.splice(0, count % batchSize);
  const batches = [];
  while (waiting.length > 0) {
    const pool = waiting.splice(-batchSize * POOL_BATCHES).sort((a, b) => a - b);
    while (pool.length > 0) batches.push(pool.splice(0, batchSize));
  }
  return [...random.shuffle(batches).flat(), ...rest];
}

/** A split's loader options. A sampler of the user's own goes before `sorting`. */
export function loaderOptions(split: Split, { length }: DynamicItemDataset, hparams: Hparams): LoaderOptions {
  const options = { ...hparams[`${split}_dataloader_opts`] };
  const { batch_size = 1, drop_last, sampler, batch_sampler } = options;
  if (drop_last && length < batch_size) {
    log.info(`There are only ${length} utterances for ${split}, so they make one short batch in spite of drop_last.`);
    options.drop_last = false;
  }
  if (split === 'train' && hparams.sorting === 'buckets' && !sampler && !batch_sampler) {
    options.sampler = {
      order: ({ epoch }) => bucketOrder(length, batch_size, Random.from(hparams.seed, epoch, 'buckets')),
    };
  }
  return options;
}
