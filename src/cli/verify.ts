import { defineCommand, parseNumber } from './shared/command.ts';
import { ANY_MODEL, acceptModelFlags, type ModelFlags, startModel } from './shared/model.ts';

export default defineCommand({
  summary: 'Say whether one person speaks in two recordings',
  examples: ['sbts verify results/ecapa/1986 monday.wav friday.wav'],
  declare: (command) =>
    acceptModelFlags(command)
      .argument('<model>', ANY_MODEL)
      .argument('<a>', 'an audio file')
      .argument('<b>', 'another audio file')
      .option('--threshold <cosine>', "accept a score above this (default: the run's own, or 0.25)", parseNumber),
  async run(model: string, a: string, b: string, options: { threshold?: number } & ModelFlags) {
    const { SpeakerEncoder } = await import('../inference/speaker/encoder.ts');
    const encoder = await SpeakerEncoder.load(model, await startModel(options));
    const json = await encoder.verify(a, b, { threshold: options.threshold });
    const figures = `score ${json.score.toFixed(4)}, threshold ${json.threshold.toFixed(4)}`;
    return { json, text: `${json.same_speaker ? 'Same speaker' : 'Different speakers'} (${figures})` };
  },
});
