/** The mean of channels cancels when it keeps less than this share of what unrelated channels would leave. */
const CANCELLED = 0.1;
/** Fewer samples than this, at the end of a file, say too little to change the choice. */
const SHORTEST_EVIDENCE = 4096;

function energy(samples: Float32Array): number {
  let sum = 0;
  for (let i = 0; i < samples.length; i++) sum += samples[i] * samples[i];
  return sum;
}

/** Makes one channel of several, a block at a time: their mean, or one of them where the mean would cancel. */
export class Mixdown {
  /** Whether one channel has stood in for the mean in any block. */
  cancelled = false;
  private chosen: number | undefined;
  private started = false;

  push(channels: Float32Array[]): Float32Array {
    if (channels.length === 1) return channels[0];
    const mix = channels[0].slice();
    for (const samples of channels.slice(1)) for (let i = 0; i < mix.length; i++) mix[i] += samples[i];
    for (let i = 0; i < mix.length; i++) mix[i] /= channels.length;
    if (!this.started || mix.length >= SHORTEST_EVIDENCE) {
      const energies = channels.map(energy);
      const unrelated = energies.reduce((sum, each) => sum + each) / channels.length ** 2;
      // The first of the loud ones, so that channels of equal level do not take turns.
      const loud = energies.findIndex((each) => each >= Math.max(...energies) / 4);
      this.chosen = energy(mix) < CANCELLED * unrelated ? loud : undefined;
      this.started = true;
    }
    if (this.chosen === undefined) return mix;
    this.cancelled = true;
    return channels[this.chosen];
  }
}
