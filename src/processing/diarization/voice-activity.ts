/** Diarization keeps time in frames of 10 ms. */
export const FRAMES_PER_SECOND = 100;

/** Levels are dB below full scale. Anything this low is digital silence, and says nothing about the noise. */
const SILENCE = -90;
/** Nothing quieter is speech. */
const QUIETEST_SPEECH = -65;
/** Speech spans about this many dB below its loud parts. */
const SPEECH_RANGE = 35;
/** Steady noise varies by less than this. */
const ABOVE_NOISE = 6;

/** The level of each frame in dB, without any DC offset. */
export function frameLevels(samples: Float32Array, sampleRate: number): Float32Array {
  const size = sampleRate / FRAMES_PER_SECOND;
  return Float32Array.from({ length: Math.round(samples.length / size) }, (_, n) => {
    // 30 ms around the frame: a shorter span would follow the pitch period.
    const span = samples.subarray(Math.max(0, Math.round((n - 1) * size)), Math.round((n + 2) * size));
    let [sum, squares] = [0, 0];
    for (const sample of span) {
      sum += sample;
      squares += sample * sample;
    }
    const power = squares / span.length - (sum / span.length) ** 2;
    return Math.max(SILENCE, 10 * Math.log10(Math.max(power, 1e-20)));
  });
}

/** Tells speech from pauses by level, with a threshold that adapts to all that it has heard. Its memory is fixed. */
export class VoiceActivity {
  /** How many frames had each level, in steps of 1 dB from silence up. */
  private readonly histogram = new Float64Array(-SILENCE + 1);
  private heard = 0;

  /** Learns the levels of speech and noise from more audio. */
  observe(levels: Float32Array): void {
    for (const level of levels) {
      if (level <= SILENCE) continue;
      this.histogram[Math.round(Math.min(level, 0) - SILENCE)]++;
      this.heard++;
    }
  }

  /** The probability of speech in each frame. */
  probabilities(levels: Float32Array): Float32Array {
    const [noise, loud] = [this.percentile(0.05), this.percentile(0.99)];
    const threshold = Math.max(QUIETEST_SPEECH, loud - SPEECH_RANGE, noise + ABOVE_NOISE);
    return levels.map((level) => (level <= SILENCE ? 0 : 1 / (1 + Math.exp((threshold - level) / 1.5))));
  }

  private percentile(share: number): number {
    let below = 0;
    const bin = this.histogram.findIndex((count) => {
      below += count;
      return below >= share * this.heard;
    });
    return SILENCE + bin;
  }
}
