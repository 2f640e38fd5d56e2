import { join } from 'node:path';
import { prepareVoicebank } from 'sbts';
import { generateCorpus } from '../../../../recipes/metricgan/demo.ts';
import type { Case } from '../harness.ts';

// The norm is low enough for clipping to act on most steps. SpeechBrain's generator has one width only.
const both = [
  '--number_of_epochs=2',
  '--number_of_samples=3',
  '--history_portion=0.67',
  '--max_grad_norm=0.3',
  '--mse_weight=0.5',
];
const target = `--target_metric=!name:${join(import.meta.dirname, '../closeness.ts')}#closeness`;

export default {
  script: 'Voicebank/enhance/MetricGAN/train.py',
  yaml: 'Voicebank/enhance/MetricGAN/hparams/train.yaml',
  async corpus(data_folder) {
    generateCorpus({ folder: data_folder, speakers: 5, recordings: 2, seconds: 0.8 }, 16000);
    const [train_annotation, valid_annotation, test_annotation] = ['train', 'valid', 'test'].map((split) =>
      join(data_folder, `${split}.json`),
    );
    const keys = { data_folder, train_annotation, valid_annotation, test_annotation };
    await prepareVoicebank({ ...keys, valid_speaker_count: 1 });
    return ['--skip_prep=True', ...Object.entries(keys).map(([key, value]) => `--${key}=${value}`)];
  },
  flags: [...both, '--models={base_channels: 4}', '--use_tensorboard=False', '--tensorboard_train_logger=null'],
  ourFlags: [target, '--clip_together'],
  ownFlags: [...both, target, '--base_channels=4'],
  prelude: `import numpy, pesq
pesq.pesq = lambda fs, ref, deg, mode: 5 / (1 + numpy.linalg.norm(ref - deg) / numpy.linalg.norm(ref)) - 0.5`,
  scores({ logged }) {
    const { test_stats } = logged.at(-1);
    return { target_metric: (test_stats.pesq + 0.5) / 5, si_snr: test_stats['SI-SNR'] };
  },
} satisfies Case;
