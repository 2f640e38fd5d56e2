// Cuts a recording of any length into overlapping windows, in bounded memory.
import { type Audio, joinSamples, resample, streamAudio } from '../../dataio/index.ts';
import { InputError } from '../../support/errors.ts';

/** A file, samples with their rate, or such samples as they arrive. */
export type Recording = string | Audio | AsyncIterable<Audio>;

export interface SlidingWindow {
  samples: Float32Array;
  /** How many of the samples come before the stretch that this window is for. */
  before: number;
  /** Whether it reaches the recording's end. Its stretch then runs to that end, and not for just one hop. */
  last: boolean;
}

async function* samplesOf(recording: Recording, sampleRate: number): AsyncGenerator<Float32Array> {
  if (typeof recording === 'object' && 'samples' in recording) {
    yield resample(recording, sampleRate).samples;
    return;
  }
  for await (const piece of typeof recording === 'string' ? streamAudio(recording, { sampleRate }) : recording) {
    if (piece.sampleRate !== sampleRate) {
      throw new InputError(
        `The stream is at ${piece.sampleRate} Hz, but the model takes ${sampleRate} Hz. Pass it through a Resampler.`,
      );
    }
    yield piece.samples;
  }
}

/** A window for each `hop` samples, with up to `before` and `after` samples of context. */
export async function* slidingWindows(
  recording: Recording,
  sampleRate: number,
  size: { hop: number; before: number; after: number },
): AsyncGenerator<SlidingWindow> {
  const name = typeof recording === 'string' ? recording : 'The audio';
  let held: Float32Array = new Float32Array(0);
  let before = 0;
  for await (const samples of samplesOf(recording, sampleRate)) {
    if (!samples.every(Number.isFinite)) throw new InputError(`${name} holds samples that are NaN or infinite.`);
    held = held.length === 0 ? samples : joinSamples([held, samples]);
    while (held.length > before + size.hop + size.after) {
      yield { samples: held.subarray(0, before + size.hop + size.after), before, last: false };
      const next = before + size.hop;
      before = Math.min(next, size.before);
      held = held.subarray(next - before);
    }
  }
  if (held.length === 0) throw new InputError(`${name} holds no samples. The shortest length accepted is 1 sample.`);
  yield { samples: held, before, last: true };
}
