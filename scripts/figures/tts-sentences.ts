// Compares ordinary with stepwise monotonic attention at equal steps, on sentences that espeak-ng speaks.
// Usage: node --import tsx scripts/figures/tts-sentences.ts FOLDER [SEED]
// It trains one first phase, tunes a copy for each kind of attention, and prints a table. A second call resumes.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import {
  AlignmentStats,
  loadModel,
  type MSTacotron2,
  melSettings,
  melSpectrogram,
  Random,
  readAudio,
  SymbolTable,
  scope,
  tf,
  writeAudio,
  writeFileAtomic,
} from '../../src/index.ts';
import { loadAcousticModel } from '../../src/inference/synthesis/synthesizer.ts';

const [folder, seed = '1234'] = process.argv.slice(2);
const corpus = join(folder, 'corpus');
const VOICES = ['en-us', 'en-us+f3'];
/** Characters: training has none longer than the first, and each band of the test ends at one of them. */
const BANDS = [24, 48, 72];
const [FIRST_PHASE, EPOCHS, FRAMES_PER_STEP] = [10, 15, 3];
const BRANCHES = {
  softmax: ['--sma_start_epoch=null'],
  margins: [`--sma_start_epoch=${FIRST_PHASE + 1}`, '--sma_sigmoid_input=margins'],
};

const words = (list: string): string[] => list.split(' ');
const NOUNS = words('dog cat man girl boy bird fox king ship horse cook frog queen pig duck lamp book tree milk road');
const ADJECTIVES = words('red old big sad new wet small green kind calm');
const VERBS = words('sees finds takes likes hears wants needs calls meets has');
const NAMES = words('tom ann bob sue max joy');

function sentence(random: Random, shortest: number, longest: number): string {
  const thing = (): string =>
    random.pick([
      random.pick(NAMES),
      `the ${random.pick(NOUNS)}`,
      `a ${random.pick(ADJECTIVES)} ${random.pick(NOUNS)}`,
    ]);
  const clause = (): string =>
    `${thing()}${random.uniform() < 0.2 ? ` and ${thing()}` : ''} ${random.pick(VERBS)} ${thing()}`;
  for (;;) {
    const text = `${Array.from({ length: random.int(1, 4) }, clause).join(' and ')}.`;
    if (text.length > shortest && text.length <= longest) return text;
  }
}

interface Utterance {
  subset: string;
  stem: string;
  voice: number;
  text: string;
}

function layOut(): Utterance[] {
  const random = Random.from('sentences');
  const used = new Set<string>();
  const sets: [string, number, number, number][] = [
    ['train-clean-100', 800, 0, BANDS[0]],
    ['dev-clean', 32, 0, BANDS[0]],
    ['test-clean', 16, 0, BANDS[0]],
    ...BANDS.map((longest): [string, number, number, number] => [`up-to-${longest}`, 40, longest - 10, longest]),
  ];
  return sets.flatMap(([subset, count, shortest, longest]) =>
    Array.from({ length: count }, (_, index) => {
      let text = sentence(random, shortest, longest);
      while (used.has(text)) text = sentence(random, shortest, longest);
      const voice = index % VOICES.length;
      return { subset, voice, text, stem: join(corpus, subset, `${voice}`, '1', `${voice}_1_${used.add(text).size}`) };
    }),
  );
}

async function record({ stem, voice, text }: Utterance): Promise<void> {
  if (existsSync(`${stem}.normalized.txt`)) return;
  mkdirSync(dirname(stem), { recursive: true });
  execFileSync('espeak-ng', ['-z', '-s', '140', '-v', VOICES[voice], '-w', `${stem}.raw.wav`, text]);
  const { samples, sampleRate } = await readAudio(`${stem}.raw.wav`, { sampleRate: 8000, quiet: true });
  // Its pauses are exact zeros, which no microphone gives.
  const random = Random.from(text);
  writeAudio(`${stem}.wav`, { samples: samples.map((sample) => sample + random.normal(0, 1e-3)), sampleRate });
  rmSync(`${stem}.raw.wav`);
  writeFileAtomic(`${stem}.normalized.txt`, text);
}

function train(name: string, epochs: number, overrides: string[]): void {
  const run = [
    `--data_folder=${corpus}`,
    `--output_folder=${join(folder, name)}`,
    `--number_of_epochs=${epochs}`,
    `--seed=${seed}`,
  ];
  const model = [
    `--n_frames_per_step=${FRAMES_PER_STEP}`,
    '--guided_attention_weight=25',
    '--decoded_items=16',
    '--gate_threshold=0.5',
  ];
  const sbts = join(import.meta.dirname, '../../bin/sbts.js');
  execFileSync(process.execPath, [sbts, 'train', 'mstacotron2', 'hparams/small.yaml', ...run, ...model, ...overrides], {
    stdio: ['ignore', 2, 2],
  });
}

/** The cost of the best warping of one log-mel spectrogram onto the other, per frame of `truth`. */
function warpedDistance(spoken: number[][], truth: number[][]): number {
  let above = [0, ...truth.map(() => Infinity)];
  for (const frame of spoken) {
    const row = [Infinity];
    for (const [at, target] of truth.entries()) {
      const cost = frame.reduce((sum, value, band) => sum + Math.abs(value - target[band]), 0) / frame.length;
      row.push(cost + Math.min(above[at], above[at + 1], row[at]));
    }
    above = row;
  }
  return above[truth.length] / truth.length;
}

async function measure(name: string, utterances: Utterance[], sma_inference: 'hard' | 'soft'): Promise<string> {
  const run = await loadModel(join(folder, name));
  const { embedSpeaker } = await loadAcousticModel(run.folder);
  const model = await run.get<MSTacotron2>('model');
  model.options.sma_inference = sma_inference;
  const settings = melSettings(run);
  const stats = new AlignmentStats();
  const distances: number[] = [];
  let tokenTotal = 0;
  for (const { stem, text } of utterances) {
    const [audio, voice] = [await readAudio(`${stem}.wav`), (await embedSpeaker?.(`${stem}.wav`)) as Float32Array];
    scope(() => {
      const ids = new SymbolTable().encode(text);
      const input = {
        tokens: tf.tensor([ids], undefined, 'int32'),
        tokenCounts: [ids.length],
        speakers: tf.tensor([voice]),
      };
      const truth = melSpectrogram(tf.tensor([audio.samples]), settings);
      const steps = Math.floor(truth.shape[1] / FRAMES_PER_STEP);
      const mel = truth.slice([0, 0, 0], [1, steps * FRAMES_PER_STEP, -1]);
      stats.addForced([stem], { ...model.forward({ ...input, mel, frameCounts: [mel.shape[1]] }), ...input });
      const spoken = model.infer(input, { maxSteps: 2 * steps, random: Random.from(text) });
      stats.addDecoded([stem], { ...spoken, ...input });
      distances.push(
        warpedDistance(
          ...([spoken.melPostnet, truth].map((x) => (x.arraySync() as number[][][])[0]) as [number[][], number[][]]),
        ),
      );
      tokenTotal += ids.length;
    });
  }
  const { focus_rate, skipped_tokens, backward_jumps, never_stopped } = stats.summarize();
  const distance = distances.reduce((sum, each) => sum + each) / distances.length;
  return [
    focus_rate.toFixed(2),
    `${skipped_tokens} of ${tokenTotal}`,
    backward_jumps,
    never_stopped,
    distance.toFixed(2),
  ].join(' | ');
}

const utterances = layOut();
for (const utterance of utterances) await record(utterance);
train('first-phase', FIRST_PHASE, BRANCHES.softmax);
for (const [name, overrides] of Object.entries(BRANCHES)) {
  if (!existsSync(join(folder, name))) cpSync(join(folder, 'first-phase'), join(folder, name), { recursive: true });
  train(name, EPOCHS, overrides);
}

console.log('| Characters | Attention | Focus rate | Skipped tokens | Backward jumps | Never stopped | Mel distance |');
console.log('|---|---|---|---|---|---|---|');
for (const longest of BANDS) {
  const band = utterances.filter(({ subset }) => subset === `up-to-${longest}`);
  for (const name of Object.keys(BRANCHES)) {
    for (const decoding of name === 'softmax' ? (['soft'] as const) : (['hard', 'soft'] as const)) {
      const label = name === 'softmax' ? 'ordinary' : `SMA on ${name}, ${decoding}`;
      console.log(`| ${longest - 9} to ${longest} | ${label} | ${await measure(name, band, decoding)} |`);
    }
  }
}
