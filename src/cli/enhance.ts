import { defineCommand } from './shared/command.ts';
import { fileResults } from './shared/file-results.ts';

export default defineCommand({
  summary: 'Remove noise from speech',
  examples: ['sbts enhance results/metricgan/4234 noisy.wav recordings/ --out enhanced'],
  declare: (command) =>
    command
      .argument('<model>', 'a run folder, a SpeechBrain model folder or a Hugging Face name')
      .argument('<audio...>', 'audio files, or folders of them')
      .requiredOption('--out <folder>', 'where to write <name>.wav')
      .option('--trust-code', "run the model folder's own code"),

  async run(model: string, audio: string[], options: { out: string; trustCode?: boolean }) {
    const { Enhancer } = await import('../inference/enhancer.ts');
    const enhancer = await Enhancer.load(model, { trust_code: options.trustCode });
    return fileResults(await enhancer.enhanceFiles(audio, options.out), ({ output }) => output);
  },
});
