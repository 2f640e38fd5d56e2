import { noGrad, Random, scope, tf } from '../../engine/index.ts';
import { convolveLong } from '../../processing/fast-convolution.ts';
import { argMax, dot } from '../../processing/vectors.ts';
import { noiseBank, roomBank, type SoundBank } from '../sounds.ts';
import { throughCodec } from './codecs.ts';
import type { Condition } from './conditions.ts';
import { transducerResponse } from './transducers.ts';

/** Where noise and impulse responses come from. Without a folder, they are generated. */
export interface Surroundings {
  noise_folder?: string | null;
  rir_folder?: string | null;
}

/** Samples, and the key that chooses their noise and their room: the same key gets the same in every condition. */
export interface KeyedClip {
  samples: Float32Array;
  key: string;
}

const power = (samples: Float32Array): number => dot(samples, samples) / samples.length;

function scaled(samples: Float32Array, gain: number): Float32Array {
  return samples.map((sample) => sample * gain);
}

/** Convolves, with no delay to the response's strongest tap, and restores the power that `samples` had. */
function filter(samples: Float32Array, response: Float32Array): Float32Array {
  const direct = argMax(response.map(Math.abs));
  if (!response[direct]) return samples;
  const convolve = (): Float32Array => {
    const [x, taps] = [samples, response.subarray(0, direct + samples.length)].map((row) => tf.tensor1d(row));
    return convolveLong(x, taps).slice(direct, samples.length).dataSync().slice() as Float32Array;
  };
  const filtered = noGrad(() => scope(convolve));
  return scaled(filtered, Math.sqrt(power(samples) / (power(filtered) || 1)));
}

function addNoise(samples: Float32Array, recording: Float32Array, snr: number): Float32Array {
  const noise = samples.map((_, i) => recording[i % recording.length] ?? 0);
  const gain = Math.sqrt(power(samples) / (power(noise) || 1)) * 10 ** (-snr / 20);
  return samples.map((sample, i) => sample + gain * noise[i]);
}

/** Puts speech through codecs, loudspeakers, rooms, noise and microphones. Clips keep their length and timing. */
export class Carriers {
  readonly #sampleRate: number;
  readonly #noises: SoundBank;
  readonly #rooms: SoundBank;

  constructor(sampleRate: number, { noise_folder, rir_folder }: Surroundings = {}) {
    this.#sampleRate = sampleRate;
    this.#noises = noiseBank({ folder: noise_folder, sampleRate });
    this.#rooms = roomBank({ folder: rir_folder, sampleRate });
  }

  /** Which of the two are generated. Asking checks the folders. */
  get generated(): { noise: boolean; rooms: boolean } {
    return { noise: this.#noises.generated, rooms: this.#rooms.generated };
  }

  async apply(condition: Condition, clips: readonly KeyedClip[]): Promise<Float32Array[]> {
    const dry = clips.map(({ samples }) => samples);
    const coded = condition.codec ? await throughCodec(condition.codec, dry, this.#sampleRate) : dry;
    const results: Float32Array[] = [];
    for (const [i, samples] of coded.entries()) {
      results.push(samples.length === 0 ? samples : await this.#record(condition, samples, clips[i].key));
    }
    return results;
  }

  async #record(
    { loudspeaker, room, snr, microphone }: Condition,
    voice: Float32Array,
    key: string,
  ): Promise<Float32Array> {
    let samples = loudspeaker ? filter(voice, transducerResponse('loudspeaker', this.#sampleRate)) : voice;
    if (room) {
      const [response] = await this.#rooms.draw(1, Random.from(key, 'room'));
      samples = filter(samples, response);
    }
    if (snr !== undefined) {
      const [noise] = await this.#noises.draw(1, Random.from(key, 'noise'), { samples: samples.length });
      samples = addNoise(samples, noise, snr);
    }
    return microphone ? filter(samples, transducerResponse(microphone, this.#sampleRate)) : samples;
  }
}
