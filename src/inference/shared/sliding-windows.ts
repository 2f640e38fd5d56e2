// Cuts a recording of any length into overlapping windows, in bounded memory.
import { joinSamples } from '../../dataio/index.ts';
import { InputError } from '../../support/errors.ts';
import { nameOf } from './finite.ts';
import { piecesOf, type Recording } from './pieces.ts';

export type { Recording };

export interface SlidingWindow {
  samples: Float32Array;
  /** How many of the samples come before the stretch that this window is for. */
  before: number;
  /** Whether it reaches the recording's end. Its stretch then runs to that end, and not for just one hop. */
  last: boolean;
}

/** A window for each `hop` samples, with up to `before` and `after` samples of context. */
export async function* slidingWindows(
  recording: Recording,
  sampleRate: number,
  size: { hop: number; before: number; after: number },
): AsyncGenerator<SlidingWindow> {
  let held: Float32Array = new Float32Array(0);
  let before = 0;
  for await (const samples of piecesOf(recording, sampleRate)) {
    held = held.length === 0 ? samples : joinSamples([held, samples]);
    while (held.length > before + size.hop + size.after) {
      yield { samples: held.subarray(0, before + size.hop + size.after), before, last: false };
      const next = before + size.hop;
      before = Math.min(next, size.before);
      held = held.subarray(next - before);
    }
  }
  if (held.length === 0)
    throw new InputError(`${nameOf(recording)} holds no samples. The shortest length accepted is 1 sample.`);
  yield { samples: held, before, last: true };
}
