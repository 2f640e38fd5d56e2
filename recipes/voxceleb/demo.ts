// A corpus of generated voices in VoxCeleb's layout, for demo.yaml.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { generateVoice, progress, writeAudio, writeFileAtomic } from 'sbts';
import type { Hparams } from './hparams.ts';

type DemoCorpus = NonNullable<Hparams['demo_corpus']>;

/** Writes the recordings, and a trial for every pair of the test speakers' recordings. */
export function generateCorpus({ folder, train_speakers, test_speakers, recordings, seconds }: DemoCorpus): void {
  const trialList = join(folder, 'veri_test2.txt');
  if (existsSync(trialList)) return;
  const tested: { speaker: number; name: string }[] = [];
  const bar = progress({ label: 'Generating voices', total: train_speakers + test_speakers, unit: 'speakers' });
  try {
    for (let speaker = 0; speaker < train_speakers + test_speakers; speaker++) {
      for (let take = 1; take <= recordings; take++) {
        const name = `id${10001 + speaker}/demo/${String(take).padStart(5, '0')}.wav`;
        writeAudio(join(folder, 'wav', name), generateVoice({ speaker, seed: name, seconds }));
        if (speaker >= train_speakers) tested.push({ speaker, name });
      }
      bar.tick();
    }
  } finally {
    bar.stop();
  }
  const trials = tested.flatMap((a, i) =>
    tested.slice(i + 1).map((b) => `${Number(a.speaker === b.speaker)} ${a.name} ${b.name}\n`),
  );
  // Written last, so that an interrupted run starts again.
  writeFileAtomic(trialList, trials.join(''));
}
