// The demo's corpus: mixtures of generated voices, in LibriMix's layout.
import { join } from 'node:path';
import { generateNoise, generateVoice, Random, writeAudio } from 'sbts';
import { mix } from './dynamic-mixing.ts';
import type { Hparams } from './hparams.ts';

type Layout = Pick<Hparams, 'data_folder' | 'sample_rate' | 'num_spks' | 'use_wham_noise' | 'mix_mode' | 'train_split'>;

export function generateLibriMix(options: Layout, sizes: NonNullable<Hparams['generated']>): void {
  const { sample_rate: sampleRate, num_spks, use_wham_noise } = options;
  const counts = { [options.train_split]: sizes.train, dev: sizes.dev, test: sizes.test };
  for (const [split, count] of Object.entries(counts)) {
    const root = join(options.data_folder, `wav${sampleRate / 1000}k`, options.mix_mode, split);
    for (let index = 0; index < count; index++) {
      const everyone = Array.from({ length: sizes.speakers }, (_, speaker) => speaker);
      const speakers = Random.from(0, split, index).shuffle(everyone).slice(0, num_spks);
      const take = { seed: `${split}${index}`, seconds: sizes.seconds, sampleRate };
      const parts = new Map(speakers.map((speaker, i) => [`s${i + 1}`, generateVoice({ ...take, speaker }).samples]));
      if (use_wham_noise)
        parts.set(
          'noise',
          generateNoise(take).samples.map((sample) => sample / 4),
        );
      parts.set(use_wham_noise ? 'mix_both' : 'mix_clean', mix([...parts.values()]));
      const id = speakers.map((speaker) => `${speaker}-0-${index}`).join('_');
      for (const [folder, samples] of parts) writeAudio(join(root, folder, `${id}.wav`), { samples, sampleRate });
    }
  }
}
