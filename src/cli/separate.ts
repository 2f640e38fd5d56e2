import { defineCommand, parseNumber } from './shared/command.ts';
import { fileResults } from './shared/file-results.ts';
import { ANY_MODEL, acceptModelFlags, type ModelFlags, startModel } from './shared/model.ts';

export default defineCommand({
  summary: 'Split mixtures into one file for each speaker',
  examples: ['sbts separate results/sepformer/1234 meeting.wav --out separated'],
  declare: (command) =>
    acceptModelFlags(command)
      .argument('<model>', ANY_MODEL)
      .argument('<audio...>', 'audio files, or folders of them')
      .requiredOption('--out <folder>', 'where to write <name>_s1.wav, <name>_s2.wav and so on')
      .option('--window <seconds>', 'separate longer recordings in windows of this length (default: 16)', parseNumber),

  async run(model: string, audio: string[], options: { out: string; window?: number } & ModelFlags) {
    const { findInputs, mapFiles, planOutputs } = await import('../inference/shared/files.ts');
    const { Separator } = await import('../inference/separation/separator.ts');
    const inputs = findInputs(audio);
    const separator = await Separator.load(model, await startModel(options));
    const suffixes = Array.from({ length: separator.speakers }, (_, index) => `_s${index + 1}.wav`);
    const outputs = planOutputs(inputs, options.out, suffixes);
    const results = await mapFiles(inputs, 'Separating', async (file, index) => {
      await separator.separateToFiles(file, outputs[index], { window_seconds: options.window });
      return { outputs: outputs[index] };
    });
    return fileResults(results, (result) => result.outputs.join('\n'));
  },
});
