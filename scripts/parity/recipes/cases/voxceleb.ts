import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { prepareVoxceleb } from 'sbts';
import { generateCorpus } from '../../../../recipes/voxceleb/demo.ts';
import type { Case } from '../harness.ts';

const model = '--embedding_model={channels: [16, 16, 16, 16, 32], attention_channels: 8, se_channels: 8}';
const scoring = ['--n_train_snts=40', '--cohort_size=15'];
const both = [
  ...[
    '--number_of_epochs=3',
    '--batch_size=12',
    '--lr=1e-4',
    '--step_size=12',
    '--sentence_len=0.5',
    '--random_chunk=False',
  ],
  ...[
    '--n_mels=20',
    '--out_n_neurons=6',
    '--num_workers=0',
    '--NOISE_DATASET_URL=null',
    '--RIR_DATASET_URL=null',
    model,
  ],
];
/** SpeechBrain pads the trials' recordings into batches, which changes their embeddings. */
const verification = ['--n_mels=20', '--skip_prep=True', '--batch_size=1', '--device=cpu', model, ...scoring];

export default {
  script: 'VoxCeleb/SpeakerRec/train_speaker_embeddings.py',
  yaml: 'VoxCeleb/SpeakerRec/hparams/train_ecapa_tdnn.yaml',
  async corpus(folder) {
    generateCorpus({ folder, train_speakers: 6, test_speakers: 2, recordings: 12, seconds: 1.2 });
    // SpeechBrain splits in the order of the disk, so both sides get these manifests.
    const list = join(folder, 'veri_test2.txt');
    const options = { data_folder: folder, save_folder: folder, verification_pairs_file: list };
    await prepareVoxceleb({ ...options, seg_dur: 0.5, split_ratio: [85, 15] });
    const manifests = [
      `--train_annotation=${join(folder, 'train.csv')}`,
      `--valid_annotation=${join(folder, 'dev.csv')}`,
    ];
    return [`--data_folder=${folder}`, `--verification_file=${list}`, '--skip_prep=True', ...manifests];
  },
  flags: both,
  theirFlags: ['--wav_augment={augment_prob: 0.0}'],
  ourFlags: ['--wav_augment=null', '--score_norm=s-norm', '--cohort=segments', ...scoring],
  ownFlags: [...both, '--wav_augment=null', ...scoring],
  // SpeechBrain's test stage is a second script, which runs here on the best checkpoint of the first.
  prelude: `import speechbrain.augment.preparation
speechbrain.augment.preparation.prepare_dataset_from_URL = lambda **_: None

@wrap(sb.Brain, "fit")
def _(fit, brain, *args, **kwargs):
    fit(brain, *args, **kwargs)
    here, given = Path(sys.argv[0]).parent, brain.hparams
    best = brain.checkpointer.find_checkpoint(min_key="ErrorRate").path
    sys.argv = [str(here / "speaker_verification_cosine.py"), str(here / "hparams/verification_ecapa.yaml")]
    sys.argv += ${JSON.stringify(verification)}
    sys.argv += [f"--{key}={getattr(given, key)}" for key in ("data_folder", "verification_file")]
    sys.argv += [f"--{name}_data={given.data_folder}/{name}.csv" for name in ("train", "enrol", "test")]
    sys.argv += [f"--pretrain_path={best}", f"--output_folder={given.output_folder}/verification"]
    runpy.run_path(sys.argv[0], run_name="__main__")`,
  scores({ folder }) {
    const log = readFileSync(join(folder, 'verification/log.txt'), 'utf8');
    return { eer: Number(/EER\(%\)=(.*)/.exec(log)?.[1]), min_dcf: Number(/minDCF=(.*)/.exec(log)?.[1]) };
  },
} satisfies Case;
