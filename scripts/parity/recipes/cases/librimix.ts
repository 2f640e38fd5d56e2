import { basename, join } from 'node:path';
import { listFiles, readTable, writeManifest } from 'sbts';
import { generateLibriMix } from '../../../../recipes/librimix/generate.ts';
import type { Case } from '../harness.ts';

const both = [
  ...['--N_epochs=4', '--lr=0.002', '--use_speedperturb=False', '--precision=fp32'],
  ...['--N_encoder_out=16', '--out_channels=16', '--d_ffn=32', '--MaskNet={K: 30}'],
  '--lr_scheduler={patience: 0, dont_halve_until_epoch: 0}',
];

export default {
  script: 'LibriMix/separation/train.py',
  yaml: 'LibriMix/separation/hparams/sepformer-libri2mix.yaml',
  corpus(data_folder) {
    const layout = { data_folder, sample_rate: 8000, num_spks: 2, mix_mode: 'min', train_split: 'train-360' };
    generateLibriMix(layout, { speakers: 6, seconds: 0.3, train: 8, dev: 2, test: 3 });
    // SpeechBrain numbers its rows in the order of the disk, so both sides get these manifests.
    const manifests = Object.entries({ train: 'train-360', valid: 'dev', test: 'test' }).map(([key, split]) => {
      const [root, manifest] = [join(data_folder, 'wav8k/min', split), join(data_folder, `${key}.csv`)];
      const rows = listFiles(join(root, 'mix_clean')).map((mix_wav) => {
        const [s1_wav, s2_wav] = ['s1', 's2'].map((source) => join(root, source, basename(mix_wav)));
        return { id: basename(mix_wav, '.wav'), duration: 0.3, mix_wav, s1_wav, s2_wav };
      });
      writeManifest(manifest, rows);
      return `--${key}_data=${manifest}`;
    });
    return [`--data_folder=${data_folder}`, '--skip_prep=True', ...manifests];
  },
  flags: [...both, '--SBtfintra={num_layers: 1}', '--SBtfinter={num_layers: 1}'],
  ourFlags: ['--pretrained_separator=null'],
  ownFlags: [...both, '--transformer_layers=1', '--dataloader_opts.shuffle=false', '--pretrained_separator=null'],
  prelude: `from speechbrain.utils.parameter_transfer import Pretrainer
Pretrainer.collect_files = Pretrainer.load_collected = lambda self: None`,
  scores({ folder }) {
    const mean = readTable(join(folder, 'test_results.csv'), { columns: ['snt_id', 'si-snr'] }).rows.at(-1);
    return { si_snr: +mean['si-snr'], si_snri: +mean['si-snr_i'], sdr: +mean.sdr, sdri: +mean.sdr_i };
  },
} satisfies Case;
