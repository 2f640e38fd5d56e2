import { defineCommand, parseNumber } from './shared/command.ts';
import { fileResults } from './shared/file-results.ts';

export default defineCommand({
  summary: 'Split mixtures into one file for each speaker',
  examples: ['sbts separate results/sepformer/1234 meeting.wav --out separated'],
  declare: (command) =>
    command
      .argument('<model>', 'a run folder, a SpeechBrain model folder or a Hugging Face name')
      .argument('<audio...>', 'audio files, or folders of them')
      .requiredOption('--out <folder>', 'where to write <name>_s1.wav, <name>_s2.wav and so on')
      .option('--window <seconds>', 'separate longer recordings in windows of this length (default: 16)', parseNumber)
      .option('--trust-code', "run the model folder's own code"),

  async run(model: string, audio: string[], options: { out: string; window?: number; trustCode?: boolean }) {
    const { findInputs, mapFiles, planOutputs } = await import('../inference/files.ts');
    const { Separator } = await import('../inference/separator.ts');
    const inputs = findInputs(audio);
    const separator = await Separator.load(model, { trust_code: options.trustCode });
    const suffixes = Array.from({ length: separator.speakers }, (_, index) => `_s${index + 1}.wav`);
    const outputs = planOutputs(inputs, options.out, suffixes);
    const results = await mapFiles(inputs, 'Separating', async (file, index) => {
      await separator.separateToFiles(file, outputs[index], { window_seconds: options.window });
      return { outputs: outputs[index] };
    });
    return fileResults(results, (result) => result.outputs.join('\n'));
  },
});
