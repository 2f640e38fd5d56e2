import { InputError } from '../../support/errors.ts';

/** What a file may hold, and its header claim. */
export const AUDIO_LIMITS = {
  minSampleRate: 1000,
  maxSampleRate: 768_000,
  maxChannels: 256,
  /** Chunks or metadata blocks before the audio. */
  maxChunks: 4096,
  /** Samples that one call holds at once: 2 GB, or nine hours at 16 kHz. Streaming has no limit. */
  maxSamples: 2 ** 29,
  /** Full scale is 1. Some programs store 32-bit integers as floats, unscaled; nothing explains a larger sample. */
  maxMagnitude: 2 ** 32,
} as const;

/** The error for a file that is not what its header says. */
export function damaged(file: string, cause: string): InputError {
  return new InputError(`${file} is damaged: ${cause}. Restore or convert it again.`);
}

/** Refuses a sample rate or a channel count that no recording has. */
export function checkFormat(file: string, { sampleRate, channels }: { sampleRate: number; channels: number }): void {
  const { minSampleRate, maxSampleRate, maxChannels } = AUDIO_LIMITS;
  if (sampleRate < minSampleRate || sampleRate > maxSampleRate) {
    throw damaged(file, `it claims ${sampleRate} Hz, and rates from ${minSampleRate} to ${maxSampleRate} Hz are read`);
  }
  if (channels < 1 || channels > maxChannels) {
    throw damaged(file, `it claims ${channels} channels, and 1 to ${maxChannels} are read`);
  }
}

/** The largest magnitude in a block that starts at the frame `first`. Refuses samples that no recording has. */
export function checkedPeak(file: string, block: Float32Array[], first: number, sampleRate: number): number {
  let peak = 0;
  for (const samples of block) {
    for (let i = 0; i < samples.length; i++) {
      const magnitude = Math.abs(samples[i]);
      if (magnitude <= peak) continue;
      if (!(magnitude <= AUDIO_LIMITS.maxMagnitude)) {
        const seconds = ((first + i) / sampleRate).toFixed(3);
        throw damaged(file, `the sample at ${seconds} s is ${samples[i].toPrecision(3)}, and full scale is 1`);
      }
      peak = magnitude;
    }
  }
  return peak;
}
