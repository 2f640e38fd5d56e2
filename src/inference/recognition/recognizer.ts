import { joinSamples } from '../../dataio/index.ts';
import { is } from '../../engine/arguments.ts';
import { keep, noGrad, release, scope, type Tensor, tf } from '../../engine/index.ts';
import type { CtcTransformer } from '../../lobes/models/ctc-transformer/model.ts';
import type { LeftContext } from '../../lobes/models/transformer/model.ts';
import type { CtcNetwork, RecognitionParts } from '../../lobes/serving.ts';
import { CTCBeamSearcher, type CtcSearch, greedySearch } from '../../nnet/ctc-decoding.ts';
import type { DynChunkTrainConfig } from '../../nnet/dynamic-chunks.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { type LoadedModel, type LoadOptions, loadModel } from '../loader.ts';
import { requireFinite } from '../shared/finite.ts';
import { nextTurn } from '../shared/pieces.ts';
import { type Recording, slidingWindows } from '../shared/sliding-windows.ts';
import { onTwin, withTwin } from '../shared/twin.ts';
import { type Stretch, windowsBetweenPauses } from './pauses.ts';

export interface TranscribeOptions {
  /** Prefixes that the beam search keeps; 1 decodes greedily. By default the model's `beam_size`. */
  beam_size?: number;
  /** Encodes chunk by chunk, with no sight of later chunks, as on a live stream. */
  chunks?: DynChunkTrainConfig;
}

/** What a `Recognizer` is made of. The model is a `CtcTransformer`, or one that takes waveforms, as `Wav2Vec2Ctc` does. */
export type RecognizerParts<Model extends CtcTransformer | CtcNetwork = CtcTransformer> = RecognitionParts<Model>;

/** A word, and the seconds at which it starts and ends. */
export interface TimedWord {
  word: string;
  start: number;
  end: number;
}

/** Runs `network` on a window, and hands `use` the frames of `stretch`. */
function framesOf(
  samples: Float32Array,
  { first, count }: Stretch,
  network: (waveform: Tensor) => Tensor,
  use: (frames: Tensor) => Tensor = (frames) => frames,
): Float32Array {
  const frames = (): Tensor => use(network(tf.tensor(samples, [1, samples.length])).slice([0, first], [1, count]));
  return scope(() => Float32Array.from(noGrad(frames).dataSync()));
}

const takesFeatures = (model: CtcTransformer | CtcNetwork): model is CtcTransformer => 'features' in model;

/**
 * Turns speech into text with a CTC model.
 *
 *     const recognizer = await Recognizer.load('facebook/wav2vec2-base-960h');
 *     const text = await recognizer.transcribe('talk.flac');
 */
export class Recognizer<Model extends CtcTransformer | CtcNetwork = CtcTransformer> {
  readonly sampleRate: number;
  /** Seconds from one frame to the next; frame `i` is centred on `i * frameSeconds`. */
  readonly frameSeconds: number;
  /** The text of each label. */
  readonly tokens: string[];
  readonly blank: number;
  readonly parts: RecognizerParts<Model>;

  constructor(parts: RecognizerParts<Model>) {
    this.parts = parts;
    this.sampleRate = takesFeatures(parts.model) ? parts.model.options.sample_rate : parts.model.sampleRate;
    this.frameSeconds = parts.model.frameSamples / this.sampleRate;
    this.tokens = parts.tokenizer.tokens;
    this.blank = parts.tokenizer.blank;
  }

  /** Loads a run of the `asr` recipe, a SpeechBrain folder, or a wav2vec 2.0, HuBERT or WavLM of `transformers`. */
  static async load<Model extends CtcTransformer | CtcNetwork = CtcTransformer>(
    source: string,
    options: Omit<LoadOptions, 'task'> = {},
  ): Promise<Recognizer<Model>> {
    const model = await loadModel(source, { ...options, task: 'asr' });
    return withTwin((await recognizerOf(model)) as Recognizer<Model>, import.meta.url, source, options);
  }

  /** The labels that spell `text`. */
  encode(text: string): number[] {
    return this.parts.tokenizer.encode(text);
  }

  /** Waveforms `[batch, time]` to log-probabilities `[batch, frames, classes]`. */
  forward(waveforms: Tensor): Tensor {
    const { model } = this.parts;
    return model.forward(takesFeatures(model) ? model.features(waveforms) : waveforms);
  }

  async transcribe(recording: Recording, options: TranscribeOptions = {}): Promise<string> {
    return (await this.transcribeWords(recording, options)).text;
  }

  /** The transcript, and each of its words with its times. */
  async transcribeWords(
    recording: Recording,
    options: TranscribeOptions = {},
  ): Promise<{ text: string; words: TimedWord[] }> {
    const search = this.startSearch(options);
    for await (const block of this.frames(recording, options.chunks)) search.push(block);
    const [labels, spans] = [search.best(), search.spans()];
    const seconds = (frame: number): number => Number((frame * this.frameSeconds).toFixed(3));
    const words: TimedWord[] = [];
    let open: TimedWord | undefined;
    for (const [index, label] of labels.entries()) {
      const [token, [start, end]] = [this.tokens[label], spans[index].map(seconds)];
      if (token === ' ') open = undefined;
      else if (open && token) Object.assign(open, { word: open.word + token, end });
      else if (token) {
        open = { word: token, start, end };
        words.push(open);
      }
    }
    return { text: this.parts.tokenizer.decode(labels), words };
  }

  /** The best transcript so far, after each chunk or window. A beam search may revise what it gave before. */
  async *partialTranscripts(recording: Recording, options: TranscribeOptions = {}): AsyncGenerator<string> {
    const search = this.startSearch(options);
    for await (const block of this.frames(recording, options.chunks)) {
      search.push(block);
      yield this.parts.tokenizer.decode(search.best());
    }
  }

  /** Every frame's log-probabilities, `[frames, classes]` in row-major order. */
  async logProbabilities(
    recording: Recording,
    chunks?: DynChunkTrainConfig,
  ): Promise<{ data: Float32Array; frames: number; classes: number }> {
    const blocks: Float32Array[] = [];
    for await (const block of this.frames(recording, chunks)) blocks.push(block);
    const data = joinSamples(blocks);
    return { data, frames: data.length / this.tokens.length, classes: this.tokens.length };
  }

  /** What `logProbabilities` gives, some frames at a time and in bounded memory. */
  frames(recording: Recording, chunks?: DynChunkTrainConfig): AsyncGenerator<Float32Array> {
    return chunks ? this.inChunks(recording, chunks) : this.inWindows(recording);
  }

  private startSearch({ beam_size = this.parts.beam_size ?? 1 }: TranscribeOptions): CtcSearch {
    if (beam_size === 1) return greedySearch(this.tokens.length, this.blank);
    return new CTCBeamSearcher({ blank_index: this.blank, vocab_list: this.tokens, beam_size }).start();
  }

  /** Each `hop` frames of the recording with `margin` frames on either side, and which of the window's frames they are. */
  private async *windows(recording: Recording, hop: number, margin: number): AsyncGenerator<[Float32Array, Stretch]> {
    const step = this.parts.model.frameSamples;
    const size = { hop: hop * step, before: margin * step, after: margin * step };
    for await (const { samples, before, last } of slidingWindows(recording, this.sampleRate, size)) {
      yield [samples, { first: before / step, count: last ? -1 : hop }];
    }
  }

  private scoreWindow(samples: Float32Array, stretch: Stretch): Float32Array {
    return framesOf(samples, stretch, (waveform) => this.forward(waveform));
  }

  private async *inWindows(recording: Recording): AsyncGenerator<Float32Array> {
    const { model, window_seconds = 20 } = this.parts;
    const margin = Math.ceil(window_seconds / this.frameSeconds / 4);
    const windows = takesFeatures(model)
      ? this.windows(recording, 2 * margin, margin)
      : windowsBetweenPauses(recording, this.sampleRate, { step: model.frameSamples, longest: 4 * margin });
    for await (const [samples, stretch] of windows) {
      yield requireFinite(await onTwin(this, this.scoreWindow, samples, stretch), recording, samples);
    }
  }

  private async *inChunks(recording: Recording, chunks: DynChunkTrainConfig): AsyncGenerator<Float32Array> {
    const { model } = this.parts;
    if (!takesFeatures(model))
      throw new InputError('This model needs the speech that follows a word, so it cannot decode in `chunks`.');
    let context: LeftContext = { position: 0, inputs: [] };
    const encode = (frames: Tensor): Tensor => {
      const [, count] = frames.shape;
      const outputs: Tensor[] = [];
      // The last window may hold more than one chunk.
      for (let at = 0; at < count; at += chunks.chunk_size) {
        const chunk = frames.slice([0, at], [1, Math.min(chunks.chunk_size, count - at)]);
        const [output, next] = model.forwardChunk(chunk, context, chunks);
        for (const input of next.inputs) keep(input);
        release(context.inputs);
        context = next;
        outputs.push(output);
      }
      return tf.concat(outputs, 1);
    };
    try {
      const embed = (waveform: Tensor): Tensor => model.embed(model.features(waveform));
      for await (const [samples, stretch] of this.windows(recording, chunks.chunk_size, model.reach)) {
        await nextTurn();
        yield requireFinite(framesOf(samples, stretch, embed, encode), recording, samples);
      }
    } finally {
      release(context.inputs);
    }
  }
}
declare(Recognizer, { args: { source: is.text }, options: { trust_code: is.optional.flag }, create: Recognizer.load });

export async function recognizerOf(model: LoadedModel): Promise<Recognizer<CtcTransformer | CtcNetwork>> {
  return new Recognizer(await (await model.serving('asr'))(model));
}
