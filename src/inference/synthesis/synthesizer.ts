import { z } from 'zod';
import { type Audio, joinSamples, resample, type ShapedArray } from '../../dataio/index.ts';
import { splitSentences } from '../../dataio/text/sentences.ts';
import { is } from '../../engine/arguments.ts';
import { scope, type Tensor, tf } from '../../engine/index.ts';
import { type MelOptions, melSpectrogram } from '../../lobes/features/mel-spectrogram.ts';
import { type AcousticModel, checkSameMel, type MelUser, melAtRate, type Vocoder } from '../../lobes/speech.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { parseOptions } from '../../support/options.ts';
import { type LoadedModel, loadModel } from '../loader.ts';
import { peakOf, requireFinite } from '../shared/finite.ts';
import { onTwin, withTwin } from '../shared/twin.ts';
import { ownVocoder, pairedVocoder } from './vocoders.ts';
import { synthesisTools } from './voices.ts';

const PAUSE_SECONDS = 0.25;
const LOUDEST = 0.99;

/** A recording of the voice to speak in: a file, or samples with their rate. */
export interface SpeakOptions {
  speaker?: string | Audio;
}

/** One sentence's audio. Each but the last ends with the pause before the next. */
export interface SpokenSentence extends Audio {
  text: string;
}

const loadOptions = z.object({
  /** A trained vocoder, or `griffin-lim`. By default the one that the model keeps or names, or else Griffin-Lim. */
  vocoder: is.optional.text,
  /** Hertz, for a SpeechBrain folder that states no rate. */
  sample_rate: z.int().positive().nullish(),
  trust_code: is.optional.flag,
});

export async function loadAcousticModel(
  source: string,
  trust_code?: boolean,
): Promise<AcousticModel & { model: LoadedModel }> {
  const model = await loadModel(source, { task: 'tts', trust_code });
  return { ...(await (await model.serving('tts'))(model, synthesisTools(model, trust_code))), model };
}

function atGivenRate(source: string, model: MelUser, rate: number): MelUser {
  if (model.rateGuessed || model.mel.sample_rate === rate) return { mel: melAtRate(model, rate) };
  throw new InputError(`${source} works at ${model.mel.sample_rate} Hz, not ${rate}. Leave out --sample-rate.`);
}

/** `samples`, turned down if they would clip. */
function limited(samples: Float32Array): Float32Array {
  const peak = peakOf(samples);
  return peak > LOUDEST ? samples.map((sample) => (sample * LOUDEST) / peak) : samples;
}

const finiteValues = (x: Tensor, text: string): Float32Array =>
  requireFinite(Float32Array.from(x.dataSync()), JSON.stringify(text));

/**
 * Speaks text with a trained Tacotron 2 or FastSpeech2.
 *
 * @example
 * const voice = await Synthesizer.load('results/mstacotron2/1234');
 * writeAudio('hello.wav', await voice.speak('Hello there.', { speaker: 'reference.wav' }));
 */
export class Synthesizer {
  private readonly source: string;
  private readonly acoustic: AcousticModel;
  private readonly vocoder: Vocoder;

  private constructor(source: string, acoustic: AcousticModel, vocoder: Vocoder) {
    this.source = source;
    this.acoustic = acoustic;
    this.vocoder = vocoder;
  }

  /** Loads a run folder, a SpeechBrain folder or a hub name. */
  static async load(source: string, options: z.input<typeof loadOptions> = {}): Promise<Synthesizer> {
    const given = parseOptions({ name: 'Synthesizer', schema: loadOptions }, options);
    const trust_code = given.trust_code ?? false;
    const { model, ...acoustic } = await loadAcousticModel(source, trust_code);
    const made = given.sample_rate ? atGivenRate(source, acoustic, given.sample_rate) : acoustic;
    const vocoder = await (given.vocoder
      ? pairedVocoder(made, given.vocoder, trust_code)
      : ownVocoder(model, made, trust_code));
    if (vocoder.rateGuessed) {
      log.warn(
        `${source} states no sample_rate, so ${vocoder.mel.sample_rate} Hz is a guess, and the voice may be too fast ` +
          'or slow. Give the rate that it was trained at as --sample-rate, or a --vocoder that states it.',
      );
    }
    return withTwin(new Synthesizer(source, acoustic, vocoder), import.meta.url, source, options);
  }

  get sampleRate(): number {
    return this.vocoder.mel.sample_rate;
  }

  /** Speaks `text` sentence by sentence. All of it is checked before any is spoken. */
  async speak(text: string, options: SpeakOptions = {}): Promise<Audio> {
    const parts = [];
    for await (const { samples } of this.sentences(text, options)) parts.push(samples);
    return { samples: limited(joinSamples(parts)), sampleRate: this.sampleRate };
  }

  /**
   * Hands over each sentence as it is ready. Joined, they are what `speak` gives, but each is turned down by itself.
   *
   * @example for await (const { samples } of voice.stream('One. Two.', { speaker })) player.write(samples);
   */
  async *stream(text: string, options: SpeakOptions = {}): AsyncGenerator<SpokenSentence> {
    for await (const sentence of this.sentences(text, options))
      yield { ...sentence, samples: limited(sentence.samples) };
  }

  /**
   * The model's own version of a recording's spectrogram, [frames, n_mels], predicted from `text` and the true frames
   * before each. A vocoder that is tuned on these learns the model's faults. `mel` is checked against the model's.
   */
  async imitate(text: string, recording: Audio, { mel }: { mel?: MelOptions } = {}): Promise<ShapedArray> {
    if (mel) checkSameMel(this.vocoder.mel, mel, 'to be trained');
    const voice = await this.acoustic.embedSpeaker?.(recording);
    return onTwin(this, this.imitateSamples, text, resample(recording, this.sampleRate).samples, voice);
  }

  private async *sentences(text: string, { speaker }: SpeakOptions): AsyncGenerator<SpokenSentence> {
    const { acoustic, sampleRate } = this;
    const sentences = splitSentences(text).map((sentence) => acoustic.symbols.complete?.(sentence) ?? sentence);
    if (sentences.length === 0) {
      const found = text.trim() === '' ? 'is empty' : `${JSON.stringify(text)} holds only punctuation`;
      throw new InputError(`The text ${found}. Give at least one word to speak.`);
    }
    for (const sentence of sentences) acoustic.symbols.encode(sentence);
    const voice = await this.voiceOf(speaker);
    for (const [index, sentence] of sentences.entries()) {
      const pause = new Float32Array(index < sentences.length - 1 ? Math.round(PAUSE_SECONDS * sampleRate) : 0);
      const samples = joinSamples([await onTwin(this, this.speakSentence, sentence, voice), pause]);
      yield { text: sentence, samples, sampleRate };
    }
  }

  private async voiceOf(speaker?: string | Audio): Promise<Float32Array | undefined> {
    if (!this.acoustic.embedSpeaker) {
      if (speaker !== undefined) log.once('warn', `${this.source} has one voice, so --speaker has no effect.`);
      return undefined;
    }
    if (speaker === undefined) {
      throw new InputError(`${this.source} is a multi-speaker model. Give a recording of a voice: --speaker ref.wav.`);
    }
    return this.acoustic.embedSpeaker(speaker);
  }

  private speakSentence(sentence: string, voice?: Float32Array): Promise<Float32Array> {
    return scope(async () => {
      const { mel, stopped } = this.acoustic.spectrogram(sentence, voice);
      finiteValues(mel, sentence);
      if (!stopped) {
        const remedy = 'Its end may be babble; train for longer, or tune with monotonic attention.';
        log.warn(`Decoding reached the step limit without stopping on ${JSON.stringify(sentence)}. ${remedy}`);
      }
      return finiteValues(await this.vocoder.waveform(mel), sentence);
    });
  }

  private imitateSamples(text: string, samples: Float32Array, voice?: Float32Array): ShapedArray {
    return scope(() => {
      const target = melSpectrogram(tf.tensor(samples, [1, samples.length]), this.vocoder.mel);
      const made = this.acoustic.imitate?.(text, target, voice);
      if (!made) throw new InputError(`${this.source} cannot follow a recording frame by frame. A Tacotron 2 can.`);
      return { data: finiteValues(made, text), shape: made.shape.slice(1) };
    });
  }
}
declare(Synthesizer, { args: { source: is.text }, options: loadOptions.shape, create: Synthesizer.load });
