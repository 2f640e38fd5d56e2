// Generated voices in noise, in VoiceBank-DEMAND's layout, for demo.yaml.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { generateNoise, generateVoice, Random, writeAudio } from 'sbts';
import type { Hparams } from './hparams.ts';
import { addNoise } from './pairs.ts';

const TEST_SPEAKERS = 2;

/** Writes the pairs that are not there yet, at -5 to 5 dB. The last two speakers are the test's. */
export function generateCorpus(
  { folder, speakers, recordings, seconds }: NonNullable<Hparams['generated']>,
  sampleRate: number,
): void {
  for (let speaker = 0; speaker < speakers; speaker++) {
    const part = speaker < speakers - TEST_SPEAKERS ? 'trainset_28spk' : 'testset';
    for (let take = 1; take <= recordings; take++) {
      const id = `p${100 + speaker}_${String(take).padStart(3, '0')}`;
      const fileOf = (kind: string): string => join(folder, `${kind}_${part}_wav`, `${id}.wav`);
      if (existsSync(fileOf('noisy'))) continue;
      const clean = generateVoice({ speaker, seed: id, seconds, sampleRate });
      const noise = generateNoise({ seed: id, seconds, sampleRate });
      writeAudio(fileOf('clean'), clean);
      writeAudio(fileOf('noisy'), addNoise(clean, noise, -Random.from(id).uniform(-5, 5)));
    }
  }
}
