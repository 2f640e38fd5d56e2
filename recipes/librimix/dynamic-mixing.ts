// Mixtures made on the fly, as LibriMix's own generator makes them.
import {
  type AudioInfo,
  type AudioSegment,
  audioInfo,
  integratedLoudness,
  type ManifestRow,
  type Random,
  readAudio,
  segmentOf,
} from 'sbts';
import type { Hparams } from './hparams.ts';
import { type Utterance, utterancesOf } from './utterances.ts';

const SPEECH_LUFS = [-33, -25] as const;
const NOISE_LUFS = [-38, -30] as const;
const PEAK = 0.9;

export interface Mixture {
  mixture: Float32Array;
  sources: Float32Array[];
}

/** Draws a mixture of at most `limit` samples. With `first`, that row's utterance is one of its sources. */
type Mixer = (random: Random, limit: number, first?: ManifestRow) => Promise<Mixture>;

/** The sum of signals of one length. */
export const mix = (signals: Float32Array[]): Float32Array =>
  signals.reduce((sum, signal) => sum.map((sample, i) => sample + signal[i]));

const power = (signal: Float32Array): number => signal.reduce((sum, sample) => sum + sample ** 2, 0) / signal.length;

/** `fresh` with the noise of another mixture, as far below the speech as it was there. */
export function withNoiseOf(fresh: Mixture, { mixture, rest }: { mixture: Float32Array; rest: Float32Array }): Mixture {
  const speech = power(mixture.map((sample, i) => sample - rest[i]));
  const gain = speech > 0 ? Math.sqrt(power(fresh.mixture) / speech) : 1;
  return { ...fresh, mixture: fresh.mixture.map((sample, i) => sample + gain * rest[i % rest.length]) };
}

/** Mixes utterances of different speakers, and the noise of one of `noisy`, for as long as the shortest lasts. */
export function dynamicMixer(hparams: Hparams, utterances: Utterance[], noisy: readonly ManifestRow[] = []): Mixer {
  const { num_spks, sample_rate: sampleRate } = hparams;
  // The length of a compressed file costs its decoding.
  const infos = new Map<string, AudioInfo>();
  const measure = async ({
    file,
    start,
    stop,
  }: AudioSegment): Promise<{ file: string; from: number; frames: number; rate: number }> => {
    const info = infos.get(file) ?? (await audioInfo(file));
    infos.set(file, info);
    const from = Number(start ?? 0);
    const frames = Math.min(info.frames, Number(stop) > from ? Number(stop) : Infinity) - from;
    return { file, from, frames, rate: info.sampleRate };
  };

  return async (random, limit, first) => {
    const given = first ? utterancesOf(first, num_spks) : [];
    const chosen = new Map(given.map(({ speaker, audio }) => [speaker, audio]));
    while (chosen.size < num_spks) {
      const { speaker, audio } = random.pick(utterances);
      if (speaker !== given[0]?.speaker) chosen.set(speaker, audio);
    }
    const noise = noisy.length > 0 ? [segmentOf(random.pick(noisy), 'noise_wav')] : [];
    const clips = await Promise.all([...chosen.values(), ...noise].map(measure));
    const length = Math.min(limit, ...clips.map(({ frames, rate }) => Math.floor((frames / rate) * sampleRate)));

    const parts: Float32Array[] = [];
    for (const [index, { file, from, frames, rate }] of clips.entries()) {
      const span = Math.min(frames, Math.ceil((length * rate) / sampleRate));
      const start = from + random.int(0, frames - span + 1);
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
