// Finds the vocoder for a model's spectrograms, and keeps a run's own.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { is } from '../../engine/arguments.ts';
import { griffinLim } from '../../lobes/features/griffin-lim.ts';
import type { MelOptions } from '../../lobes/features/mel-spectrogram.ts';
import type { TrainedModel } from '../../lobes/serving.ts';
import { checkSameMel, type MelUser, melAtRate, type Vocoder } from '../../lobes/speech.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { log } from '../../support/log.ts';
import { loadModel } from '../loader.ts';
import { copyModel, namedBy } from './companions.ts';

const GRIFFIN_LIM = 'griffin-lim';
/** In a run's save folder: the copy of its vocoder, and in that the name that it was given by. */
const VOCODER_FOLDER = 'vocoder';
const SOURCE_FILE = 'source.txt';

/** A trained vocoder, and its folder. */
export async function loadVocoder(source: string, trust_code?: boolean): Promise<Vocoder & { folder: string }> {
  const model = await loadModel(source, { task: 'vocoder', trust_code });
  return { ...(await (await model.serving('vocoder'))(model)), folder: model.folder };
}

/** The vocoder at `source` for the spectrograms of `model`. Where one of the two states no rate, it has the other's. */
export async function pairedVocoder(model: MelUser, source = GRIFFIN_LIM, trust_code?: boolean): Promise<Vocoder> {
  const { mel, rateGuessed } = model;
  if (source === GRIFFIN_LIM) return { mel, rateGuessed, waveform: (spectrogram) => griffinLim(spectrogram, mel) };
  const vocoder = await loadVocoder(source, trust_code);
  const rate = (vocoder.rateGuessed ? model : vocoder).mel.sample_rate;
  checkSameMel(melAtRate(model, rate), melAtRate(vocoder, rate), source);
  if (vocoder.rateGuessed && !rateGuessed) {
    log.once('info', `${source} states no sample_rate, so it is taken to work at the model's ${rate} Hz.`);
  }
  return { ...vocoder, mel: melAtRate(vocoder, rate), rateGuessed: rateGuessed && vocoder.rateGuessed };
}

/** Griffin-Lim, or the trained vocoder at `source`, which must have been trained on spectrograms like `mel`. */
export async function vocoderFor(mel: MelOptions, source?: string, trust_code?: boolean): Promise<Vocoder> {
  return pairedVocoder({ mel }, source, trust_code);
}
declare(vocoderFor, { args: { mel: is.object, source: is.optional.text, trust_code: is.optional.flag } });

/** The vocoder that a model keeps or names. It speaks through Griffin-Lim if it has none that can be used. */
export async function ownVocoder(model: TrainedModel, made: MelUser, trust_code?: boolean): Promise<Vocoder> {
  const kept = model.file(join(VOCODER_FOLDER, SOURCE_FILE));
  // In SpeechBrain's FastSpeech2 files, `vocoder` is only the kind.
  const named = model.value('vocoder_source') ?? model.value('vocoder');
  const source = kept ? join(kept, '..') : typeof named === 'string' ? namedBy(model, named) : undefined;
  try {
    return await pairedVocoder(made, source, trust_code);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    log.warn(`Using Griffin-Lim in place of the vocoder of ${model.source}. ${error.message}`);
    return pairedVocoder(made);
  }
}

export interface RunVocoderOptions {
  /** A vocoder for spectrograms like `mel`, or `griffin-lim`. null leaves the run with the one that it has. */
  vocoder: string | null;
  mel: MelOptions;
  save_folder: string;
  trust_code?: boolean;
}
const runVocoderOptions = {
  vocoder: is.optional.text,
  mel: is.object,
  save_folder: is.text,
  trust_code: is.optional.flag,
};

/** Copies a run's `vocoder` into its save folder, for `sbts speak`. One that cannot be used gets a warning. */
export async function keepVocoder({ vocoder, mel, save_folder, trust_code }: RunVocoderOptions): Promise<void> {
  const target = join(save_folder, VOCODER_FOLDER);
  const record = join(target, SOURCE_FILE);
  if (vocoder === GRIFFIN_LIM) rmSync(target, { recursive: true, force: true });
  if (!vocoder || vocoder === GRIFFIN_LIM) return;
  const kept = existsSync(record) ? readFileSync(record, 'utf8').trim() : undefined;
  // A folder is copied at each start, since its training may have gone on.
  if (kept === vocoder && !existsSync(vocoder)) return;
  try {
    const { folder, ...loaded } = await loadVocoder(vocoder, trust_code);
    checkSameMel(mel, melAtRate(loaded, mel.sample_rate), vocoder);
    copyModel(folder, target);
    writeFileAtomic(record, `${vocoder}\n`);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    log.warn(`vocoder: ${error.message} The run goes on with ${kept ? `its copy of ${kept}` : 'Griffin-Lim'}.`);
  }
}
declare(keepVocoder, { options: runVocoderOptions });

/** The vocoder that `keepVocoder` has left in `save_folder`, or else Griffin-Lim. */
export async function keptVocoder({
  mel,
  save_folder,
  trust_code,
}: Omit<RunVocoderOptions, 'vocoder'>): Promise<Vocoder> {
  const folder = join(save_folder, VOCODER_FOLDER);
  return vocoderFor(mel, existsSync(join(folder, SOURCE_FILE)) ? folder : undefined, trust_code);
}
declare(keptVocoder, { options: { mel: is.object, save_folder: is.text, trust_code: is.optional.flag } });
