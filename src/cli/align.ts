import { Option } from 'commander';
import type { TranscriptFormat } from '../dataio/transcripts.ts';
import { defineCommand, parseCount } from './shared/command.ts';
import { ANY_MODEL, acceptModelFlags, type ModelFlags, startModel } from './shared/model.ts';

interface Options extends ModelFlags {
  format?: TranscriptFormat;
  name?: string;
  gratisBlank?: boolean;
  window?: number;
  scoringLength?: number;
  bare?: boolean;
}

export default defineCommand({
  summary: 'Find where each line of a text is spoken in a recording',
  examples: [
    'sbts align facebook/wav2vec2-base-960h chapter.flac chapter.txt',
    'sbts align results/asr/1234 talk.wav text --bare > segments',
  ],
  declare: (command) =>
    acceptModelFlags(command)
      .argument('<model>', ANY_MODEL)
      .argument('<audio>', 'the recording')
      .argument('<text>', 'a file of utterances in spoken order: plain lines, Kaldi text or TSV (id, text)')
      .addOption(
        new Option('--format <format>', 'the form of the text, where it cannot be told').choices([
          'kaldi',
          'tsv',
          'plain',
        ]),
      )
      .option('--name <name>', "the recording's name in the segments (default: the audio file's)")
      .option('--gratis-blank', 'skip speech that the text lacks, at no cost')
      .option('--window <frames>', 'frames searched for each token at first (default: 8000)', parseCount)
      .option('--scoring-length <frames>', 'frames averaged for the confidence score (default: 30)', parseCount)
      .option('--bare', "print only Kaldi's four columns, without the score and the text"),
  async run(model: string, audio: string, text: string, options: Options) {
    const { Recognizer } = await import('../inference/recognition/recognizer.ts');
    const { alignTranscript } = await import('../inference/recognition/align.ts');
    const task = await alignTranscript(await Recognizer.load(model, await startModel(options)), audio, text, {
      format: options.format,
      name: options.name,
      gratis_blank: options.gratisBlank,
      min_window_size: options.window,
      scoring_length: options.scoringLength,
    });
    task.print_confidence_score = !options.bare;
    task.print_utterance_text = !options.bare;
    return {
      json: task.segments.map((segment) => ({ recording: task.input.name, ...segment })),
      text: String(task).trimEnd(),
    };
  },
});
