import { InputError } from '../../support/errors.ts';

/** What a header may claim. Memory is never set aside for a claimed length, only for audio that has been decoded. */
export const AUDIO_LIMITS = {
  minSampleRate: 1000,
  maxSampleRate: 768_000,
  maxChannels: 256,
  /** Chunks or metadata blocks before the audio. */
  maxChunks: 4096,
  /** Samples that one call holds at once: 2 GB, or nine hours at 16 kHz. Streaming has no limit. */
  maxSamples: 2 ** 29,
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
