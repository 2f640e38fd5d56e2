import type { Turn } from '../../dataio/rttm.ts';
import { OnlineClustering } from '../../processing/diarization/online-clustering.ts';
import { Timeline } from '../../processing/diarization/turns.ts';
import { FRAMES_PER_SECOND } from '../../processing/diarization/voice-activity.ts';
import { requireFiniteSamples } from '../shared/finite.ts';
import type { Listener } from './listener.ts';
import type { DiarizationSettings } from './options.ts';
import { SlidingWindows, type Window } from './windows.ts';

/** Diarizes audio as it arrives, in fixed memory. A decision is never revised. */
export class DiarizationStream {
  private readonly listener: Listener;
  private readonly windows: SlidingWindows;
  private readonly clustering: OnlineClustering;
  private readonly timeline: Timeline;
  /** Frames at a window's end that wait for later windows. */
  private readonly undecided: number;

  constructor(listener: Listener, sampleRate: number, settings: DiarizationSettings) {
    this.listener = listener;
    this.windows = new SlidingWindows(sampleRate, settings);
    this.clustering = new OnlineClustering({ ...settings, max_num_spkrs: settings.speakers ?? settings.max_num_spkrs });
    this.timeline = new Timeline(settings);
    this.undecided = Math.round((settings.latency - settings.step) * FRAMES_PER_SECOND);
  }

  /** The turns that have begun and not yet ended. */
  get speaking(): Turn[] {
    return this.timeline.speaking;
  }

  /** Takes the next samples, at the diarizer's `sampleRate`, and gives the turns that have ended. Await each call. */
  async push(samples: Float32Array): Promise<Turn[]> {
    return this.process(this.windows.push(requireFiniteSamples(samples, undefined)));
  }

  /** Ends the stream, and gives the last turns. */
  async finish(): Promise<Turn[]> {
    return [...(await this.process(this.windows.finish())), ...this.timeline.finish()];
  }

  private async process(windows: Iterable<Window>): Promise<Turn[]> {
    const ended: Turn[] = [];
    for (const window of windows) {
      this.listener.calibrate(window);
      const { first, activities, voices } = await this.listener.hear(window);
      this.timeline.add(first, activities, this.clustering.assign(voices));
      ended.push(...this.timeline.advance(window.end - this.undecided));
    }
    return ended;
  }
}
