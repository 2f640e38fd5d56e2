// Computes each training utterance's speaker embedding once, with an encoder that the run then keeps.
import { cpSync, existsSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { findCheckpoint, listCheckpoints } from '../../core/checkpoints/store.ts';
import { is } from '../../engine/arguments.ts';
import {
  embeddingCachePath,
  readEmbeddingCache,
  writeEmbeddingCache,
} from '../../lobes/models/mstacotron2/embedding-cache.ts';
import { SpeakerProjection } from '../../lobes/models/mstacotron2/speaker-projection.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { progress } from '../../support/progress.ts';
import { loadModel } from '../loader.ts';
import {
  ENCODER_FOLDER,
  keptEncoder,
  loadVoiceEncoder,
  PROJECTION_FILE,
  type VoiceSettings,
  voiceStatistics,
} from './voices.ts';

const RECORD_FILE = 'speaker_encoder.json';
/** A projection is fitted to at most about this many clips, spread over the speakers. */
const FITTED_CLIPS = 3000;

interface Utterance {
  id: string;
  wav: string;
  spk_id?: string;
}

export interface SpeakerEmbeddingOptions extends VoiceSettings {
  /** A speaker model; null derives an encoder from the first set's recordings. */
  spk_emb_encoder: string | null;
  save_folder: string;
  /** The training set first. */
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

async function deriveEncoder({ sets, mel, spk_emb_size, save_folder }: SpeakerEmbeddingOptions): Promise<void> {
  const bySpeaker = new Map<string, Utterance[]>();
  for (const row of sets[0].rows) {
    const speaker = row.spk_id ?? row.id.split('_')[0];
    bySpeaker
      .set(speaker, bySpeaker.get(speaker) ?? [])
      .get(speaker)
      ?.push(row);
  }
  const each = Math.max(4, Math.ceil(FITTED_CLIPS / bySpeaker.size));
  const chosen = [...bySpeaker.values()].map((rows) =>
    rows.filter((_, at) => at % Math.ceil(rows.length / each) === 0),
  );
  const statistics = await mapWithProgress('Deriving a speaker encoder', chosen.flat(), ({ wav }) =>
    voiceStatistics(wav, mel),
  );
  const projection = await SpeakerProjection.fit(
    chosen.map((rows) => statistics.splice(0, rows.length)),
    spk_emb_size,
  );
  projection.save(join(save_folder, PROJECTION_FILE));
}

/** Copies what a model needs to load, and no corpus, manifest, log or other checkpoint. */
async function copyEncoder(source: string, { save_folder, trust_code }: SpeakerEmbeddingOptions): Promise<void> {
  const { folder } = await loadModel(source, { task: 'speaker', trust_code }).catch((error) => {
    if (!(error instanceof InputError)) throw error;
    const remedy = 'Give --spk_emb_encoder a speaker model on this machine, or null to derive one from the corpus.';
    throw new InputError(`spk_emb_encoder: ${error.message} ${remedy}`, { cause: error });
  });
  const save = join(folder, 'save');
  const best = existsSync(join(folder, 'env.json')) ? findCheckpoint(save, 'best') : undefined;
  const isNeeded = (path: string): boolean => {
    const [top, ...below] = relative(folder, path).split(/[/\\]/);
    if (best && resolve(dirname(path)) === resolve(save)) return basename(path) === basename(best.path);
    return (
      below.length > 0 || ['', 'save', 'recipe'].includes(top) || /\.(ya?ml|ckpt)$|^(env|results)\.json$/.test(top)
    );
  };
  const target = join(save_folder, ENCODER_FOLDER);
  rmSync(`${target}.partial`, { recursive: true, force: true });
  cpSync(folder, `${target}.partial`, { recursive: true, dereference: true, filter: isNeeded });
  renameSync(`${target}.partial`, target);
}

/** Puts the encoder into the save folder unless it is there, and returns its description. */
async function keepEncoder(options: SpeakerEmbeddingOptions): Promise<string> {
  const { spk_emb_encoder, save_folder, spk_emb_size, custom_mel_spec_encoder = false, mel } = options;
  const basis = spk_emb_encoder === null ? { mel } : { custom_mel_spec_encoder };
  const description = JSON.stringify({ format: 1, spk_emb_encoder, spk_emb_size, ...basis });
  const record = join(save_folder, RECORD_FILE);
  if (existsSync(record) && keptEncoder(save_folder)) {
    const kept = readFileSync(record, 'utf8').trim();
    if (kept === description) return description;
    if (listCheckpoints(save_folder).length > 0) {
      throw new InputError(
        `The model in ${save_folder} was trained on the speaker embeddings of ${kept}, and this run asks for ` +
          `${description}. Restore those settings, or choose another output_folder.`,
      );
    }
  }
  for (const name of [RECORD_FILE, PROJECTION_FILE, ENCODER_FOLDER])
    rmSync(join(save_folder, name), { recursive: true, force: true });
  await (spk_emb_encoder === null ? deriveEncoder(options) : copyEncoder(spk_emb_encoder, options));
  writeFileAtomic(record, `${description}\n`);
  return description;
}

/** Writes the caches that `TextMelCollate` reads. Only embeddings that a cache lacks are computed. */
export async function cacheSpeakerEmbeddings(options: SpeakerEmbeddingOptions): Promise<void> {
  const encoder = await keepEncoder(options);
  for (const { rows, cache } of options.sets) {
    const file = embeddingCachePath(cache);
    const cached = existsSync(file) ? readEmbeddingCache(file) : undefined;
    const embeddings = cached?.encoder === encoder ? cached.embeddings : new Map<string, Float32Array>();
    const missing = rows.filter(({ id }) => !embeddings.has(id));
    if (missing.length === 0) continue;
    const embed = await loadVoiceEncoder(keptEncoder(options.save_folder) as string, options);
    await mapWithProgress('Embedding speakers', missing, async ({ id, wav }) => embeddings.set(id, await embed(wav)));
    writeEmbeddingCache(file, { encoder, embeddings });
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
