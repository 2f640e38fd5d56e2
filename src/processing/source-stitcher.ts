import FFT from 'fft.js';
import { bestPermutation } from '../support/permutations.ts';
import { dot } from './vectors.ts';

const SPECTRUM_SIZE = 512;

/** The long-term power spectrum, which tells voices apart where their waveforms cannot be compared. */
function powerSpectrum(samples: Float32Array): Float64Array {
  const fft = new FFT(SPECTRUM_SIZE);
  const window = Float64Array.from({ length: SPECTRUM_SIZE }, (_, i) => Math.sin((Math.PI * i) / SPECTRUM_SIZE) ** 2);
  const [bins, power] = [new Float64Array(2 * SPECTRUM_SIZE), new Float64Array(SPECTRUM_SIZE / 2)];
  for (let start = 0; start < samples.length; start += SPECTRUM_SIZE / 2) {
    fft.realTransform(
      bins,
      window.map((weight, i) => weight * (samples[start + i] ?? 0)),
    );
    for (let bin = 0; bin < power.length; bin++) power[bin] += bins[2 * bin] ** 2 + bins[2 * bin + 1] ** 2;
  }
  return power;
}

const sum = (values: ArrayLike<number>): number => Array.from(values).reduce((total, value) => total + value, 0);
const ratio = (part: number, whole: number): number => (whole > 0 ? part / whole : 0);

/**
 * Joins the sources of overlapping windows so that each voice stays in one output.
 *
 * A window's sources are matched to the outputs by how well the waveforms agree in the overlap, and by how well their
 * spectra agree with all that the output has held, which decides when the overlap is silent.
 */
export class SourceStitcher {
  private readonly overlap: number;
  private tails: Float32Array[] = [];
  private spectra: Float64Array[] = [];

  /** `overlap` is the number of samples that a window shares with the next. */
  constructor(overlap: number) {
    this.overlap = overlap;
  }

  /** Takes a window's sources, already at the mixture's level, and returns the samples that are now final. */
  push(sources: Float32Array[], last: boolean): Float32Array[] {
    if (last && this.tails.length === 0) return sources;
    const spectra = sources.map(powerSpectrum);
    const order = this.tails.length === 0 ? [...sources.keys()] : bestPermutation(this.agreement(sources, spectra));
    this.spectra = order.map((source, output) =>
      spectra[source].map((x, bin) => x + (this.spectra[output]?.[bin] ?? 0)),
    );
    const joined = order.map((source, output) => {
      const samples = sources[source].slice();
      for (const [i, earlier] of (this.tails[output] ?? []).entries()) {
        const fade = Math.sin((Math.PI / 2) * ((i + 0.5) / this.overlap)) ** 2;
        samples[i] = earlier + fade * (samples[i] - earlier);
      }
      return samples;
    });
    const end = sources[0].length - (last ? 0 : this.overlap);
    this.tails = joined.map((samples) => samples.subarray(end));
    return joined.map((samples) => samples.subarray(0, end));
  }

  /** `[output][source]`. Each kind of evidence adds up to about 1 over a perfect match. */
  private agreement(sources: Float32Array[], spectra: Float64Array[]): number[][] {
    const energyOf = (signals: Float32Array[]): number => sum(signals.map((signal) => dot(signal, signal)));
    // An overlap far quieter than the window holds only background, and counts for little.
    const expected = (energyOf(sources) * this.overlap) / sources[0].length;
    const overlapEnergy = Math.max(energyOf(this.tails), 0.1 * expected);
    const [windowPower, pastPower] = [spectra, this.spectra].map((all) => sum(all.map(sum)));
    return this.tails.map((tail, output) =>
      sources.map((source, index) => {
        const waveforms = ratio(dot(tail, source.subarray(0, tail.length)), overlapEnergy);
        const shared = sum(spectra[index].map((power, bin) => Math.sqrt(power * this.spectra[output][bin])));
        return waveforms + ratio(shared, Math.sqrt(windowPower * pastPower));
      }),
    );
  }
}
