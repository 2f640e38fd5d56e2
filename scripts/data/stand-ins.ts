// Small corpora in the layouts of the real ones, from the fetched recordings. Their figures are not the real corpora's.
import { cpSync } from 'node:fs';
import { basename, join } from 'node:path';
import { listFiles, type Random, readAudio, type Turn, writeAudio, writeRttm } from 'sbts';
import { dot } from '../../src/processing/vectors.ts';
import { groupBy, writeLines } from './sources.ts';

const TRAIN = 'librispeech-251spk';
const TEST = 'librispeech-10spk';
const NOISE = 'noise-esc10';
const DIGITS = 'fsdd';

const padded = (number: number | string, width: number): string => `${number}`.padStart(width, '0');
const speakerOf = (file: string): string => basename(file).split('-')[0];

function sum(signals: Float32Array[]): Float32Array {
  const total = new Float32Array(signals[0].length);
  for (const signal of signals) for (let i = 0; i < total.length; i++) total[i] += signal[i];
  return total;
}

/** Draws excerpts from the recordings, and writes audio, at one sample rate. */
class Studio {
  private readonly cache = new Map<string, Float32Array>();
  private readonly workplace: Workplace;
  readonly sampleRate: number;

  constructor(workplace: Workplace, sampleRate: number) {
    [this.workplace, this.sampleRate] = [workplace, sampleRate];
  }

  /** The recordings of each speaker. */
  speakers(source: string): string[][] {
    return [...groupBy(listFiles(join(this.workplace.data, source)), speakerOf).values()];
  }

  /** Steady noises. The fifth fold is kept for tests. */
  noises(isTest: boolean): string[] {
    const files = listFiles(join(this.workplace.data, NOISE)).filter((file) => !file.includes('clock_tick'));
    return files.filter((file) => basename(file).startsWith('5') === isTest);
  }

  async read(file: string): Promise<Float32Array> {
    const samples =
      this.cache.get(file) ?? (await readAudio(file, { sampleRate: this.sampleRate, quiet: true })).samples;
    this.cache.set(file, samples);
    return samples;
  }

  pick<T>(items: readonly T[]): T {
    return items[Math.floor(this.workplace.random.uniform(0, items.length))];
  }

  /** A stretch of `file` at an RMS level in dB below full scale. A short file is repeated. */
  async excerpt(file: string, seconds: number, decibels: number): Promise<Float32Array> {
    const whole = await this.read(file);
    const length = Math.round(seconds * this.sampleRate);
    const offset = Math.floor(this.workplace.random.uniform(0, Math.max(0, whole.length - length)));
    const part = new Float32Array(length);
    for (let at = 0; at < length; at += whole.length) part.set(whole.subarray(offset, offset + length - at), at);
    const gain = 10 ** (decibels / 20) / (Math.sqrt(dot(part, part) / length) || 1);
    for (let i = 0; i < length; i++) part[i] *= gain;
    return part;
  }

  write(path: string, samples: Float32Array): void {
    // The crackle of a fire can peak far above its level, and clips.
    for (let i = 0; i < samples.length; i++) samples[i] = Math.max(-1, Math.min(1, samples[i]));
    writeAudio(join(this.workplace.out, path), { samples, sampleRate: this.sampleRate });
  }
}

/** The folder of recordings, the corpus's own folder, and its random draws. */
export interface Workplace {
  data: string;
  out: string;
  random: Random;
}

/** Each training utterance is cut into equal parts of at least 3.2 s. Every pair of test utterances is a trial. */
async function voxceleb(workplace: Workplace): Promise<void> {
  const studio = new Studio(workplace, 16000);
  const nameOf = (set: number, file: string, take: number): string =>
    `id${set}${padded(speakerOf(file), 4)}/a/${padded(take + 1, 5)}.wav`;
  for (const file of studio.speakers(TRAIN).flat()) {
    const samples = await studio.read(file);
    const parts = Math.floor(samples.length / (3.2 * studio.sampleRate)) || 1;
    const length = Math.floor(samples.length / parts);
    for (let part = 0; part < parts; part++) {
      studio.write(`wav/${nameOf(1, file, part)}`, samples.subarray(part * length, (part + 1) * length));
    }
  }
  const tests = studio
    .speakers(TEST)
    .flat()
    .map((file, take) => ({ file, name: nameOf(2, file, take) }));
  const trials: string[] = [];
  for (const [index, { file, name }] of tests.entries()) {
    studio.write(`wav/${name}`, await studio.read(file));
    for (const other of tests.slice(index + 1)) {
      trials.push(`${Number(speakerOf(other.file) === speakerOf(file))} ${name} ${other.name}`);
    }
  }
  writeLines(join(workplace.out, 'veri_test2.txt'), trials);
}

/** Two-second mixtures at 8 kHz, clean and with noise. No speaker is in two splits. */
async function librimix(workplace: Workplace): Promise<void> {
  const [studio, { random }] = [new Studio(workplace, 8000), workplace];
  const known = studio.speakers(TRAIN);
  const splits = [
    { split: 'train-360', speakers: known.slice(20), counts: [2000, 80] },
    { split: 'dev', speakers: known.slice(0, 20), counts: [50, 2] },
    { split: 'test', speakers: studio.speakers(TEST), counts: [100, 4] },
  ];
  for (const { split, speakers, counts } of splits) {
    const noises = studio.noises(split === 'test');
    for (const voices of [2, 3]) {
      for (let take = 0; take < counts[voices - 2]; take++) {
        const files = random
          .shuffle([...speakers])
          .slice(0, voices)
          .map((recordings) => studio.pick(recordings));
        const id = files.map((file) => `${speakerOf(file)}-0-${padded(take, 4)}`).join('_');
        const save = (part: string, samples: Float32Array): Float32Array => {
          studio.write(`Libri${voices}Mix/wav8k/min/${split}/${part}/${id}.wav`, samples);
          return samples;
        };
        const sources: Float32Array[] = [];
        for (const file of files)
          sources.push(save(`s${sources.length + 1}`, await studio.excerpt(file, 2, random.uniform(-33, -28))));
        const noise = save('noise', await studio.excerpt(studio.pick(noises), 2, random.uniform(-42, -34)));
        save('mix_both', sum([save('mix_clean', sum(sources)), noise]));
      }
    }
  }
}

/** VoiceBank's 28 training speakers. */
const VOICEBANK = [
  226, 227, 228, 230, 231, 233, 236, 239, 243, 244, 250, 254, 256, 258, 259, 267, 268, 269, 270, 273, 274, 276, 277,
  278, 279, 282, 286, 287,
];

/** Two-second clips with noise at 0 to 15 dB. Each of VoiceBank's names stands for several readers. */
async function voicebank(workplace: Workplace): Promise<void> {
  const studio = new Studio(workplace, 16000);
  for (const { set, names, source, clips } of [
    { set: 'trainset_28spk', names: VOICEBANK, source: TRAIN, clips: 20 },
    { set: 'testset', names: [232, 257], source: TEST, clips: 25 },
  ]) {
    const [readers, noises] = [studio.speakers(source), studio.noises(source === TEST)];
    for (const [seat, name] of names.entries()) {
      const files = readers.filter((_, reader) => reader % names.length === seat).flat();
      for (let clip = 1; clip <= clips; clip++) {
        const id = `p${name}_${padded(clip, 3)}`;
        const speech = await studio.excerpt(studio.pick(files), 2, -28);
        const noise = await studio.excerpt(studio.pick(noises), 2, -28 - studio.pick([0, 5, 10, 15]));
        studio.write(`clean_${set}_wav_16k/${id}.wav`, speech);
        studio.write(`noisy_${set}_wav_16k/${id}.wav`, sum([speech, noise]));
        writeLines(join(workplace.out, `${set}_txt/${id}.txt`), ['Placeholder text.']);
      }
    }
  }
}

/** Two minutes in which 2, 3 or 4 test speakers take turns of up to 8 s, with the RTTM. */
async function meetings(workplace: Workplace): Promise<void> {
  const [studio, { random }] = [new Studio(workplace, 16000), workplace];
  for (const size of [2, 3, 4]) {
    const seated = random.shuffle(studio.speakers(TEST)).slice(0, size);
    const recording = new Float32Array(120 * studio.sampleRate);
    const turns: Turn[] = [];
    for (let start = 0.5; start < 110; start = turns[turns.length - 1].end + random.uniform(0, 0.5)) {
      const file = studio.pick(seated[turns.length % size]);
      const seconds = Math.min(random.uniform(3, 8), (await studio.read(file)).length / studio.sampleRate);
      recording.set(await studio.excerpt(file, seconds, -28), Math.round(start * studio.sampleRate));
      turns.push({ start, end: start + seconds, speaker: speakerOf(file) });
    }
    studio.write(`meeting${size}.wav`, recording);
    writeRttm(join(workplace.out, `meeting${size}.rttm`), `meeting${size}`, turns);
  }
}

const WORDS = ['zero', 'one', 'two', 'three', 'four', 'five', 'six', 'seven', 'eight', 'nine'];

/** A spoken digit. `chapter` is its folder in LibriSpeech's layout, where the first five takes are held out. */
type Digit = { file: string; word: string; name: string; speaker: number; clip: string; chapter: string };

function spokenDigits(data: string): Digit[] {
  const files = listFiles(join(data, DIGITS));
  const names = [...new Set(files.map((file) => basename(file).split('_')[1]))];
  return files.map((file) => {
    const [digit, name, take] = basename(file, '.wav').split('_');
    const speaker = 100 + names.indexOf(name);
    const split = Number(take) >= 5 ? 'train-clean-100' : Number(take) >= 3 ? 'dev-clean' : 'test-clean';
    return {
      file,
      word: WORDS[Number(digit)],
      name,
      speaker,
      clip: digit + padded(take, 2),
      chapter: `${split}/${speaker}/1`,
    };
  });
}

function libritts({ data, out }: Workplace): void {
  for (const { file, word, speaker, clip, chapter } of spokenDigits(data)) {
    const stem = join(out, chapter, `${speaker}_1_${padded(clip, 6)}_000000`);
    cpSync(file, `${stem}.wav`);
    writeLines(`${stem}.normalized.txt`, [`${word}.`]);
  }
}

function librispeech({ data, out }: Workplace): void {
  const idOf = ({ speaker, clip }: Digit): string => `${speaker}-1-${padded(clip, 4)}`;
  for (const [chapter, digits] of groupBy(spokenDigits(data), (digit) => digit.chapter)) {
    for (const digit of digits) cpSync(digit.file, join(out, chapter, `${idOf(digit)}.wav`));
    const lines = digits.map((digit) => `${idOf(digit)} ${digit.word.toUpperCase()}`);
    writeLines(join(out, chapter, `${digits[0].speaker}-1.trans.txt`), lines);
  }
}

function ljspeech({ data, out }: Workplace): void {
  const digits = spokenDigits(data).filter(({ name }) => name === 'jackson');
  const idOf = ({ clip }: Digit): string => `LJ001-${padded(clip, 4)}`;
  for (const digit of digits) cpSync(digit.file, join(out, 'wavs', `${idOf(digit)}.wav`));
  writeLines(
    join(out, 'metadata.csv'),
    digits.map((digit) => `${idOf(digit)}|${digit.word}.|${digit.word}.`),
  );
}

/** Each stand-in, and the folders of recordings that it is made from. */
export const standIns: Record<string, { needs: string[]; make(workplace: Workplace): unknown }> = {
  voxceleb: { needs: [TRAIN, TEST], make: voxceleb },
  librimix: { needs: [TRAIN, TEST, NOISE], make: librimix },
  voicebank: { needs: [TRAIN, TEST, NOISE], make: voicebank },
  meetings: { needs: [TEST], make: meetings },
  libritts: { needs: [DIGITS], make: libritts },
  librispeech: { needs: [DIGITS], make: librispeech },
  ljspeech: { needs: [DIGITS], make: ljspeech },
};
