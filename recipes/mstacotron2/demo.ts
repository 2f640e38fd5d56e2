// A corpus of generated voices in LibriTTS's layout, for demo.yaml.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { generateVoice, Random, writeAudio, writeFileAtomic } from 'sbts';

export interface DemoCorpus {
  folder: string;
  speakers: number;
  /** Training utterances a speaker. Validation and test get a tenth as many. */
  utterances: number;
}

const WORDS = (
  'zero one two three four five six seven eight nine hello world there good day my voice is a we say you can jump ' +
  'quick brown fox lazy dog'
).split(' ');

/** Writes utterances of one or two words, and reference.wav for `sbts speak --speaker`. */
export function generateCorpus({ folder, speakers, utterances }: DemoCorpus, sampleRate: number): void {
  const reference = join(folder, 'reference.wav');
  if (existsSync(reference)) return;
  const held = Math.ceil(utterances / 10);
  const counts = { 'train-clean-100': utterances, 'dev-clean': held, 'test-clean': held };
  for (const [chapter, [subset, count]] of Object.entries(counts).entries()) {
    for (let speaker = 1; speaker <= speakers; speaker++) {
      for (let take = 0; take < count; take++) {
        const id = `${speaker}_${chapter}_${String(take).padStart(6, '0')}_000000`;
        const random = Random.from('demo', id);
        const text = `${Array.from({ length: random.int(1, 3) }, () => random.pick(WORDS)).join(' ')}.`;
        const stem = join(folder, subset, String(speaker), String(chapter), id);
        writeAudio(`${stem}.wav`, generateVoice({ speaker, seed: id, text, sampleRate }));
        writeFileAtomic(`${stem}.normalized.txt`, text);
      }
    }
  }
  // Written last, so that an interrupted run starts again.
  writeAudio(reference, generateVoice({ speaker: 1, text: 'my voice.', sampleRate }));
}
