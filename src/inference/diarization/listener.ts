import type { Voice } from '../../processing/diarization/online-clustering.ts';
import { FRAMES_PER_SECOND, frameLevels, VoiceActivity } from '../../processing/diarization/voice-activity.ts';
import { onTwin } from '../shared/twin.ts';
import { type SpeakerEncoder, stretch } from '../speaker/encoder.ts';
import type { DiarizationSettings } from './options.ts';
import { penaliseOverlap, type Segmenter } from './segmentation.ts';
import type { Window } from './windows.ts';

/** The voices of one window: when each speaks, frame by frame, and who it sounds like. A silent one is null. */
export interface Heard {
  first: number;
  activities: Float32Array[];
  voices: (Voice | null)[];
}

/** Finds and embeds the voices of one recording's windows. Without a segmenter, a window has one voice. */
export class Listener {
  private readonly encoder: SpeakerEncoder;
  private readonly settings: DiarizationSettings;
  private readonly segmenter?: Segmenter;
  private readonly detector = new VoiceActivity();

  constructor(encoder: SpeakerEncoder, settings: DiarizationSettings, segmenter?: Segmenter) {
    this.encoder = encoder;
    this.settings = settings;
    this.segmenter = segmenter;
  }

  /** Lets the voice activity detector learn from the part of `window` that is new. */
  calibrate({ first, fresh, samples }: Window): void {
    const { sampleRate } = this.encoder;
    const news = samples.subarray(Math.floor(((fresh - first) * sampleRate) / FRAMES_PER_SECOND));
    this.detector.observe(frameLevels(news, sampleRate));
  }

  async hear(window: Window): Promise<Heard> {
    const activities = await this.activities(window);
    const { tau_active } = this.settings;
    const shares = activities.map((activity) => activity.filter((p) => p > tau_active).length / activity.length);
    const weights = penaliseOverlap(activities, this.settings).map((row, voice) =>
      shares[voice] > 0 ? row : row.fill(0),
    );
    const { encoder } = this;
    const embeddings = await onTwin(
      encoder,
      encoder.embedWeighted,
      { samples: window.samples, sampleRate: encoder.sampleRate },
      weights,
    );
    const voices = embeddings.map((embedding, voice) => embedding && { embedding, share: shares[voice] });
    return { first: window.first, activities, voices };
  }

  private async activities({ first, end, samples }: Window): Promise<Float32Array[]> {
    const { sampleRate } = this.encoder;
    if (!this.segmenter) return [this.detector.probabilities(frameLevels(samples, sampleRate))];
    // A model may take one length only, so a recording shorter than a window is padded.
    const frames = Math.round(this.settings.window * FRAMES_PER_SECOND);
    const padded = new Float32Array(Math.floor(frames * (sampleRate / FRAMES_PER_SECOND)));
    padded.set(samples);
    const voices = await this.segmenter.segment({ samples: padded, sampleRate });
    return voices.map((voice) => stretch(voice, frames).slice(0, end - first));
  }
}
