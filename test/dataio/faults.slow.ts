import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { writeAudio } from '../../src/dataio/audio/write.ts';
import { writeManifest } from '../../src/dataio/manifest/write.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { scratch, tone } from './fixtures.ts';

const rows = Array.from({ length: 40 }, (_, i) => ({ id: `u${i}`, wav: scratch(`clips/${i}.wav`) }));
for (const [i, { wav }] of rows.entries())
  writeAudio(wav, { samples: tone(100 + 50 * i, 16000, 3000 + i), sampleRate: 16000 });
writeManifest(scratch('train.csv'), rows);

const recipe = scratch(
  'recipe/train.ts',
  `
import { renameSync } from 'node:fs';
import { Brain, defineRecipe, DynamicItemDataset, readAudio } from 'sbts';

class Level extends Brain {
  async computeForward({ sig }) {
    const { remove, wav_augment } = this.hparams;
    if (process.env.REMOVE && this.step === 1) renameSync(remove, remove + '.away');
    const [wavs] = await wav_augment.forward(sig.data, sig.lengths);
    return this.modules.model.forward(wavs.square().mean(1, true));
  }
  computeObjectives(guess) {
    return guess.sub(1).square().mean();
  }
}

export default defineRecipe({
  task: 'classification',
  setup(hparams, run_opts) {
    const { modules, opt_class, checkpointer, epoch_counter, manifest, dataloader_options } = hparams;
    const data = DynamicItemDataset.fromManifest(manifest)
      .addDynamicItem({ takes: 'wav', provides: 'sig', func: (wav) => readAudio(wav) });
    const brain = new Level({ modules, opt_class, hparams, run_opts, checkpointer });
    return {
      train: () => brain.fit(epoch_counter, data, undefined, { train_loader_kwargs: dataloader_options }),
      test: async () => ({ weight: modules.model.parameters().get('w.weight').dataSync()[0] }),
    };
  },
});`,
);

const hparams = scratch(
  'recipe/hparams.yaml',
  `
seed: 1
output_folder: !PLACEHOLDER
manifest: ${JSON.stringify(scratch('train.csv'))}
remove: ${JSON.stringify(rows[37].wav)}
augmentation: !include:sbts/hparams/augment.yaml
wav_augment: !ref <augmentation[wav_augment]>
dataloader_options:
  batch_size: 4
  collate_fn: !name:speechbrain.dataio.batch.PaddedBatch
    padded_keys: [sig]
modules:
  model: !new:sbts.Linear {input_size: 1, n_neurons: 1}
opt_class: !name:torch.optim.SGD {lr: 0.1}
epoch_counter: !new:sbts.EpochCounter {limit: 2}
checkpointer: !new:sbts.Checkpointer
  checkpoints_dir: !ref <output_folder>/save
`,
);

const train = (name: string, env = {}) =>
  spawnSync(
    process.execPath,
    [join(packageRoot, 'bin/sbts.js'), 'train', recipe, hparams, `--output_folder=${scratch(name)}`],
    { encoding: 'utf8', env: { ...process.env, ...env } },
  );
const results = (name: string) => JSON.parse(readFileSync(scratch(`${name}/results.json`), 'utf8')).test;

it('stops with one message when audio is removed in mid-epoch, and resumes exactly, with augmentation, once it is back', () => {
  const broken = train('broken', { REMOVE: '1' });
  assert.equal(broken.status, 2, broken.stderr);
  assert.match(broken.stderr, /train\.csv, line 39: \(id u37\) Cannot read .*37\.wav: there is no such file/);
  assert.doesNotMatch(broken.stderr, /\n\s+at /);
  assert.ok(readdirSync(scratch('broken/save')).some((name) => name.startsWith('CKPT+')));

  renameSync(`${rows[37].wav}.away`, rows[37].wav);
  for (const { status, stderr } of [train('broken'), train('unbroken')]) assert.equal(status, 0, stderr);
  assert.ok(Number.isFinite(results('broken').weight));
  assert.deepEqual(results('broken'), results('unbroken'));
});
