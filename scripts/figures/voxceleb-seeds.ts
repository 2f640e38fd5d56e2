// Trains SpeechBrain's ECAPA YAML file with its augmentation, narrowed, under its own script and under sbts, from three
// seeds each. Each side draws, crops and augments for itself. `sbts evaluate` scores all six by plain cosines.
// Usage: node --import tsx scripts/figures/voxceleb-seeds.ts REPOSITORY PYTHON CORPUS NOISE RIR OUT [sbts|speechbrain]
import { execFileSync } from 'node:child_process';
import { cpSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { prepareVoxceleb } from '../../src/index.ts';

const [repository, python, corpus, noise, rir, out, only] = process.argv.slice(2);
const recipe = resolve(repository, 'recipes/VoxCeleb/SpeakerRec');
const sbts = [process.execPath, join(import.meta.dirname, '../../bin/sbts.js')];
const trainers = {
  sbts: [...sbts, 'train', 'recipes/voxceleb'],
  speechbrain: [python, join(recipe, 'train_speaker_embeddings.py')],
};

/** SpeechBrain skips a download only where it finds the archive, and resamples the recordings in place. */
function withoutDownload(kind: string, recordings: string): string {
  cpSync(recordings, join(out, kind), { recursive: true });
  writeFileSync(join(out, kind, 'data.zip'), '');
  return `--data_folder_${kind}=${resolve(out, kind)}`;
}

// SpeechBrain's own split may give validation a speaker that training lacks, which stops it. So both get these manifests.
const [data_folder, list, save_folder] = [
  resolve(corpus),
  resolve(corpus, 'veri_test2.txt'),
  resolve(out, 'manifests'),
];
await prepareVoxceleb({ data_folder, save_folder, verification_pairs_file: list, seg_dur: 1.5, split_ratio: [95, 5] });
const data = [`--data_folder=${data_folder}`, `--verification_file=${list}`];
const flags = [
  ...[...data, withoutDownload('noise', noise), withoutDownload('rir', rir), '--device=cpu', '--num_workers=0'],
  ...['--number_of_epochs=4', '--sentence_len=1.5', '--lr=0.01', '--step_size=100', '--n_mels=40'],
  ...['--skip_prep=True', `--train_annotation=${save_folder}/train.csv`, `--valid_annotation=${save_folder}/dev.csv`],
  '--out_n_neurons=251',
  '--embedding_model={channels: [64, 64, 64, 64, 192], attention_channels: 32, se_channels: 32, res2net_scale: 2}',
];
const run = ([command, ...args]: string[]): string =>
  execFileSync(command, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

for (const [side, train] of Object.entries(trainers).filter(([side]) => side === (only ?? side))) {
  for (const seed of [1, 2, 3]) {
    const folder = resolve(out, `${side}-${seed}`);
    run([
      ...train,
      join(recipe, 'hparams/train_ecapa_tdnn.yaml'),
      ...flags,
      `--seed=${seed}`,
      `--output_folder=${folder}`,
    ]);
    console.log(side, seed, run([...sbts, 'evaluate', folder, ...data, '--score_norm=null', '--json']).trim());
  }
}
