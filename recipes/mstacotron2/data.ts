// From manifests to datasets of symbol ids and mel spectrograms, with a speaker embedding for each utterance.
import { join } from 'node:path';
import {
  cacheSpeakerEmbeddings,
  type Dataset,
  DynamicItemDataset,
  InputError,
  type MelOptions,
  melSettings,
  Random,
  readAudio,
  type ShapedArray,
  SymbolTable,
} from 'sbts';
import { type Hparams, SPLITS, type Split } from './hparams.ts';
import type { Utterance } from './prepare.ts';

/** Batches whose utterances are sorted by length together. More would save more padding and shuffle less. */
const POOL_BATCHES = 8;

export function melOf(hparams: Hparams): MelOptions {
  return melSettings({ folder: hparams.output_folder, value: (key) => hparams[key as keyof Hparams] });
}

function readSplit(split: Split, hparams: Hparams): DynamicItemDataset {
  const { data_folder, avoid_if_longer_than } = hparams;
  const file = hparams[`${split}_json`];
  const all = DynamicItemDataset.fromManifest(file, { replacements: { data_root: data_folder, data_folder } });
  const lacking = all.rows.find(({ wav, label }) => typeof wav !== 'string' || typeof label !== 'string');
  if (lacking) throw new InputError(`${file}: ${lacking.id} needs a \`wav\` and a \`label\`, both text.`);
  const kept = all.filteredSorted({
    sort_key: split === 'train' ? 'duration' : null,
    key_max_value: { duration: avoid_if_longer_than },
  });
  if (kept.length === 0)
    throw new InputError(`${file} has no clip of at most ${avoid_if_longer_than} s. Raise avoid_if_longer_than.`);
  return kept;
}

/** Puts what speaking will need into the save folder, the symbol table and the speaker encoder, and caches embeddings. */
export async function prepareInputs(hparams: Hparams): Promise<void> {
  const { save_folder, spk_emb_encoder, custom_mel_spec_encoder, text_cleaners } = hparams;
  const { spk_emb_size, n_symbols } = hparams.modules.model.options;
  const sets = SPLITS.filter((split) => hparams.splits.includes(split)).map((split) => ({
    rows: readSplit(split, hparams).rows as readonly unknown[] as Utterance[],
    cache: hparams[`${split}_speaker_embeddings_pickle`],
  }));
  const symbols = new SymbolTable({ cleaners: text_cleaners }).restrictTo(sets[0].rows.map(({ label }) => label));
  if (n_symbols < symbols.size)
    throw new InputError(`n_symbols is ${n_symbols}. The symbol table needs ${symbols.size}.`);
  await cacheSpeakerEmbeddings({
    spk_emb_encoder,
    custom_mel_spec_encoder,
    spk_emb_size,
    mel: melOf(hparams),
    save_folder,
    sets,
  });
  symbols.save(join(save_folder, 'symbols.json'));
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

/** A split; training's is by rising duration. Spectrograms stay in memory as far as `mel_cache_mb` allows. */
export function loadSplit(split: Split, hparams: Hparams): DynamicItemDataset {
  const { sample_rate: sampleRate, n_mel_channels: bands } = hparams;
  const symbols = new SymbolTable({ cleaners: hparams.text_cleaners });
  const cache = new Map<string, ShapedArray>();
  let room = hparams.mel_cache_mb * 2 ** 20;
  const spectrogram = async (wav: string): Promise<ShapedArray> => {
    const data = hparams.mel_spectogram((await readAudio(wav, { sampleRate })).samples);
    const mel = { data, shape: [data.length / bands, bands] };
    room -= data.byteLength;
    if (room >= 0) cache.set(wav, mel);
    return mel;
  };
  const dataset = readSplit(split, hparams);
  const sameVoice = utterancesOfSameSpeaker(dataset);
  const shuffles = split === 'train' && hparams.shuffle_references;
  const reference = (id: string, { random }: { random: Random }): string =>
    shuffles ? random.pick(sameVoice(id)) : id;
  return dataset
    .addDynamicItem({ takes: 'id', provides: 'reference', func: reference })
    .addDynamicItem({ takes: 'label', provides: 'tokens', func: (label: string) => symbols.encode(label) })
    .addDynamicItem({ takes: 'wav', provides: 'mel', func: (wav: string) => cache.get(wav) ?? spectrogram(wav) })
    .setOutputKeys(['id', 'wav', 'label', 'reference', 'tokens', 'mel']);
}

/** `sorted` in a new order each epoch, in which a batch holds utterances of like length. */
export function inBuckets(sorted: DynamicItemDataset, batchSize: number, seed: number): Dataset {
  let current = { epoch: Number.NaN, order: [] as number[] };
  const orderOf = (epoch: number): number[] => {
    const random = Random.from(seed, epoch, 'buckets');
    const waiting = random.shuffle([...sorted.rows.keys()]);
    const rest = waiting.splice(0, waiting.length % batchSize);
    const batches = [];
    while (waiting.length > 0) {
      const pool = waiting.splice(-batchSize * POOL_BATCHES).sort((a, b) => a - b);
      while (pool.length > 0) batches.push(pool.splice(0, batchSize));
    }
    return [...random.shuffle(batches).flat(), ...rest];
  };
  return {
    length: sorted.length,
    get(index, context) {
      if (current.epoch !== context.epoch) current = { epoch: context.epoch, order: orderOf(context.epoch) };
      return sorted.get(current.order[index], context);
    },
  };
}
