/** Loudness by ITU-R BS.1770, which LibriMix sets its sources' levels by. */
import type { Audio } from '../dataio/audio/types.ts';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';

type Biquad = [b0: number, b1: number, b2: number, a1: number, a2: number];

/** The standard's shelf and high-pass, from the analogue prototypes of its 48 kHz coefficients. */
function kWeighting(sampleRate: number): Biquad[] {
  const poles = (hertz: number, q: number): { k: number; a0: number; a: [number, number] } => {
    const k = Math.tan((Math.PI * hertz) / sampleRate);
    const a0 = 1 + k / q + k * k;
    return { k, a0, a: [(2 * (k * k - 1)) / a0, (1 - k / q + k * k) / a0] };
  };
  const [q, high] = [0.70717524, 10 ** (3.99984385 / 20)];
  const { k, a0, a } = poles(1681.97445, q);
  const band = (high ** 0.49966677 * k) / q;
  return [
    [(high + band + k * k) / a0, (2 * (k * k - high)) / a0, (high - band + k * k) / a0, ...a],
    [1, -2, 1, ...poles(38.1354709, 0.50032704).a],
  ];
}

function filter(samples: Float64Array, [b0, b1, b2, a1, a2]: Biquad): Float64Array {
  let [first, second] = [0, 0];
  for (let i = 0; i < samples.length; i++) {
    const x = samples[i];
    samples[i] = b0 * x + first;
    first = b1 * x - a1 * samples[i] + second;
    second = b2 * x - a2 * samples[i];
  }
  return samples;
}

/** The gated loudness in LUFS, or -Infinity for silence. A clip shorter than the 400 ms block counts as one block. */
export function integratedLoudness({ samples, sampleRate }: Audio): number {
  const weighted = kWeighting(sampleRate).reduce(filter, new Float64Array(samples));
  const block = Math.max(1, Math.min(samples.length, Math.round(0.4 * sampleRate)));
  const powers: number[] = [];
  for (let start = 0; start + block <= weighted.length; start += Math.round(0.1 * sampleRate)) {
    let energy = 0;
    for (let i = start; i < start + block; i++) energy += weighted[i] ** 2;
    powers.push(energy / block);
  }
  const loudness = (blocks: number[]): number =>
    -0.691 + 10 * Math.log10(blocks.reduce((sum, power) => sum + power / blocks.length, 0));
  const audible = powers.filter((power) => loudness([power]) > -70);
  const gate = loudness(audible) - 10;
  return loudness(audible.filter((power) => loudness([power]) > gate));
}
declare(integratedLoudness, { args: { audio: is.audio } });
