import { defineCommand } from './shared/command.ts';
import { fileResults } from './shared/file-results.ts';
import { ANY_MODEL, acceptModelFlags, type ModelFlags, startModel } from './shared/model.ts';

export default defineCommand({
  summary: 'Compute the speaker embedding of each recording',
  examples: ['sbts embed results/ecapa/1986 alice.wav bob.flac --json', 'sbts embed results/ecapa/1986 recordings/'],
  declare: (command) =>
    acceptModelFlags(command).argument('<model>', ANY_MODEL).argument('<audio...>', 'audio files or folders'),
  async run(model: string, audio: string[], options: ModelFlags) {
    const { SpeakerEncoder } = await import('../inference/speaker/encoder.ts');
    const encoder = await SpeakerEncoder.load(model, await startModel(options));
    // Nine digits restore a float32 exactly.
    const plain = (embedding: Float32Array): number[] => Array.from(embedding, (value) => Number(value.toPrecision(9)));
    const results = (await encoder.embedFiles(audio)).map((result) =>
      'error' in result ? result : { file: result.file, embedding: plain(result.embedding) },
    );
    return fileResults<{ embedding: number[] }>(results, ({ file, embedding }) => `${file}\t${embedding.join(' ')}`);
  },
});
