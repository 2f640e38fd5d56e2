// Dynamic mixing: new mixtures each epoch, made as LibriMix's own generator makes them.
import { relative, sep } from 'node:path';
import {
  audioInfo,
  InputError,
  integratedLoudness,
  isFolder,
  listFiles,
  type ManifestRow,
  type Random,
  readAudio,
} from 'sbts';
import { type CorpusOptions, sourceNames } from './prepare.ts';

const SPEECH_LUFS = [-33, -25] as const;
const NOISE_LUFS = [-38, -30] as const;
const PEAK = 0.9;

export interface MixingOptions extends CorpusOptions {
  /** A folder with a folder for each speaker, such as LibriSpeech's train-clean-360; or null for the corpus's sources. */
  base_folder_dm: string | null;
  training_signal_len: number;
}

export interface Mixture {
  mixture: Float32Array;
  sources: Float32Array[];
}

/** The sum of signals of one length. */
export const mix = (signals: Float32Array[]): Float32Array =>
  signals.reduce((sum, signal) => sum.map((sample, i) => sample + signal[i]));

function listUtterances(options: MixingOptions, rows: readonly ManifestRow[]): { speaker: string; file: string }[] {
  const folder = options.base_folder_dm;
  if (folder === null) {
    // A mixture's id joins the ids of its utterances, each of which starts with its speaker.
    return rows.flatMap((row) =>
      sourceNames(options.num_spks).map((name, index) => {
        const file = row[`${name}_wav`] as string;
        return { speaker: /^([^-]+)-/.exec(row.id.split('_')[index] ?? '')?.[1] ?? file, file };
      }),
    );
  }
  if (!isFolder(folder)) {
    throw new InputError(
      `base_folder_dm is ${folder}, which is not a folder. Set it to a LibriSpeech split, or to null to remix the corpus's own sources.`,
    );
  }
  return listFiles(folder).map((file) => ({ speaker: relative(folder, file).split(sep)[0], file }));
}

/** Returns a function that draws one mixture of different speakers, as long as its shortest utterance. */
export function dynamicMixer(
  options: MixingOptions,
  rows: readonly ManifestRow[],
): (random: Random) => Promise<Mixture> {
  const { num_spks, sample_rate: sampleRate } = options;
  const utterances = listUtterances(options, rows);
  const speakers = new Set(utterances.map(({ speaker }) => speaker)).size;
  if (speakers < num_spks) {
    throw new InputError(
      `Dynamic mixing needs ${num_spks} speakers, but ${options.base_folder_dm ?? options.train_data} has ${speakers}. Set base_folder_dm to a folder that holds a folder of audio for each speaker.`,
    );
  }
  return async (random) => {
    const chosen = new Map<string, string>();
    while (chosen.size < num_spks) {
      const { speaker, file } = random.pick(utterances);
      chosen.set(speaker, file);
    }
    const files = [...chosen.values(), ...(options.use_wham_noise ? [random.pick(rows).noise_wav as string] : [])];
    const infos = await Promise.all(files.map(audioInfo));
    const length = Math.min(
      options.training_signal_len,
      ...infos.map((info) => Math.floor(info.duration * sampleRate)),
    );

    const parts: Float32Array[] = [];
    for (const [index, file] of files.entries()) {
      const span = Math.min(infos[index].frames, Math.ceil((length * infos[index].sampleRate) / sampleRate));
      const start = random.int(0, infos[index].frames - span + 1);
      const audio = await readAudio({ file, start, stop: start + span }, { sampleRate });
      const [quietest, loudest] = index < num_spks ? SPEECH_LUFS : NOISE_LUFS;
      const gain = 10 ** ((random.uniform(quietest, loudest) - integratedLoudness(audio)) / 20);
      parts.push(new Float32Array(length).map((_, i) => (audio.samples[i] ?? 0) * (Number.isFinite(gain) ? gain : 1)));
    }
    const mixture = mix(parts);
    const scale = PEAK / mixture.reduce((peak, sample) => Math.max(peak, Math.abs(sample)), PEAK);
    const scaled = (signal: Float32Array): Float32Array => signal.map((sample) => sample * scale);
    return { mixture: scaled(mixture), sources: parts.slice(0, num_spks).map(scaled) };
  };
}
