// Computes each training utterance's speaker embedding once, with an encoder that the run then keeps.
import { existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { listCheckpoints } from '../../core/checkpoints/store.ts';
import { groupBy } from '../../dataio/corpora/plain-folder/tree.ts';
import { type Audio, getMd5, readAudio } from '../../dataio/index.ts';
import { readPickledVectors } from '../../dataio/torch/pickled-vectors.ts';
import { is } from '../../engine/arguments.ts';
import {
  embeddingCachePath,
  readEmbeddingCache,
  writeEmbeddingCache,
} from '../../lobes/models/mstacotron2/embedding-cache.ts';
import { SpeakerProjection } from '../../lobes/models/mstacotron2/speaker-projection.ts';
import type { VoiceEncoder } from '../../lobes/serving.ts';
import { dot, unitVector } from '../../processing/vectors.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { log } from '../../support/log.ts';
import { progress } from '../../support/progress.ts';
import { loadModel } from '../loader.ts';
import { naming } from '../shared/finite.ts';
import { copyModel } from './companions.ts';
import {
  ENCODER_FOLDER,
  isBlank,
  keptEncoder,
  loadVoiceEncoder,
  PROJECTION_FILE,
  type VoiceSettings,
  voiceStatistics,
} from './voices.ts';

const RECORD_FILE = 'speaker_encoder.json';
/** A projection is fitted to at most about this many clips, spread over the speakers. */
const FITTED_CLIPS = 3000;
/** A cache is written after this many new embeddings, or a tenth of all if that is more. A stop loses no others. */
const CLIPS_A_WRITE = 200;
/** One encoder's embeddings of one clip are closer than this, however it was resampled. */
const SAME_ENCODER_COSINE = 0.9;

interface Utterance {
  id: string;
  wav: string;
  start?: number;
  stop?: number;
  spk_id?: string;
}

export interface SpeakerEmbeddingOptions extends VoiceSettings {
  /** A speaker model; null derives an encoder from the first set's recordings. */
  spk_emb_encoder: string | null;
  save_folder: string;
  /** The training set first. A `cache` that is SpeechBrain's pickle is read, and ours is written beside it. */
  sets: { rows: readonly Utterance[]; cache: string }[];
}

async function mapWithProgress<Item, Result>(
  label: string,
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const bar = progress({ label, total: items.length, unit: 'clips' });
  try {
    const results = [];
    for (const item of items) {
      results.push(await work(item));
      bar.tick();
    }
    return results;
  } finally {
    bar.stop();
  }
}

const speakerOf = ({ id, spk_id }: Utterance): string => spk_id ?? id.split('_')[0];

/** Runs `work` on a row's recording, or on the part of it that the row names. */
async function onAudio<Result>(
  { wav, start, stop }: Utterance,
  work: (audio: string | Audio) => Promise<Result>,
): Promise<Result> {
  return naming(wav, work(start || stop ? await readAudio({ file: wav, start, stop }) : wav));
}

async function deriveEncoder({ sets, mel, spk_emb_size, save_folder }: SpeakerEmbeddingOptions): Promise<void> {
  const bySpeaker = groupBy(sets[0].rows, speakerOf);
  if (bySpeaker.size === 1)
    log.info('The training clips have one speaker, so the model has one voice and needs no --speaker.');
  const each = Math.max(4, Math.ceil(FITTED_CLIPS / bySpeaker.size));
  const chosen = [...bySpeaker.values()].map((rows) =>
    rows.filter((_, at) => at % Math.ceil(rows.length / each) === 0),
  );
  const statistics = await mapWithProgress('Deriving a speaker encoder', chosen.flat(), (row) =>
    onAudio(row, (audio) => voiceStatistics(audio, mel)),
  );
  const projection = await SpeakerProjection.fit(
    chosen.map((rows) => statistics.splice(0, rows.length)),
    spk_emb_size,
  );
  projection.save(join(save_folder, PROJECTION_FILE));
}

async function copyEncoder(source: string, { save_folder, trust_code }: SpeakerEmbeddingOptions): Promise<void> {
  const { folder } = await loadModel(source, { task: 'speaker', trust_code }).catch((error) => {
    if (!(error instanceof InputError)) throw error;
    const remedy = 'Give --spk_emb_encoder a speaker model on this machine, or null to derive one from the corpus.';
    throw new InputError(`spk_emb_encoder: ${error.message} ${remedy}`, { cause: error });
  });
  copyModel(folder, join(save_folder, ENCODER_FOLDER));
}

/** Puts the encoder into the save folder unless it is there, and returns its description. */
async function keepEncoder(options: SpeakerEmbeddingOptions): Promise<string> {
  const { spk_emb_encoder, save_folder, spk_emb_size, custom_mel_spec_encoder = false, mel } = options;
  const basis = spk_emb_encoder === null ? { mel } : { custom_mel_spec_encoder };
  const description = JSON.stringify({ format: 1, spk_emb_encoder, spk_emb_size, ...basis });
  const record = join(save_folder, RECORD_FILE);
  const present = keptEncoder(save_folder);
  // A model of one voice has learned nothing of its encoder, so tuning it on several starts another.
  const isOutgrown = (): boolean => isBlank(present) && new Set(options.sets[0].rows.map(speakerOf)).size > 1;
  if (existsSync(record) && present) {
    const kept = readFileSync(record, 'utf8').trim();
    const isTrained = listCheckpoints(save_folder).length > 0;
    if (kept === description && (isTrained || !isOutgrown())) return description;
    if (isTrained) {
      throw new InputError(
        `The model in ${save_folder} was trained on the speaker embeddings of ${kept}, and this run asks for ` +
          `${description}. Restore those settings, or choose another output_folder.`,
      );
    }
    log.info(`The speaker encoder ${kept} is replaced, so weights that were trained with it meet new embeddings.`);
  }
  for (const name of [RECORD_FILE, PROJECTION_FILE, ENCODER_FOLDER])
    rmSync(join(save_folder, name), { recursive: true, force: true });
  await (spk_emb_encoder === null ? deriveEncoder(options) : copyEncoder(spk_emb_encoder, options));
  writeFileAtomic(record, `${description}\n`);
  return description;
}

/** What an embedding of this row depends on, or undefined if the file is gone. */
function originOf({ wav, start = 0, stop = 0 }: Utterance): string | undefined {
  const file = statSync(wav, { throwIfNoEntry: false });
  return file && `${file.size} ${Math.floor(file.mtimeMs)} ${start} ${stop}`;
}

/** The embeddings in SpeechBrain's pickle, if there is one. They must be those that `embed` would give. */
async function pickledEmbeddings(
  { rows, cache }: SpeakerEmbeddingOptions['sets'][number],
  embed: VoiceEncoder,
): Promise<Map<string, Float32Array>> {
  if (cache === embeddingCachePath(cache) || !existsSync(cache)) return new Map();
  const pickled = readPickledVectors(cache);
  const row = rows.find(({ id }) => pickled.has(id));
  if (!row)
    throw new InputError(`${cache} has none of the manifest's ids, such as ${rows[0].id}. Remove it, or name another.`);
  const own = await onAudio(row, embed);
  const [odd] = [...pickled].find(([, { length }]) => length !== own.length) ?? [];
  if (odd !== undefined) {
    throw new InputError(`${cache}: ${odd} has ${pickled.get(odd)?.length} values, and spk_emb_size is ${own.length}.`);
  }
  const cosine = dot(unitVector(own), unitVector(pickled.get(row.id) as Float32Array));
  if (!(cosine >= SAME_ENCODER_COSINE)) {
    log.warn(
      `${cache} seems to come from another encoder than spk_emb_encoder: for ${row.id}, the cosine of the two is ` +
        `${cosine.toFixed(2)}. \`sbts speak --speaker\` will not give the right voice unless you name that encoder.`,
    );
  }
  log.info(`Using the ${pickled.size} speaker embeddings in ${cache}.`);
  return pickled;
}

/** Writes the caches that `TextMelCollate` reads. Only the embeddings of new and changed recordings are computed. */
export async function cacheSpeakerEmbeddings(options: SpeakerEmbeddingOptions): Promise<void> {
  const description = await keepEncoder(options);
  const kept = keptEncoder(options.save_folder) as string;
  const encoder = kept.endsWith(PROJECTION_FILE) ? `${description} ${getMd5(kept)}` : description;
  let embed: VoiceEncoder | undefined;
  for (const set of options.sets) {
    const file = embeddingCachePath(set.cache);
    const cached = existsSync(file) ? readEmbeddingCache(file) : undefined;
    const cache = cached?.encoder === encoder ? cached : { encoder, embeddings: new Map(), origins: new Map() };
    const pickle = file === set.cache ? undefined : originOf({ id: '', wav: set.cache });
    const stale = set.rows.flatMap((row) => {
      const origin = originOf(row)?.concat(pickle ? ` ${pickle}` : '');
      const isFresh = cache.embeddings.has(row.id) && (origin === undefined || origin === cache.origins.get(row.id));
      return isFresh ? [] : [{ row, origin }];
    });
    if (stale.length === 0) continue;
    embed ??= await loadVoiceEncoder(kept, options);
    const pickled = await pickledEmbeddings(set, embed);
    let unsaved = 0;
    await mapWithProgress('Embedding speakers', stale, async ({ row, origin }) => {
      cache.embeddings.set(row.id, pickled.get(row.id) ?? (await onAudio(row, embed as VoiceEncoder)));
      cache.origins.set(row.id, origin ?? '');
      if (++unsaved < Math.max(CLIPS_A_WRITE, cache.embeddings.size / 10)) return;
      writeEmbeddingCache(file, cache);
      unsaved = 0;
    });
    writeEmbeddingCache(file, cache);
  }
}
declare(cacheSpeakerEmbeddings, {
  options: {
    spk_emb_encoder: is.optional.text,
    save_folder: is.text,
    sets: is.list,
    mel: is.object,
    spk_emb_size: is.integer,
    custom_mel_spec_encoder: is.optional.flag,
    trust_code: is.optional.flag,
  },
});
