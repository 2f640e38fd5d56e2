import { joinSamples } from '../../dataio/index.ts';
import type { CharacterTokenizer } from '../../dataio/text/characters.ts';
import { is } from '../../engine/arguments.ts';
import { keep, noGrad, release, scope, type Tensor, tf } from '../../engine/index.ts';
import type { CtcTransformer } from '../../lobes/models/ctc-transformer/model.ts';
import type { LeftContext } from '../../lobes/models/transformer/model.ts';
import { CTCBeamSearcher, type CtcSearch, greedySearch } from '../../nnet/ctc-decoding.ts';
import type { DynChunkTrainConfig } from '../../nnet/dynamic-chunks.ts';
import { declare } from '../../support/component.ts';
import { type LoadOptions, loadModel } from '../loader.ts';
import { type Recording, slidingWindows } from '../shared/sliding-windows.ts';

export interface TranscribeOptions {
  /** Prefixes that the beam search keeps; 1 decodes greedily. By default the model's `beam_size`. */
  beam_size?: number;
  /** Encodes chunk by chunk, with no sight of later chunks, as on a live stream. */
  chunks?: DynChunkTrainConfig;
}

/** What a `Recognizer` is made of, under the recipe's keys. */
export interface RecognizerParts {
  model: CtcTransformer;
  tokenizer: CharacterTokenizer;
  /** The longest input that the model knows from training. Longer recordings run in windows of this length. */
  window_seconds?: number;
  beam_size?: number;
  /** The chunking that suits the model on a stream, if it was trained with dynamic chunks. */
  streaming?: DynChunkTrainConfig;
}

/**
 * Turns speech into text with a CTC model.
 *
 *     const recognizer = await Recognizer.load('results/asr/1234');
 *     const text = await recognizer.transcribe('talk.flac');
 */
export class Recognizer {
  readonly sampleRate: number;
  /** Seconds from one frame to the next; frame `i` is centred on `i * frameSeconds`. */
  readonly frameSeconds: number;
  /** The text of each label. */
  readonly tokens: string[];
  readonly blank: number;
  readonly parts: RecognizerParts;

  constructor(parts: RecognizerParts) {
    this.parts = parts;
    this.sampleRate = parts.model.options.sample_rate;
    this.frameSeconds = parts.model.frameSamples / this.sampleRate;
    this.tokens = parts.tokenizer.tokens;
    this.blank = parts.tokenizer.blank;
  }

  /** Loads a run folder of the `asr` recipe. */
  static async load(source: string, options: Omit<LoadOptions, 'task'> = {}): Promise<Recognizer> {
    const run = await loadModel(source, { ...options, task: 'asr' });
    return new Recognizer({
      model: await run.get<CtcTransformer>('model'),
      tokenizer: await run.get<CharacterTokenizer>('tokenizer'),
      window_seconds: run.value('window_seconds') as number | undefined,
      beam_size: run.value('beam_size') as number | undefined,
      streaming: Number(run.value('chunkwise_prob')) > 0 ? await run.get<DynChunkTrainConfig>('streaming') : undefined,
    });
  }

  /** The labels that spell `text`. */
  encode(text: string): number[] {
    return this.parts.tokenizer.encode(text);
  }

  /** Waveforms `[batch, time]` to log-probabilities `[batch, frames, classes]`. */
  forward(waveforms: Tensor): Tensor {
    return this.parts.model.forward(this.parts.model.features(waveforms));
  }

  async transcribe(recording: Recording, options: TranscribeOptions = {}): Promise<string> {
    const search = this.startSearch(options);
    for await (const block of this.frames(recording, options.chunks)) search.push(block);
    return this.parts.tokenizer.decode(search.best());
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

  /** Runs `network` on each `hop` frames with `margin` frames on either side, and hands `use` the frames between. */
  private async *slide(
    recording: Recording,
    { hop, margin }: { hop: number; margin: number },
    network: (waveform: Tensor) => Tensor,
    use: (frames: Tensor) => Tensor,
  ): AsyncGenerator<Float32Array> {
    const step = this.parts.model.frameSamples;
    const size = { hop: hop * step, before: margin * step, after: margin * step };
    for await (const { samples, before, last } of slidingWindows(recording, this.sampleRate, size)) {
      yield scope(() =>
        noGrad(() => {
          const all = network(tf.tensor(samples, [1, samples.length]));
          return Float32Array.from(use(all.slice([0, before / step], [1, last ? -1 : hop])).dataSync());
        }),
      );
    }
  }

  private inWindows(recording: Recording): AsyncGenerator<Float32Array> {
    const margin = Math.ceil((this.parts.window_seconds ?? 20) / this.frameSeconds / 4);
    return this.slide(
      recording,
      { hop: 2 * margin, margin },
      (waveform) => this.forward(waveform),
      (frames) => frames,
    );
  }

  private async *inChunks(recording: Recording, chunks: DynChunkTrainConfig): AsyncGenerator<Float32Array> {
    const { model } = this.parts;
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
      yield* this.slide(recording, { hop: chunks.chunk_size, margin: model.reach }, embed, encode);
    } finally {
      release(context.inputs);
    }
  }
}
declare(Recognizer, { args: { source: is.text }, options: { trust_code: is.optional.flag }, create: Recognizer.load });
