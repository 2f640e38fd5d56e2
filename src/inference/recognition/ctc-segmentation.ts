import { parse } from 'node:path';
import { z } from 'zod';
import { audioInfo, streamAudio } from '../../dataio/audio/read.ts';
import type { Audio } from '../../dataio/audio/types.ts';
import { is } from '../../engine/arguments.ts';
import {
  type PreparedText,
  prepareCharacters,
  prepareTokens,
  type Segment,
  utteranceSegments,
} from '../../processing/ctc-segments.ts';
import { bestPath, type LogPosteriors } from '../../processing/ctc-trellis.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { type Options, type OptionsIn, parseOptions } from '../../support/options.ts';

/** What segmentation needs of a recogniser. `Recognizer` is one. */
export interface CtcRecognizer {
  sampleRate: number;
  /** The text of each class. */
  tokens: readonly string[];
  blank: number;
  encode(text: string): number[];
  /** Of a file, or of samples at any rate. */
  logProbabilities(speech: string | Audio): LogPosteriors | Promise<LogPosteriors>;
}

/** What the search finds. */
export interface Segmentation {
  segments: Segment[];
  /** Seconds at which each place in the ground truth is reached. */
  timings: Float64Array;
  /** The path's log probability at each frame. */
  char_probs: Float32Array;
  /** The token entered at each frame: `ε` where the path waits, and nothing after the text. */
  state_list: string[];
}

/** The input of one search, as plain data that can be sent to a worker. */
export interface SegmentationInput extends PreparedText {
  name: string;
  text: string[];
  utt_ids: string[];
  lpz: LogPosteriors;
  config: Omit<Options<typeof CTCSegmentation>, 'asr_model'> & {
    blank: number;
    char_list: string[];
    index_duration: number;
  };
}

/** A finished alignment. As a string, it is a Kaldi `segments` file. */
export class CTCSegmentationTask {
  print_confidence_score = true;
  print_utterance_text = true;
  readonly input: SegmentationInput;
  readonly result: Segmentation;

  constructor(input: SegmentationInput, result: Segmentation) {
    [this.input, this.result] = [input, result];
  }

  /** Each utterance with its times and score. */
  get segments(): (Segment & { id: string; text: string })[] {
    const { utt_ids, text } = this.input;
    return this.result.segments.map((segment, i) => ({ id: utt_ids[i], ...segment, text: text[i] }));
  }

  toString(): string {
    const lines = this.segments.map(({ id, start, end, score, text }) => {
      const fields = [id, this.input.name, start.toFixed(2), end.toFixed(2)];
      if (this.print_confidence_score) fields.push(score.toFixed(4));
      if (this.print_utterance_text) fields.push(text);
      return `${fields.join(' ')}\n`;
    });
    return lines.join('');
  }
}
declare(CTCSegmentationTask, { args: { input: is.object, result: is.object } });

async function isSilent(speech: string | Audio): Promise<boolean> {
  for await (const { samples } of typeof speech === 'string' ? streamAudio(speech, { quiet: true }) : [speech]) {
    if (samples.some((sample) => sample !== 0)) return false;
  }
  return true;
}

/** Finds where each utterance of a text is spoken in a recording (Kürzinger et al., 2020). */
export class CTCSegmentation {
  static readonly schema = z.strictObject({
    asr_model: z.custom<CtcRecognizer>(
      (model) => typeof (model as CtcRecognizer | undefined)?.logProbabilities === 'function',
      'expected a recogniser with a CTC output',
    ),
    kaldi_style_text: z.boolean().default(true),
    text_converter: z.enum(['tokenize', 'classic']).default('tokenize'),
    time_stamps: z.enum(['auto', 'fixed']).default('auto'),
    fs: z.number().positive().nullish(),
    samples_to_frames_ratio: z.number().positive().nullish(),
    set_blank: z.int().nonnegative().nullish(),
    replace_spaces_with_blanks: z.boolean().default(false),
    gratis_blank: z.boolean().default(false),
    min_window_size: z.int().min(2).default(8000),
    max_window_size: z.int().min(2).default(100000),
    scoring_length: z.int().positive().default(30),
  });
  options: Options<typeof CTCSegmentation>;

  constructor(options: OptionsIn<typeof CTCSegmentation>) {
    this.options = parseOptions(CTCSegmentation, options);
    if (this.options.gratis_blank && this.options.replace_spaces_with_blanks) {
      log.warn('With a free blank between all words, utterances may be stretched over unrelated speech.');
    }
  }

  /** Changes some options and keeps the rest. */
  setConfig(changes: Partial<OptionsIn<typeof CTCSegmentation>>): void {
    this.options = new CTCSegmentation({ ...this.options, ...changes }).options;
  }

  /** Aligns `text`, one utterance a line, to a file or to samples. */
  async align(speech: string | Audio, text: string | string[], name?: string): Promise<CTCSegmentationTask> {
    const file = typeof speech === 'string' ? speech : undefined;
    if (await isSilent(speech))
      throw new InputError(`${file ?? 'The audio'} is silent, so no text can be aligned to it.`);
    const seconds =
      typeof speech === 'string' ? (await audioInfo(speech)).duration : speech.samples.length / speech.sampleRate;
    const samples = seconds * this.options.asr_model.sampleRate;
    const input = await this.prepareSegmentationTask(
      text,
      await this.getLpz(speech),
      name ?? (file && parse(file).name),
      samples,
    );
    return new CTCSegmentationTask(input, CTCSegmentation.getSegments(input));
  }

  /** The model's CTC log posteriors. */
  async getLpz(speech: string | Audio): Promise<LogPosteriors> {
    return this.options.asr_model.logProbabilities(speech);
  }

  /** Samples a frame, measured by running the model on `speechLength` samples. */
  async estimateSamplesToFramesRatio(speechLength = 215040): Promise<number> {
    const { sampleRate } = this.options.asr_model;
    return speechLength / (await this.getLpz({ samples: new Float32Array(speechLength), sampleRate })).frames;
  }

  /** The seconds that a frame lasts: from the two lengths with `auto` time stamps, or else from the fixed ratio. */
  async getTimingConfig(speechLength?: number, frames?: number): Promise<{ index_duration: number }> {
    const { options } = this;
    const rate = options.fs ?? options.asr_model.sampleRate;
    if (options.time_stamps === 'auto' && speechLength && frames)
      return { index_duration: speechLength / frames / rate };
    options.samples_to_frames_ratio ??= await this.estimateSamplesToFramesRatio();
    return { index_duration: options.samples_to_frames_ratio / rate };
  }

  /** Tokenises `text` and gathers all that `getSegments` needs. */
  async prepareSegmentationTask(
    text: string | string[],
    lpz: LogPosteriors,
    name = 'utt',
    speechLength?: number,
  ): Promise<SegmentationInput> {
    const { asr_model: model, ...options } = this.options;
    const char_list = [...model.tokens];
    const recording = name.replace(/\s/g, '_'); // Kaldi's fields are separated by spaces
    const { utt_ids, utterances } = this.splitText(text, recording);
    const blank = options.set_blank ?? model.blank;
    if (blank >= lpz.classes) throw new InputError(`set_blank is ${blank}, but the model has ${lpz.classes} classes.`);
    const labels = utterances.map((utterance, i) => {
      const known = model.encode(utterance).filter((label) => char_list[label] !== '<unk>');
      if (known.some((label) => char_list[label].trim() !== '')) return known;
      throw new InputError(
        `The model can spell nothing of utterance ${utt_ids[i]} ("${utterance}"). Write it out in words.`,
      );
    });
    const spelled = labels.map((utterance) => utterance.map((label) => char_list[label]).join(''));
    const prepared =
      options.text_converter === 'tokenize'
        ? prepareTokens(labels, blank)
        : prepareCharacters(spelled, char_list, { ...options, blank });
    const { index_duration } = await this.getTimingConfig(speechLength, lpz.frames);
    if (prepared.truth.length > lpz.frames) {
      const seconds = (frames: number): string => `${(frames * index_duration).toFixed(2)} s`;
      throw new InputError(
        `The text is longer than ${name} allows: its ${prepared.truth.length} tokens need at least ${seconds(prepared.truth.length)}, and the audio lasts ${seconds(lpz.frames)}. Give only the text that is spoken in it.`,
      );
    }
    const config = { ...options, blank, char_list, index_duration };
    return { name: recording, text: utterances, utt_ids, lpz, config, ...prepared };
  }

  /** The search itself, which needs no model. */
  static getSegments({ lpz, truth, boundaries, config }: SegmentationInput): Segmentation {
    const path = bestPath(lpz, truth, config);
    const last = path.entryFrames[truth.length - 1];
    return {
      segments: utteranceSegments(path, boundaries, config.index_duration, config.scoring_length),
      timings: Float64Array.from(path.entryFrames, (frame) => frame * config.index_duration),
      char_probs: path.frameScores,
      state_list: Array.from(path.entered, (label, frame) => config.char_list[label] ?? (frame < last ? 'ε' : '')),
    };
  }

  private splitText(text: string | string[], name: string): { utt_ids: string[]; utterances: string[] } {
    const lines = (typeof text === 'string' ? text.split(/\r?\n/) : text).map((line) => line.trim()).filter(Boolean);
    if (lines.length === 0) throw new InputError('There is no text to align. Give one utterance a line.');
    if (!this.options.kaldi_style_text) {
      return { utt_ids: lines.map((_, i) => `${name}_${String(i).padStart(4, '0')}`), utterances: lines };
    }
    const fields = lines.map((line) => {
      const match = /^(\S+)\s+(.*)$/s.exec(line);
      if (match) return match;
      throw new InputError(`The utterance \`${line}\` has an id and no text. Add its text or remove the line.`);
    });
    return { utt_ids: fields.map((match) => match[1]), utterances: fields.map((match) => match[2]) };
  }
}
declare(CTCSegmentation, {
  aliases: [
    'speechbrain.alignment.ctc_segmentation.CTCSegmentation',
    'speechbrain.integrations.alignment.ctc_seg.CTCSegmentation',
  ],
});
