// The separation and enhancement recipes from preparation to test, at their corpora's counts, on links to a few tiny clips.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, linkSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { generateVoice, Random, readManifest, readTable, writeAudio } from 'sbts';
import { mix } from '../../recipes/librimix/dynamic-mixing.ts';
import { ReplayHistory } from '../../recipes/metricgan/history.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { flagsOf, train } from './signals.ts';

process.env.SBTS_CACHE = folderWith();
/** LibriMix's real counts take minutes, so without SBTS_FULL_SIZE=1 it has a tenth, as have VoiceBank's held-out sets. */
const sized = (count) => (process.env.SBTS_FULL_SIZE ? count : Math.ceil(count / 10));

/** Fills `folder` with `<name>.wav` for each name, all one file. */
function fill(folder, names, samples) {
  mkdirSync(folder, { recursive: true });
  const [first, ...others] = names.map((name) => join(folder, `${name}.wav`));
  writeAudio(first, { samples, sampleRate: 8000 });
  for (const file of others) linkSync(first, file);
}
const voice = (speaker, seconds) => generateVoice({ speaker, seed: 0, seconds, sampleRate: 8000 }).samples;

test("Libri2Mix's preparation goes on after a kill, and the run ends with a score for each test mixture", async () => {
  const data_folder = folderWith();
  const sources = [0, 1].map((speaker) => voice(speaker, 0.5).slice(2000, 2064));
  for (const [split, count] of Object.entries({ 'train-360': sized(50_800), dev: sized(3000), test: sized(3000) })) {
    const names = Array.from({ length: count }, (_, i) => `${i % 921}-${split.length}-${i}_${(i + 1) % 921}-0-${i}`);
    for (const [part, samples] of Object.entries({ s1: sources[0], s2: sources[1], mix_clean: mix(sources) })) {
      fill(join(data_folder, 'wav8k/min', split, part), names, samples);
    }
  }
  const sizes = { kernel_size: 16, bottleneck_channels: 2, block_channels: 2, blocks: 1, repeats: 1 };
  const values = {
    data_folder,
    ...sizes,
    N_epochs: 1,
    batch_size: 1024,
    valid_batch_size: 500,
    'dataloader_opts.num_workers': 0,
  };
  const output_folder = join(folderWith(), 'run');
  const hook = `import fs from 'node:fs';
    import { syncBuiltinESMExports } from 'node:module';
    const { openSync } = fs;
    let opened = 0;
    fs.openSync = (file, ...rest) => {
      if (String(file).endsWith('.wav') && ++opened === ${sized(20_000)}) process.kill(process.pid, 'SIGKILL');
      return openSync(file, ...rest);
    };
    syncBuiltinESMExports();`;
  const args = [
    '--import',
    `data:text/javascript,${encodeURIComponent(hook)}`,
    join(import.meta.dirname, '../../bin/sbts.js'),
  ];
  const killed = spawnSync(process.execPath, [
    ...args,
    'train',
    'librimix',
    'small.yaml',
    ...flagsOf({ ...values, output_folder }),
  ]);
  assert.equal(killed.signal, 'SIGKILL', `${killed.stderr}`);
  assert.ok(!existsSync(join(output_folder, 'save/train.csv')));

  const { said, test: scores } = await train('librimix', 'small.yaml', { ...values, output_folder });
  assert.match(said, /going on from the \d{3,} files/);
  assert.equal(readManifest(join(output_folder, 'save/train.csv')).length, sized(50_800));
  assert.equal(
    readTable(join(output_folder, 'test_results.csv'), { columns: ['snt_id'] }).rows.length,
    sized(3000) + 1,
  );
  assert.ok(Number.isFinite(scores.si_snri));
});

test("VoiceBank-DEMAND's 11,572 training pairs go from preparation to the test", async () => {
  const data_folder = folderWith();
  const clean = voice(0, 0.6);
  const namesOf = (count, speakers) =>
    Array.from({ length: count }, (_, i) => `p${speakers[i % speakers.length]}_${i}`);
  const others = Array.from({ length: 26 }, (_, i) => 240 + i);
  const parts = {
    trainset_28spk: [...namesOf(10_802, others), ...namesOf(sized(770), [226, 287])],
    testset: namesOf(sized(824), [232, 257]),
  };
  for (const [part, names] of Object.entries(parts)) {
    fill(join(data_folder, `clean_${part}_wav`), names, clean);
    fill(join(data_folder, `noisy_${part}_wav`), names, mix([clean, voice(1, 0.6)]));
  }
  const sizes = {
    hidden_size: 2,
    base_channels: 1,
    Sample_rate: 8000,
    N_fft: 256,
    number_of_samples: 4,
    generator_samples: 4,
  };
  const { folder, test: scores } = await train('metricgan', 'small.yaml', {
    data_folder,
    ...sizes,
    number_of_epochs: 1,
  });
  assert.equal(Object.keys(JSON.parse(readFileSync(join(folder, 'save/train.json'), 'utf8'))).length, 10_802);
  assert.equal(readdirSync(join(folder, 'enhanced_wavs')).length, sized(824));
  assert.ok(Number.isFinite(scores.stoi));
});

test("the history of train.yaml's 750 epochs is restored, and replays its fifth", () => {
  const folder = folderWith();
  const keys = Array.from({ length: 75_000 }, (_, i) => `p_${i % 10_802}@${1 + Math.floor(i / 100)}`);
  for (const half of [keys.slice(0, 40_000), keys.slice(40_000)]) fill(folder, half, new Float32Array(8));
  const history = new ReplayHistory(folder);
  history.merge([keys.map((key) => [key, 0.5])]);
  const rows = Array.from({ length: 10_802 }, (_, i) => ({ id: `p_${i}`, clean_wav: 'clean.wav' }));
  assert.equal(history.sample(0.2, Random.from(0), { rows }, 8000).length, 15_000);
});
