import { type Audio, WavWriter } from '../../dataio/index.ts';
import { is } from '../../engine/arguments.ts';
import { noGrad, scope, type Tensor, tf } from '../../engine/index.ts';
import { type SeparatorModules, separateSources, shortestMixture } from '../../lobes/models/tasnet/model.ts';
import { scaleToMixture } from '../../processing/source-levels.ts';
import { SourceStitcher } from '../../processing/source-stitcher.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { type LoadedModel, type LoadOptions, loadModel } from '../loader.ts';
import { nameOf, requireFinite } from '../shared/finite.ts';
import { joinInTurns } from '../shared/pieces.ts';
import { type Recording, slidingWindows } from '../shared/sliding-windows.ts';
import { onTwin, withTwin } from '../shared/twin.ts';

export interface SeparateOptions {
  /** Longer recordings are separated in windows of this many seconds, which overlap by a quarter. */
  window_seconds?: number;
}

export async function separatorOf(model: LoadedModel): Promise<Separator> {
  const [sample_rate, num_spks] = ['sample_rate', 'num_spks'].map((key) => {
    const value = model.value(key);
    if (typeof value === 'number') return value;
    throw new InputError(`${model.folder} does not say its \`${key}\`. Add that key to its hyperparams.yaml.`);
  });
  return new Separator(await model.get<SeparatorModules>('modules'), { sample_rate, num_spks });
}

/**
 * Splits a mixture into one recording for each speaker.
 *
 *     const separator = await Separator.load('results/sepformer/1234');
 *     const [first, second] = await separator.separate('meeting.wav');
 */
export class Separator {
  readonly sampleRate: number;
  readonly speakers: number;
  readonly modules: SeparatorModules;

  constructor(modules: SeparatorModules, { sample_rate, num_spks }: { sample_rate: number; num_spks: number }) {
    this.modules = modules;
    this.sampleRate = sample_rate;
    this.speakers = num_spks;
  }

  /** Loads a run folder, a SpeechBrain model folder or a Hugging Face name. */
  static async load(source: string, options: Omit<LoadOptions, 'task'> = {}): Promise<Separator> {
    const separator = await separatorOf(await loadModel(source, { ...options, task: 'separation' }));
    return withTwin(separator, import.meta.url, source, options);
  }

  /** The network alone: mixtures `[batch, time]` to sources `[batch, time, speakers]`, at an arbitrary scale. */
  forward(waveforms: Tensor): Tensor {
    return separateSources(this.modules, waveforms);
  }

  /** The sources, at the model's rate and the mixture's level and length. */
  async separate(recording: Recording, options: SeparateOptions = {}): Promise<Audio[]> {
    const pieces: Float32Array[][] = [];
    for await (const piece of this.stream(recording, options)) pieces.push(piece);
    const join = async (speaker: number): Promise<Audio> => ({
      samples: await joinInTurns(pieces.map((piece) => piece[speaker])),
      sampleRate: this.sampleRate,
    });
    return Promise.all(pieces[0].map((_, speaker) => join(speaker)));
  }

  /** Writes what `separate` gives to a WAV file for each speaker, in bounded memory. */
  async separateToFiles(recording: Recording, outputs: string[], options: SeparateOptions = {}): Promise<void> {
    if (outputs.length !== this.speakers) {
      throw new InputError(`The model separates ${this.speakers} speakers, but got ${outputs.length} output files.`);
    }
    const writers: WavWriter[] = [];
    try {
      for await (const piece of this.stream(recording, options)) {
        for (const [speaker, samples] of piece.entries()) {
          writers[speaker] ??= new WavWriter(outputs[speaker], { sampleRate: this.sampleRate });
          writers[speaker].write(samples);
        }
      }
      for (const writer of writers) writer.close();
    } finally {
      for (const writer of writers) writer.abort();
    }
  }

  /** What `separate` gives, a piece at a time: an array of samples for each speaker. */
  async *stream(recording: Recording, { window_seconds = 16 }: SeparateOptions = {}): AsyncGenerator<Float32Array[]> {
    if (!(window_seconds >= 1)) throw new InputError(`The window must be 1 second or more, not ${window_seconds}.`);
    const overlap = Math.round((window_seconds * this.sampleRate) / 4);
    const stitcher = new SourceStitcher(overlap);
    const size = { hop: 3 * overlap, before: 0, after: overlap };
    for await (const { samples, last } of slidingWindows(recording, this.sampleRate, size)) {
      yield stitcher.push(await onTwin(this, this.separateWindow, samples, nameOf(recording)), last);
    }
  }

  private separateWindow(samples: Float32Array, name: string): Float32Array[] {
    const padded = new Float32Array(Math.max(samples.length, shortestMixture(this.modules)));
    padded.set(samples);
    const raw = scope(() => {
      const sources = noGrad(() => this.forward(tf.tensor(padded, [1, padded.length])));
      return tf.unstack(sources, 2).map((source) => (source.dataSync() as Float32Array).slice(0, samples.length));
    });
    return scaleToMixture(requireFinite(raw, name, samples), samples);
  }
}
declare(Separator, { args: { source: is.text }, options: { trust_code: is.optional.flag }, create: Separator.load });
