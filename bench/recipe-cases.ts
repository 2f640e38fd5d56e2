// What bench:recipe runs: each of SpeechBrain's own YAML files at its published widths, on a cut of a stand-in corpus.
import { cpSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, join } from 'node:path';
import {
  type Audio,
  listFiles,
  prepareVoicebank,
  prepareVoxceleb,
  readAudio,
  readText,
  ScoringPool,
  scoreOrSkip,
  writeAudio,
  writeManifest,
} from 'sbts';

export interface Places {
  /** The folders that `npm run data` writes. */
  corpora: string;
  recordings: string;
  /** A scratch folder for the manifests. */
  work: string;
  /** Multiplies the number of items. */
  size: number;
}

export interface RecipeCase {
  /** Under SpeechBrain's `recipes/`. */
  script: string;
  yaml: string;
  /** Writes the manifests that both sides read, and gives the flags of both. */
  prepare(places: Places): Promise<string[]>;
  ourFlags?: string[];
}

/** `count` items at even distances. */
function spaced<Item>(items: Item[], count: number): Item[] {
  const length = Math.min(count, items.length);
  return Array.from({ length }, (_, n) => items[Math.floor((n * items.length) / length)]);
}

const voxceleb: RecipeCase = {
  script: 'VoxCeleb/SpeakerRec/train_speaker_embeddings.py',
  yaml: 'VoxCeleb/SpeakerRec/hparams/train_ecapa_tdnn.yaml',
  async prepare({ corpora, recordings, work, size }) {
    const [data_folder, list] = [join(corpora, 'voxceleb'), join(corpora, 'voxceleb/veri_test2.txt')];
    await prepareVoxceleb({ data_folder, save_folder: work, verification_pairs_file: list, seg_dur: 3 });
    const [header, ...rows] = readText(join(work, 'train.csv')).trim().split('\n');
    // Validation needs speakers that training has, so it takes some of the same rows.
    const train = spaced(rows, 16 * size);
    writeFileSync(join(work, 'few.csv'), [header, ...train].join('\n'));
    writeFileSync(join(work, 'fewer.csv'), [header, ...spaced(train, 4 * size)].join('\n'));
    // SpeechBrain skips a download only where it finds the archive, and resamples the recordings in place.
    const sounds = Object.entries({ noise: 'noise-esc10', rir: 'rir-openair' }).map(([kind, folder]) => {
      cpSync(join(recordings, folder), join(work, kind), { recursive: true });
      writeFileSync(join(work, kind, 'data.zip'), '');
      return `--data_folder_${kind}=${join(work, kind)}`;
    });
    const manifests = [`--train_annotation=${work}/few.csv`, `--valid_annotation=${work}/fewer.csv`];
    // Augmentation makes five clips of each, and a batch of 32 would not fit in 24 GB under SpeechBrain.
    return [
      `--data_folder=${data_folder}`,
      `--verification_file=${list}`,
      ...sounds,
      ...manifests,
      '--batch_size=4',
      '--number_of_epochs=3',
    ];
  },
};

const librimix: RecipeCase = {
  script: 'LibriMix/separation/train.py',
  yaml: 'LibriMix/separation/hparams/sepformer-libri2mix.yaml',
  ourFlags: ['--pretrained_separator=null'],
  async prepare({ corpora, work, size }) {
    const data_folder = join(corpora, 'librimix/Libri2Mix');
    const splits = { train: ['train-360', 4], valid: ['dev', 1], test: ['test', 1] } as const;
    const manifests = Object.entries(splits).map(([key, [split, count]]) => {
      const [root, manifest] = [join(data_folder, 'wav8k/min', split), join(work, `${key}.csv`)];
      const rows = spaced(listFiles(join(root, 'mix_clean')), count * size).map((mix_wav) => {
        const [s1_wav, s2_wav] = ['s1', 's2'].map((source) => join(root, source, basename(mix_wav)));
        return { id: basename(mix_wav, '.wav'), duration: 2, mix_wav, s1_wav, s2_wav };
      });
      writeManifest(manifest, rows);
      return `--${key}_data=${manifest}`;
    });
    return [`--data_folder=${data_folder}`, ...manifests, '--precision=fp32', '--N_epochs=3'];
  },
};

/** SpeechBrain's recipe stops at a pair in which PESQ finds no speech. */
async function dropUnscorable(manifest: string, root: string): Promise<void> {
  const pool = new ScoringPool({ n_jobs: availableParallelism() });
  const rows: Record<string, Record<string, string>> = JSON.parse(readText(manifest));
  const checks = Object.entries(rows).map(async ([id, { clean_wav, noisy_wav }]) => {
    const read = (file: string): Promise<Audio> => readAudio(file.replace('{data_root}', root));
    const pair = { id, reference: await read(clean_wav), estimate: await read(noisy_wav) };
    if ((await scoreOrSkip(pool, 'pesq', pair)) === undefined) delete rows[id];
  });
  await Promise.all(checks);
  await pool.close();
  writeFileSync(manifest, JSON.stringify(rows));
}

const metricgan: RecipeCase = {
  script: 'Voicebank/enhance/MetricGAN/train.py',
  yaml: 'Voicebank/enhance/MetricGAN/hparams/train.yaml',
  ourFlags: ['--clip_together'],
  async prepare({ corpora, work, size }) {
    const [train_annotation, valid_annotation, test_annotation] = ['train', 'valid', 'test'].map((split) =>
      join(work, `${split}.json`),
    );
    const keys = { data_folder: join(corpora, 'voicebank'), train_annotation, valid_annotation, test_annotation };
    await prepareVoicebank({ ...keys, valid_speaker_count: 1 });
    await dropUnscorable(train_annotation, keys.data_folder);
    const flags = Object.entries(keys).map(([key, value]) => `--${key}=${value}`);
    return [
      ...flags,
      `--number_of_samples=${100 * size}`,
      '--use_tensorboard=False',
      '--tensorboard_train_logger=null',
      '--number_of_epochs=3',
    ];
  },
};

const mstacotron2: RecipeCase = {
  script: 'LibriTTS/TTS/mstacotron2/train.py',
  yaml: 'LibriTTS/TTS/mstacotron2/hparams/train.yaml',
  // SpeechBrain's validation decodes nothing.
  ourFlags: ['--decoded_items=0'],
  async prepare({ corpora, work, size }) {
    const splits = { train: ['train-clean-100', 16], valid: ['dev-clean', 4], test: ['test-clean', 4] } as const;
    const manifests: string[] = [];
    for (const [key, [subset, count]] of Object.entries(splits)) {
      const rows = [];
      for (const file of spaced(listFiles(join(corpora, 'libritts', subset)), count * size)) {
        const [id, label] = [basename(file, '.wav'), readText(file.replace(/\.wav$/, '.normalized.txt')).trim()];
        const [wav, audio] = [join(work, `${id}.wav`), await readAudio(file, { sampleRate: 16000 })];
        writeAudio(wav, audio);
        const duration = audio.samples.length / audio.sampleRate;
        rows.push([id, { uttid: id, wav, duration, spk_id: id.split('_')[0], label, label_phoneme: label }]);
      }
      writeFileSync(join(work, `${key}.json`), JSON.stringify(Object.fromEntries(rows)));
      manifests.push(`--${key}_json=${work}/${key}.json`);
    }
    const encoder = [
      `--spk_emb_encoder=${join(import.meta.dirname, '../test/fixtures/mstacotron2/speaker')}`,
      '--spk_emb_size=5',
    ];
    const quiet = ['--progress_samples=False', '--log_audio_samples=False'];
    return [`--data_folder=${work}`, ...manifests, ...encoder, ...quiet, '--batch_size=4', '--epochs=3'];
  },
};

export const CASES: Record<string, RecipeCase> = { voxceleb, librimix, metricgan, mstacotron2 };
