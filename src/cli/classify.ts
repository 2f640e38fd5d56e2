import { defineCommand } from './shared/command.ts';
import { fileResults } from './shared/file-results.ts';
import { ANY_MODEL, acceptModelFlags, type ModelFlags, startModel } from './shared/model.ts';

export default defineCommand({
  summary: 'Give each recording its likeliest label: a word, a sound, a language',
  examples: ['sbts classify results/train/1 clip.wav recordings/ --json'],
  declare: (command) =>
    acceptModelFlags(command).argument('<model>', ANY_MODEL).argument('<audio...>', 'audio files or folders'),
  async run(model: string, audio: string[], options: ModelFlags) {
    const { Classifier } = await import('../inference/classification/classifier.ts');
    const classifier = await Classifier.load(model, await startModel(options));
    const results = (await classifier.classifyFiles(audio)).map((result) =>
      'error' in result ? result : { file: result.file, label: result.label, probability: result.probability },
    );
    return fileResults<{ label: string; probability: number }>(
      results,
      ({ file, label, probability }) => `${file}\t${label}\t${probability.toFixed(4)}`,
    );
  },
});
