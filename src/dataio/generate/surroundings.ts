// Stand-ins for recorded noise and rooms.

import { is } from '../../engine/arguments.ts';
import { Random } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import type { Audio } from '../audio/types.ts';
import { Resonator, setLevel } from './resonator.ts';

export interface NoiseOptions {
  seed?: number | string;
  seconds?: number;
  sampleRate?: number;
}

/** Background noise. The seed chooses its colour, a resonance, how it swells, and whether it hums or crackles. */
export function generateNoise({ seed = 0, seconds = 2, sampleRate = 16000 }: NoiseOptions = {}): Audio {
  const random = Random.from(0, 'noise', seed);
  const length = Math.round(seconds * sampleRate);
  const logUniform = (low: number, high: number): number => low * (high / low) ** random.uniform(0, 1);
  const sometimes = (most: number): number => (random.uniform(0, 1) < 0.3 ? random.uniform(0, most) : 0);
  const track = (level: number, sample: (phase: number) => number): Float32Array => {
    const samples = new Float32Array(length);
    for (let i = 0; level > 0 && i < length; i++) samples[i] = sample((2 * Math.PI * i) / sampleRate);
    return setLevel(samples, level);
  };

  const smoothing = Math.exp((-2 * Math.PI * logUniform(150, 8000)) / sampleRate);
  const band = new Resonator(sampleRate).tune(logUniform(200, 0.4 * sampleRate), logUniform(80, 1000), 'peak');
  const [mains, swellRate, swell] = [logUniform(50, 150), logUniform(0.3, 8), random.uniform(0, 0.7)];
  let [rumble, spark] = [0, 0];
  const tracks = [
    track(1, (phase) => {
      rumble = smoothing * rumble + random.uniform(-1, 1);
      return rumble * (1 + swell * Math.sin(swellRate * phase));
    }),
    track(random.uniform(0, 1), () => band.filter(random.uniform(-1, 1))),
    track(sometimes(1), (phase) => Math.sin(mains * phase) + Math.sin(2 * mains * phase) + Math.sin(3 * mains * phase)),
    track(sometimes(0.7), () => {
      spark = random.uniform(0, sampleRate) < 10 ? 1 : spark * (1 - 200 / sampleRate);
      return spark * random.uniform(-1, 1);
    }),
  ];
  const mix = tracks.reduce((sum, samples) => sum.map((sample, i) => sample + samples[i]));
  return { samples: setLevel(mix, 0.05), sampleRate };
}
declare(generateNoise, {
  options: { seed: is.optional.any, seconds: is.real.default(2), sampleRate: is.real.default(16000) },
});

export interface ImpulseResponseOptions {
  seed?: number | string;
  sampleRate?: number;
  /** Seconds for the reverberation to fall by 60 dB. By default the seed chooses, between 0.15 and 0.7. */
  rt60?: number;
}

/** A room: the direct sound at sample 0, then noise that decays exponentially (Polack's model) and grows duller. */
export function generateImpulseResponse({ seed = 0, sampleRate = 16000, rt60 }: ImpulseResponseOptions = {}): Audio {
  const random = Random.from(0, 'room', seed);
  const length = Math.ceil((rt60 ?? random.uniform(0.15, 0.7)) * sampleRate);
  const firstReflection = Math.ceil(random.uniform(0.002, 0.012) * sampleRate);
  const directToReverberantDb = random.uniform(-2, 10);
  const samples = new Float32Array(Math.max(1, length));
  for (let i = firstReflection, dull = 0; i < length; i++) {
    const smoothing = (0.7 * i) / length;
    dull = smoothing * dull + Math.sqrt(1 - smoothing ** 2) * random.normal();
    samples[i] = dull * 10 ** ((-3 * i) / length);
  }
  setLevel(samples, 10 ** (-directToReverberantDb / 20) / Math.sqrt(samples.length));
  samples[0] = 1;
  return { samples, sampleRate };
}
declare(generateImpulseResponse, {
  options: { seed: is.optional.any, sampleRate: is.real.default(16000), rt60: is.optional.real },
});
