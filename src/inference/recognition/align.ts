import { readTranscripts, type TranscriptFormat } from '../../dataio/transcripts.ts';
import { is } from '../../engine/arguments.ts';
import type { CtcTransformer } from '../../lobes/models/ctc-transformer/model.ts';
import type { CtcNetwork } from '../../lobes/serving.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import type { OptionsIn } from '../../support/options.ts';
import { CTCSegmentation, type CTCSegmentationTask, type CtcRecognizer } from './ctc-segmentation.ts';
import type { Recognizer } from './recognizer.ts';

type AnyRecognizer = Recognizer<CtcTransformer | CtcNetwork>;

export type AlignOptions = Omit<OptionsIn<typeof CTCSegmentation>, 'asr_model' | 'kaldi_style_text'> & {
  format?: TranscriptFormat;
  /** The recording's name in the segments. By default the audio file's. */
  name?: string;
};

/** Seconds of the pause after an utterance that its segment keeps, as it does of the one before. */
const PAUSE_KEPT = 0.5;

/** wav2vec 2.0 ends every word with a space, an utterance's last too. Left out, its frames would draw the next one's start. */
const closesWords = ({ parts, tokens }: AnyRecognizer): boolean => !('features' in parts.model) && tokens.includes(' ');

/** The search leaves such a model's utterance at its last label. */
function keepPauses({ input, result: { segments } }: CTCSegmentationTask): void {
  const duration = input.lpz.frames * input.config.index_duration;
  for (const [index, segment] of segments.entries()) {
    segment.end = Math.max(segment.end, Math.min(segment.end + PAUSE_KEPT, segments[index + 1]?.start ?? duration));
  }
}

/** The recogniser, reading text as books have it: punctuation is dropped, and other unknown characters with a warning. */
function lenient(recognizer: AnyRecognizer, file: string): CtcRecognizer {
  const { sampleRate, tokens, blank, parts } = recognizer;
  const known = new Set(tokens);
  const closing = closesWords(recognizer) ? [tokens.indexOf(' ')] : [];
  const spell = (character: string): string => {
    if (known.has(character)) return character;
    if (!/\p{P}/u.test(character)) {
      log.once(
        'warn',
        `${file}: the model has no label for ${JSON.stringify(character)}, so it is skipped. Write it out in words.`,
      );
    }
    return ' ';
  };
  return {
    sampleRate,
    tokens,
    blank,
    encode: (text) => [...recognizer.encode([...parts.tokenizer.normalize(text)].map(spell).join('')), ...closing],
    logProbabilities: (speech) => recognizer.logProbabilities(speech),
  };
}

/** Aligns the utterances in `textFile` (Kaldi text, TSV or plain lines) to the recording in `audioFile`. */
export async function alignTranscript(
  recognizer: AnyRecognizer,
  audioFile: string,
  textFile: string,
  { format: given, name, ...options }: AlignOptions = {},
): Promise<CTCSegmentationTask> {
  const { format, texts } = readTranscripts(textFile, given);
  const lines = [...texts].map(([id, text]) => (format === 'plain' ? text : `${id.replace(/\s/g, '_')} ${text}`));
  if (!lines.some(Boolean)) throw new InputError(`${textFile} holds no text to align. Give one utterance a line.`);
  const aligner = new CTCSegmentation({
    asr_model: lenient(recognizer, textFile),
    kaldi_style_text: format !== 'plain',
    time_stamps: 'fixed',
    samples_to_frames_ratio: recognizer.frameSeconds * recognizer.sampleRate,
    ...options,
  });
  const task = await aligner.align(audioFile, lines, name);
  if (closesWords(recognizer)) keepPauses(task);
  return task;
}

const { asr_model, kaldi_style_text, ...settings } = CTCSegmentation.schema.shape;
declare(alignTranscript, {
  args: { recognizer: is.object, audioFile: is.text, textFile: is.text },
  options: { ...settings, format: is.optional.text, name: is.optional.text },
});
