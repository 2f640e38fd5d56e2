// The demo's corpus: generated voices that say a few words, in LibriSpeech's layout.
import { join } from 'node:path';
import { generateVoice, Random, writeAudio, writeFileAtomic } from 'sbts';
import type { Hparams } from './hparams.ts';

type Options = Pick<Hparams, 'data_folder' | 'train_splits' | 'dev_splits' | 'test_splits' | 'sample_rate'>;

export function generateLibriSpeech(options: Options, sizes: NonNullable<Hparams['generated']>): void {
  const { train_splits, dev_splits, test_splits, sample_rate: sampleRate } = options;
  const counts = { [train_splits[0]]: sizes.train, [dev_splits[0]]: sizes.dev, [test_splits[0]]: sizes.test };
  for (const [chapter, [split, count]] of Object.entries(counts).entries()) {
    for (let speaker = 0; speaker < sizes.speakers; speaker++) {
      const stem = join(options.data_folder, split, `${speaker}`, `${chapter}`, `${speaker}-${chapter}`);
      const lines = Array.from({ length: count }, (_, index) => {
        const random = Random.from(0, split, speaker, index);
        const text = [random.pick(sizes.words), random.pick(sizes.words)].join(' ');
        writeAudio(`${stem}-${index}.wav`, generateVoice({ speaker, seed: `${split}${index}`, text, sampleRate }));
        return `${speaker}-${chapter}-${index} ${text.toUpperCase()}\n`;
      });
      writeFileAtomic(`${stem}.trans.txt`, lines);
    }
  }
}
