import { existsSync } from 'node:fs';
import type { Audio } from '../../dataio/index.ts';
import { splitSentences } from '../../dataio/text/sentences.ts';
import { is } from '../../engine/arguments.ts';
import { scope } from '../../engine/index.ts';
import { griffinLim } from '../../lobes/features/griffin-lim.ts';
import type { MelOptions } from '../../lobes/features/mel-spectrogram.ts';
import { type AcousticModel, checkSameMel, type Vocoder } from '../../lobes/speech.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { loadModel } from '../loader.ts';
import { synthesisTools } from './voices.ts';

const PAUSE_SECONDS = 0.25;

/** A recording of the voice to speak in: a file, or samples with their rate. */
export interface SpeakOptions {
  speaker?: string | Audio;
}

export async function loadAcousticModel(source: string, trust_code?: boolean): Promise<AcousticModel> {
  const model = await loadModel(source, { task: 'tts', trust_code });
  return (await model.serving('tts'))(model, synthesisTools(model, trust_code));
}

/** Griffin-Lim, or the trained vocoder at `source`, which must have been trained on spectrograms like `mel`. */
export async function vocoderFor(mel: MelOptions, source?: string, trust_code?: boolean): Promise<Vocoder> {
  if (source === undefined) return { mel, waveform: (spectrogram) => griffinLim(spectrogram, mel) };
  // Judged by the name, so that a model that cannot be used is not downloaded.
  if (/^speechbrain\/.*hifigan/i.test(source) && !existsSync(source)) {
    throw new InputError(`${source} is a HiFi-GAN, which sbts lacks. Its vocoders are DiffWave and Griffin-Lim.`);
  }
  const model = await loadModel(source, { task: 'vocoder', trust_code });
  const vocoder = await (await model.serving('vocoder'))(model);
  checkSameMel(mel, vocoder.mel, source);
  return vocoder;
}
declare(vocoderFor, { args: { mel: is.object, source: is.optional.text, trust_code: is.optional.flag } });

/** The sentences with a pause between them, turned down if they would clip. */
function join(sentences: Float32Array[], sampleRate: number): Audio {
  const pause = Math.round(PAUSE_SECONDS * sampleRate);
  const samples = new Float32Array(sentences.reduce((sum, sentence) => sum + sentence.length + pause, -pause));
  let start = 0;
  for (const sentence of sentences) {
    samples.set(sentence, start);
    start += sentence.length + pause;
  }
  const peak = samples.reduce((largest, sample) => Math.max(largest, Math.abs(sample)), 0);
  return { samples: peak > 0.99 ? samples.map((sample) => (sample * 0.99) / peak) : samples, sampleRate };
}

/**
 * Speaks text with a trained MSTacotron2 or FastSpeech2.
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

  /** Loads a run folder, a SpeechBrain folder or a hub name. Without a `vocoder`, Griffin-Lim makes the waveform. */
  static async load(source: string, options: { vocoder?: string; trust_code?: boolean } = {}): Promise<Synthesizer> {
    const { trust_code } = options;
    const acoustic = await loadAcousticModel(source, trust_code);
    return new Synthesizer(source, acoustic, await vocoderFor(acoustic.mel, options.vocoder, trust_code));
  }

  get sampleRate(): number {
    return this.acoustic.mel.sample_rate;
  }

  /** Speaks `text` sentence by sentence. All of it is checked before any is spoken. */
  async speak(text: string, { speaker }: SpeakOptions = {}): Promise<Audio> {
    const { symbols } = this.acoustic;
    const sentences = splitSentences(text).map((sentence) => symbols.complete?.(sentence) ?? sentence);
    if (sentences.length === 0) {
      const found = text.trim() === '' ? 'is empty' : `${JSON.stringify(text)} holds only punctuation`;
      throw new InputError(`The text ${found}. Give at least one word to speak.`);
    }
    for (const sentence of sentences) symbols.encode(sentence);
    const voice = await this.voiceOf(speaker);
    const waveforms = [];
    for (const sentence of sentences) waveforms.push(await this.speakSentence(sentence, voice));
    return join(waveforms, this.sampleRate);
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
      if (!stopped) {
        const remedy = 'Its end may be babble; train for longer, or tune with monotonic attention.';
        log.warn(`Decoding reached the step limit without stopping on ${JSON.stringify(sentence)}. ${remedy}`);
      }
      return Float32Array.from(await (await this.vocoder.waveform(mel)).data());
    });
  }
}
declare(Synthesizer, {
  args: { source: is.text },
  options: { vocoder: is.optional.text, trust_code: is.optional.flag },
  create: Synthesizer.load,
});
