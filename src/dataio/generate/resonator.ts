/** A two-pole filter: one formant (Klatt, "Software for a cascade/parallel formant synthesizer", 1980). */
export class Resonator {
  private readonly sampleRate: number;
  private gain = 1;
  private b = 0;
  private c = 0;
  private last = 0;
  private beforeLast = 0;

  constructor(sampleRate: number) {
    this.sampleRate = sampleRate;
  }

  /** Sets the peak and its width, in Hz. The gain is 1 at `unity`: at 0 Hz, or at the peak. */
  tune(frequency: number, bandwidth: number, unity: 'zero' | 'peak' = 'zero'): this {
    const radius = Math.exp((-Math.PI * bandwidth) / this.sampleRate);
    const angle = 2 * Math.PI * Math.min(frequency / this.sampleRate, 0.47);
    this.b = 2 * radius * Math.cos(angle);
    this.c = -radius * radius;
    const atPeak = (1 - radius) * Math.sqrt(1 - 2 * radius * Math.cos(2 * angle) + radius * radius);
    this.gain = unity === 'zero' ? 1 - this.b - this.c : atPeak;
    return this;
  }

  filter(sample: number): number {
    const output = this.gain * sample + this.b * this.last + this.c * this.beforeLast;
    this.beforeLast = this.last;
    this.last = output;
    return output;
  }
}

/** Scales `samples` in place to this root mean square. Silence stays silent. */
export function setLevel(samples: Float32Array, level: number): Float32Array {
  let energy = 0;
  for (let i = 0; i < samples.length; i++) energy += samples[i] ** 2;
  const gain = energy > 0 ? level / Math.sqrt(energy / samples.length) : 0;
  for (let i = 0; i < samples.length; i++) samples[i] *= gain;
  return samples;
}
