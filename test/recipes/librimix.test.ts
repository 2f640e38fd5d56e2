import assert from 'node:assert/strict';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  ConvTasNetMaskNet,
  integratedLoudness,
  readManifest,
  SpeedPerturb,
  TasNetEncoder,
  tf,
  writeAudio,
  writeManifest,
} from 'sbts';
import { augment, loadMixtures } from '../../recipes/librimix/data.ts';
import { generateLibriMix } from '../../recipes/librimix/generate.ts';
import { prepareLibriMix } from '../../recipes/librimix/prepare.ts';
import { assertClose } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const scratch = folderWith();

const modules = {
  encoder: new TasNetEncoder({ kernel_size: 16, out_channels: 4 }),
  masknet: new ConvTasNetMaskNet({ N: 4, B: 4, H: 4, P: 3, X: 3, R: 1, C: 2 }),
};

/** Options for a fresh, generated corpus. */
function corpus(changes = {}) {
  const folder = folderWith();
  const [train_data, valid_data, test_data] = ['train', 'dev', 'test'].map((name) =>
    join(folder, 'save', `${name}.csv`),
  );
  const options = {
    ...{ data_folder: join(folder, 'corpus'), save_folder: join(folder, 'save'), train_data, valid_data, test_data },
    ...{ train_split: 'train-360', mix_mode: 'min', sample_rate: 8000, num_spks: 2, modules },
    ...{ base_folder_dm: null, training_signal_len: 2000, ...changes },
  };
  generateLibriMix(options, { speakers: 5, seconds: 0.5, train: 4, dev: 1, test: 1 });
  return options;
}

const silence = (length, sampleRate = 8000) => ({ samples: new Float32Array(length), sampleRate });

test('three speakers with noise, at 16 kHz and in max mode, are listed with every part', async () => {
  const options = corpus({ num_spks: 3, use_wham_noise: true, sample_rate: 16000, mix_mode: 'max' });
  await prepareLibriMix(options);
  const rows = readManifest(options.train_data);
  assert.equal(rows.length, 4);
  assert.equal(rows[0].duration, 0.5);
  for (const [column, folder] of Object.entries({ mix: 'mix_both', s3: 's3', noise: 'noise' })) {
    assert.equal(
      rows[0][`${column}_wav`],
      join(options.data_folder, 'wav16k/max/train-360', folder, `${rows[0].id}.wav`),
    );
  }
});

test('a missing source, another length, another rate and a clip too short are all reported by id', async () => {
  const options = corpus();
  await prepareLibriMix(options);
  const rows = readManifest(options.train_data);
  rmSync(rows[0].s2_wav);
  writeAudio(rows[1].s1_wav, silence(3999));
  writeAudio(rows[2].s2_wav, silence(4000, 16000));
  writeAudio(rows[3].mix_wav, silence(20));
  const faults = ['is missing', 'has 3999 samples, but the mixture has 4000', 'is at 16000 Hz', 'the model needs 48'];
  for (const skip_prep of [true, false]) {
    await assert.rejects(prepareLibriMix({ ...options, skip_prep }), ({ message }) =>
      faults.every((fault, row) => new RegExp(`${rows[row].id}: .*${fault}`).test(message)),
    );
  }
});

test('num_spks that disagrees with the corpus is refused, in either direction', async () => {
  await assert.rejects(
    prepareLibriMix({ ...corpus(), num_spks: 3 }),
    /num_spks is 3.*have 2 sources, starting with \d/,
  );
  await assert.rejects(prepareLibriMix({ ...corpus({ num_spks: 3 }), num_spks: 2 }), /--num_spks=3/);
});

test('a wrong data_folder shows the layout and leaves no manifest', async () => {
  const options = corpus();
  rmSync(join(options.data_folder, 'wav8k/min/test'), { recursive: true });
  await assert.rejects(prepareLibriMix(options), /holds dev, train-360\.\n.*\n {2}wav8k\/min\/\{train-360,dev,test\}/);
  await assert.rejects(prepareLibriMix({ ...options, data_folder: join(scratch, 'absent') }), /is not a folder/);
  assert.ok(!existsSync(options.save_folder));
});

test("a manifest of the user's own is checked and not overwritten", async () => {
  const options = corpus();
  await prepareLibriMix(options);
  const own = join(scratch, 'own.csv');
  writeManifest(own, readManifest(options.train_data).slice(0, 1));
  const before = readFileSync(own, 'utf8');
  await prepareLibriMix({ ...options, train_data: own });
  assert.equal(readFileSync(own, 'utf8'), before);
});

test('the length limit cuts a mixture and its sources at one place, and only in training', async () => {
  const options = corpus({ limit_training_signal_len: true });
  await prepareLibriMix(options);
  const { mix_sig, s1_sig, s2_sig } = await loadMixtures(options, options.train_data, true).get(0, { epoch: 1 });
  assert.equal(mix_sig.length, 2000);
  assertClose(
    s1_sig.map((x, i) => x + s2_sig[i]),
    mix_sig,
    'sum',
    { floor: 2 ** -14 },
  );
  assert.equal((await loadMixtures(options, options.valid_data).get(0)).mix_sig.length, 4000);
});

test("dynamic mixing makes a new mixture each epoch, the same on a rerun, at LibriMix's levels", async () => {
  const options = corpus({ dynamic_mixing: true });
  await prepareLibriMix(options);
  const data = loadMixtures(options, options.train_data, true);
  const [first, again, second] = await Promise.all([1, 1, 2].map((epoch) => data.get(0, { epoch })));
  assert.deepEqual(first, again);
  assert.notDeepEqual(first.mix_sig, second.mix_sig);
  assertClose(
    first.s1_sig.map((x, i) => x + first.s2_sig[i]),
    first.mix_sig,
  );
  for (const samples of [first.s1_sig, first.s2_sig]) {
    const level = integratedLoudness({ samples, sampleRate: 8000 });
    assert.ok(level >= -33 && level <= -25, `${level} LUFS`);
  }
  assert.throws(
    () => loadMixtures({ ...options, base_folder_dm: '/yourpath' }, options.train_data, true),
    /base_folder_dm/,
  );
});

test('after speed changes and shifts, the mixture is still the sources plus the noise', () => {
  const [first, second, noise] = [0, 1, 2].map(() => tf.randomNormal([2, 800]));
  const speed_perturb = new SpeedPerturb({ orig_freq: 8000, speeds: [90, 110] });
  const options = {
    use_wham_noise: true,
    use_speedperturb: true,
    speed_perturb,
    use_rand_shift: true,
    min_shift: -900,
    max_shift: 900,
  };
  const given = { mixtures: tf.addN([first, second, noise]), sources: [first, second] };
  const { mixtures, sources } = augment(given, tf.ones([2]), options);
  assertClose(mixtures.sub(tf.addN(sources)), noise.slice([0, 0], mixtures.shape));
  assert.notEqual(sources[0].dataSync()[5], first.dataSync()[5]);
});
