import { defineCommand, parseCount } from './shared/command.ts';
import { fileResults } from './shared/file-results.ts';
import { ANY_MODEL, acceptModelFlags, type ModelFlags, startModel } from './shared/model.ts';

export default defineCommand({
  summary: 'Turn speech into text',
  examples: [
    'sbts transcribe facebook/wav2vec2-base-960h talk.flac --json',
    'sbts transcribe results/asr/1234 recordings/ --stream --beam-size 1',
  ],
  declare: (command) =>
    acceptModelFlags(command)
      .argument('<model>', ANY_MODEL)
      .argument('<audio...>', 'audio files, or folders of them')
      .option('--beam-size <count>', "prefixes to keep; 1 decodes greedily (default: the run's beam_size)", parseCount)
      .option('--stream', "decode chunk by chunk, as the run's `streaming` key says"),

  async run(model: string, audio: string[], options: { beamSize?: number; stream?: boolean } & ModelFlags) {
    const { InputError } = await import('../support/errors.ts');
    const { findInputs, mapFiles } = await import('../inference/shared/files.ts');
    const { Recognizer } = await import('../inference/recognition/recognizer.ts');
    const inputs = findInputs(audio);
    const recognizer = await Recognizer.load(model, await startModel(options));
    const chunks = options.stream ? recognizer.parts.streaming : undefined;
    if (options.stream && !chunks) {
      throw new InputError(
        `${model} was not trained for streams. Leave out --stream, or train with a chunkwise_prob above 0.`,
      );
    }
    const results = await mapFiles(inputs, 'Transcribing', (file) =>
      recognizer.transcribeWords(file, { beam_size: options.beamSize, chunks }),
    );
    return fileResults(results, ({ file, text }) => (inputs.length > 1 ? `${file}\t${text}` : text));
  },
});
