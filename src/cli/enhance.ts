import { defineCommand } from './shared/command.ts';
import { fileResults } from './shared/file-results.ts';
import { ANY_MODEL, acceptModelFlags, type ModelFlags, startModel } from './shared/model.ts';

export default defineCommand({
  summary: 'Remove noise from speech',
  examples: ['sbts enhance results/metricgan/4234 noisy.wav recordings/ --out enhanced'],
  declare: (command) =>
    acceptModelFlags(command)
      .argument('<model>', ANY_MODEL)
      .argument('<audio...>', 'audio files, or folders of them')
      .requiredOption('--out <folder>', 'where to write <name>.wav'),

  async run(model: string, audio: string[], options: { out: string } & ModelFlags) {
    const { Enhancer } = await import('../inference/enhancement/enhancer.ts');
    const enhancer = await Enhancer.load(model, await startModel(options));
    return fileResults(await enhancer.enhanceFiles(audio, options.out), ({ output }) => output);
  },
});
