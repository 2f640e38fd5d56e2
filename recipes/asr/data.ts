// Datasets of speech and its labels.
import {
  type AudioSource,
  type CharacterTokenizer,
  DynamicItemDataset,
  InputError,
  type ItemContext,
  joinSamples,
  log,
  type PaddedData,
  type Random,
  readAudio,
} from 'sbts';
import type { Hparams } from './hparams.ts';
import type { Network } from './network.ts';

type DataOptions = Pick<
  Hparams,
  'data_folder' | 'sample_rate' | 'avoid_if_longer_than' | 'join_seconds' | 'gain_db' | 'sorting'
> & {
  tokenizer: CharacterTokenizer;
  network: Pick<Network, 'framesOf'>;
};

type Utterance = { id: string; duration: number; wav: AudioSource; wrd: string; start?: number; stop?: number };

export interface Batch {
  id: string[];
  sig: PaddedData;
  tokens: PaddedData;
  text: string[];
}

/** A row may mark a stretch of its file, in samples. */
const sourceOf = ({ wav, start, stop }: Utterance): AudioSource =>
  typeof wav === 'string' && (start ?? stop) !== undefined ? { file: wav, start, stop } : wav;

const JOINED_SHARE = 0.8;
const LONGEST_PAUSE_SECONDS = 0.15;

/** CTC needs a frame for each label, and one more between equal neighbours. */
function fitsItsAudio({ wrd, duration }: Utterance, { tokenizer, network, sample_rate }: DataOptions): boolean {
  const labels = tokenizer.encode(wrd);
  const repeats = labels.filter((label, index) => label === labels[index - 1]).length;
  return labels.length + repeats <= network.framesOf(duration * sample_rate);
}

function usableInTraining(data: DynamicItemDataset, options: DataOptions): DynamicItemDataset {
  const rows = data.rows as Utterance[];
  const tests: [reason: string, passes: (row: Utterance) => boolean][] = [
    ['are longer than avoid_if_longer_than', (row) => row.duration <= (options.avoid_if_longer_than ?? Infinity)],
    ['have more text than the model has frames for', (row) => fitsItsAudio(row, options)],
  ];
  let kept = [...rows.keys()];
  for (const [reason, passes] of tests) {
    const [failed, before] = [kept.find((index) => !passes(rows[index])), kept.length];
    if (failed === undefined) continue;
    kept = kept.filter((index) => passes(rows[index]));
    const message = `${before - kept.length} of ${rows.length} training utterances ${reason}, such as ${rows[failed].id}.`;
    if (kept.length === 0)
      throw new InputError(`${message} None is left: raise avoid_if_longer_than, or lower subsampling.`);
    log.warn(`${message} They are left out.`);
  }
  return data.select(kept);
}

/** `first` and, most of the time, others that fit after it, each at a level of its own. */
async function drawSequence(
  first: Utterance,
  all: Utterance[],
  options: DataOptions,
  random: Random,
): Promise<[Float32Array, string]> {
  const { sample_rate: sampleRate, join_seconds, gain_db } = options;
  const limit = random.uniform(0, 1) < JOINED_SHARE ? join_seconds : 0;
  const [parts, words]: [Float32Array[], string[]] = [[], []];
  let [row, seconds] = [first, 0];
  do {
    const gain = 10 ** (random.uniform(-gain_db, gain_db) / 20);
    // A third of the joins have no pause, as in running speech.
    const pause = limit > 0 ? Math.max(0, random.uniform(-0.5, 1)) * LONGEST_PAUSE_SECONDS : 0;
    const { samples } = await readAudio(sourceOf(row), { sampleRate });
    parts.push(
      new Float32Array(Math.round(pause * sampleRate)),
      samples.map((sample) => sample * gain),
    );
    words.push(row.wrd);
    seconds += pause + row.duration;
    row = random.pick(all);
  } while (seconds + row.duration <= limit);
  return [joinSamples(parts), words.join(' ')];
}

/** A manifest's utterances: augmented for `training`, and otherwise sorted by length. */
export function loadUtterances(options: DataOptions, manifest: string, training = false): DynamicItemDataset {
  const { tokenizer, sample_rate: sampleRate } = options;
  const all = DynamicItemDataset.fromManifest(manifest, { replacements: { data_root: options.data_folder } });
  if (all.length === 0)
    throw new InputError(`${manifest} lists no utterances. Check the splits and their transcripts.`);
  for (const row of all.rows) {
    const missing = ['duration', 'wav', 'wrd'].find((column) => row[column] === undefined);
    const unknown = missing ? '' : tokenizer.unknownIn(String(row.wrd)).join('');
    if (missing)
      throw new InputError(`${manifest}: ${row.id} has no ${missing}. Give each row a duration, wav and wrd.`);
    if (unknown)
      throw new InputError(`${manifest}: ${row.id} holds ${JSON.stringify(unknown)}. Add it to \`characters\`.`);
  }
  const usable = training ? usableInTraining(all, options) : all;
  const order = training ? (options.sorting ?? 'random') : 'ascending';
  const data =
    order === 'random' ? usable : usable.filteredSorted({ sort_key: 'duration', reverse: order === 'descending' });
  const rows = new Map((data.rows as Utterance[]).map((row) => [row.id, row]));
  return data
    .addDynamicItem({
      takes: ['id'],
      provides: ['sig', 'tokens', 'text'],
      async func(id: string, { random }: ItemContext) {
        const row = rows.get(id) as Utterance;
        const [samples, text] = training
          ? await drawSequence(row, data.rows as Utterance[], options, random)
          : [(await readAudio(sourceOf(row), { sampleRate })).samples, row.wrd];
        return [samples, Int32Array.from(tokenizer.encode(text)), tokenizer.normalize(text)];
      },
    })
    .setOutputKeys(['id', 'sig', 'tokens', 'text']);
}
