import type { Audio } from '../../dataio/index.ts';
import type { Turn } from '../../dataio/rttm.ts';
import { is } from '../../engine/arguments.ts';
import { matchSpeakers } from '../../processing/diarization/online-clustering.ts';
import { Timeline } from '../../processing/diarization/turns.ts';
import { declare } from '../../support/component.ts';
import { log } from '../../support/log.ts';
import { progress } from '../../support/progress.ts';
import type { LoadOptions } from '../loader.ts';
import { naming } from '../shared/finite.ts';
import { besideTwin } from '../shared/twin.ts';
import { SpeakerEncoder } from '../speaker/encoder.ts';
import { type Heard, Listener } from './listener.ts';
import { type DiarizationOptions, type DiarizationSettings, diarizationSettings } from './options.ts';
import { loadSegmenter, type Segmenter } from './segmentation.ts';
import { findSpeakers } from './speakers.ts';
import { DiarizationStream } from './stream.ts';
import { SlidingWindows, type Window } from './windows.ts';

/** Finds the speakers among all the voices heard, and gives each window's to one of them. */
export function turnsOf(heard: Heard[], settings: DiarizationSettings): Turn[] {
  const voices = heard.flatMap((window) => window.voices).filter((voice) => voice !== null);
  if (voices.length === 0) return [];
  const reliable = voices.filter(({ share }) => share >= settings.rho_update);
  const centres = findSpeakers(
    (reliable.length > 0 ? reliable : voices).map(({ embedding }) => embedding),
    settings,
  );
  if (centres.length < (settings.speakers ?? 0))
    log.warn(`There is speech enough for only ${centres.length} speaker(s).`);
  const timeline = new Timeline(settings);
  const turns = heard.flatMap(({ first, activities, voices }) => {
    const ended = timeline.advance(first);
    timeline.add(first, activities, matchSpeakers(voices, centres));
    return ended;
  });
  return [...turns, ...timeline.finish()].sort((a, b) => a.start - b.start);
}

/** Who spoke when. */
export class Diarizer {
  readonly encoder: SpeakerEncoder;
  readonly sampleRate: number;
  private readonly segmenter?: Segmenter;

  /** Without a `segmenter`, speech is found by its level and overlapping speech gets one speaker. */
  constructor(encoder: SpeakerEncoder, segmenter?: Segmenter) {
    this.encoder = encoder;
    this.sampleRate = encoder.sampleRate;
    this.segmenter = segmenter;
  }

  /** Loads a speaker model, and with `segmentation` an ONNX segmentation model too. */
  static async load(
    source: string,
    options: Omit<LoadOptions, 'task'> & { segmentation?: string } = {},
  ): Promise<Diarizer> {
    const { segmentation, ...loading } = options;
    const encoder = await SpeakerEncoder.load(source, loading);
    return new Diarizer(encoder, segmentation === undefined ? undefined : await loadSegmenter(segmentation));
  }

  /** The turns of a whole recording, in order of their start. Silence gives none. */
  async diarize(input: string | Audio, options: DiarizationOptions = {}): Promise<Turn[]> {
    const settings = this.settings(options);
    const heard = await naming(input, this.listen(input, settings));
    return besideTwin(this.encoder, import.meta.url, turnsOf, heard, settings);
  }

  /** Starts diarizing online. `speakers` is then the most that there may be. */
  stream(options: DiarizationOptions = {}): DiarizationStream {
    const settings = this.settings(options);
    return new DiarizationStream(new Listener(this.encoder, settings, this.segmenter), this.sampleRate, settings);
  }

  private settings(options: DiarizationOptions): DiarizationSettings {
    if (options.beta !== undefined && !this.segmenter) {
      log.once('warn', 'beta weighs overlapping voices, so it has no effect without a segmentation model.');
    }
    return diarizationSettings(options, {
      threshold: this.encoder.threshold,
      window: this.segmenter ? (this.segmenter.window ?? 5) : 2,
    });
  }

  private async *windows(input: string | Audio, settings: DiarizationSettings): AsyncGenerator<Window> {
    const windows = new SlidingWindows(this.sampleRate, settings);
    for await (const samples of this.encoder.pieces(input)) yield* windows.push(samples);
    yield* windows.finish();
  }

  /** Reads the audio twice, so that it is never whole in memory: for its levels, then for its voices. */
  private async listen(input: string | Audio, settings: DiarizationSettings): Promise<Heard[]> {
    const listener = new Listener(this.encoder, settings, this.segmenter);
    let total = 0;
    for await (const window of this.windows(input, settings)) {
      listener.calibrate(window);
      total++;
    }
    const heard: Heard[] = [];
    const bar = progress({ label: 'Diarizing', total, unit: 'windows' });
    try {
      for await (const window of this.windows(input, settings)) {
        heard.push(await listener.hear(window));
        bar.tick();
      }
    } finally {
      bar.stop();
    }
    return heard;
  }
}
declare(Diarizer, {
  args: { source: is.text },
  options: { segmentation: is.optional.text, trust_code: is.optional.flag },
  create: Diarizer.load,
});
