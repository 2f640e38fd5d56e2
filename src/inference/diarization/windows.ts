import { joinSamples } from '../../dataio/index.ts';
import { FRAMES_PER_SECOND } from '../../processing/diarization/voice-activity.ts';

/** Less audio than this, in frames, is too little to embed. */
const FEWEST_FRAMES = 10;

/** The audio of the frames from `first` up to `end`. Those from `fresh` on were in no earlier window. */
export interface Window {
  first: number;
  fresh: number;
  end: number;
  samples: Float32Array;
}

/** Cuts overlapping windows from audio that arrives in pieces of any size, and holds only the last of it. */
export class SlidingWindows {
  private readonly frameSize: number;
  private readonly length: number;
  private readonly step: number;
  private held: Float32Array = new Float32Array(0);
  private dropped = 0;
  private covered = 0;

  constructor(sampleRate: number, seconds: { window: number; step: number }) {
    this.frameSize = sampleRate / FRAMES_PER_SECOND;
    this.length = Math.round(seconds.window * FRAMES_PER_SECOND);
    this.step = Math.round(seconds.step * FRAMES_PER_SECOND);
  }

  /** The windows that `samples` complete. */
  *push(samples: Float32Array): Generator<Window> {
    this.held = joinSamples([this.held, samples]);
    const nextEnd = (): number => (this.covered === 0 ? this.length : this.covered + this.step);
    while (nextEnd() <= this.received()) yield this.endingAt(nextEnd());
  }

  /** A last window that reaches the end of the audio, if the others did not. */
  *finish(): Generator<Window> {
    if (this.received() > this.covered && this.received() >= FEWEST_FRAMES) yield this.endingAt(this.received());
  }

  private received(): number {
    return Math.floor((this.dropped + this.held.length) / this.frameSize);
  }

  private endingAt(end: number): Window {
    const [first, fresh] = [Math.max(0, end - this.length), this.covered];
    const start = Math.floor(first * this.frameSize);
    this.held = this.held.subarray(start - this.dropped);
    this.dropped = start;
    this.covered = end;
    return { first, fresh, end, samples: this.held.subarray(0, Math.floor((end - first) * this.frameSize)) };
  }
}
