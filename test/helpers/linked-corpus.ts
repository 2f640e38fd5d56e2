import { linkSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateVoice, writeAudio } from 'sbts';

/** File systems allow some 65,000 links to a file. */
const CLIPS = 64;
const TAKES_A_VIDEO = 8;

/** A corpus in VoxCeleb's layout whose files are hard links to a few clips of a quarter of a second. */
export function linkCorpus(
  folder: string,
  counts: { files: number; speakers: number; tested: number; trials: number },
) {
  const clips = Array.from({ length: CLIPS }, (_, speaker) => {
    const file = join(folder, 'clips', `${speaker}.wav`);
    const { samples, sampleRate } = generateVoice({ speaker, text: 'aaaa' });
    writeAudio(file, { samples: samples.slice(0, sampleRate / 4), sampleRate });
    return file;
  });
  const link = (first: number, speakers: number, files: number): string[] =>
    Array.from({ length: files }, (_, n) => {
      const [speaker, take] = [first + (n % speakers), Math.floor(n / speakers)];
      const video = `id${10000 + speaker}/video${100000 + Math.floor(take / TAKES_A_VIDEO)}`;
      const name = `${video}/${10000 + take}.wav`;
      if (take % TAKES_A_VIDEO === 0) mkdirSync(join(folder, 'wav', video), { recursive: true });
      linkSync(clips[(speaker + take) % CLIPS], join(folder, 'wav', name));
      return name;
    });
  link(0, counts.speakers, counts.files);
  const tested = link(counts.speakers, 40, counts.tested);
  const trials = Array.from({ length: counts.trials }, (_, n) => {
    const [enrol, test] = [n, n + (n % 2 ? 40 : 1) * (1 + (n % 7))].map((at) => tested[at % tested.length]);
    return `${Number(enrol.split('/')[0] === test.split('/')[0])} ${enrol} ${test}\n`;
  });
  writeFileSync(join(folder, 'veri_test2.txt'), trials.join(''));
}
