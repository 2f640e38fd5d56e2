import { defineCommand, parseNumber } from './shared/command.ts';

export default defineCommand({
  summary: 'Say whether one person speaks in two recordings',
  examples: ['sbts verify results/ecapa/1986 monday.wav friday.wav'],
  declare: (command) =>
    command
      .argument('<model>', 'a run folder, a SpeechBrain model folder or a Hugging Face name')
      .argument('<a>', 'an audio file')
      .argument('<b>', 'another audio file')
      .option('--threshold <cosine>', "accept a score above this (default: the run's own, or 0.25)", parseNumber)
      .option('--trust-code', 'let the model run the code that comes with it'),
  async run(model: string, a: string, b: string, options: { threshold?: number; trustCode?: boolean }) {
    const { SpeakerEncoder } = await import('../inference/speaker-encoder.ts');
    const encoder = await SpeakerEncoder.load(model, { trust_code: options.trustCode });
    const json = await encoder.verify(a, b, { threshold: options.threshold });
    const figures = `score ${json.score.toFixed(4)}, threshold ${json.threshold.toFixed(4)}`;
    return { json, text: `${json.same_speaker ? 'Same speaker' : 'Different speakers'} (${figures})` };
  },
});
