// The four main recipes, small but with their augmentation and dropout on, from generating a corpus to results.json.
import { test } from 'node:test';
import { assertSurvivesKills } from '../helpers/random-kills.ts';
import { folderWith } from '../helpers/scratch-files.ts';

/** A cache without PESQ, so that the test stage is the same on every machine. */
const env = { SBTS_CACHE: folderWith(), HF_HUB_OFFLINE: '1' };

const recipes = {
  voxceleb: {
    demo_corpus: '{train_speakers: 4, test_speakers: 2, recordings: 4, seconds: 1}',
    sentence_len: 0.5,
    batch_size: 6,
    n_mels: 12,
    emb_dim: 8,
    embedding_model: '{channels: [16, 16, 16, 16, 24], dropout: 0.1}',
    wav_augment: '!new:sbts.Augmenter {concat_original: true, augmentations: [!new:sbts.DropChunk {}]}',
    dataloader_options: '{sampler: !new:sbts.BalancingDataSampler {key: spk_id}}',
    freeze: 'embedding_model.blocks.0:2',
    avg_checkpoints: 2,
  },
  librimix: {
    generated: '{train: 8, dev: 2, test: 2, seconds: 0.5}',
    batch_size: 2,
    blocks: 2,
    n_audio_to_save: 1,
    dynamic_mixing: true,
    use_speedperturb: true,
    use_wavedrop: true,
  },
  metricgan: {
    generated: '{speakers: 4, recordings: 3, seconds: 0.8}',
    number_of_samples: 3,
    generator_samples: 3,
    history_portion: 1,
    train_N_batch: 1,
    discriminator_blends: true,
    normalize_discriminator_input: true,
    hidden_size: 8,
    base_channels: 2,
    Sample_rate: 8000,
    N_fft: 256,
  },
  mstacotron2: {
    demo_corpus: '{speakers: 2, utterances: 8}',
    batch_size: 4,
    max_decoder_steps: 12,
    progress_batch_sample_size: 1,
    sma_start_epoch: 2,
  },
};

for (const [recipe, settings] of Object.entries(recipes)) {
  test(`${recipe} survives ten SIGKILLs at random moments, and ends with the files of an unbroken run`, (t) => {
    const all = { number_of_epochs: 2, ckpt_interval_steps: 2, ...settings };
    const flags = Object.entries(all).map(([key, value]) => `--${key}=${value}`);
    const train = ['bin/sbts.js', 'train', `recipes/${recipe}`, 'hparams/demo.yaml', ...flags];
    return assertSurvivesKills(t, { command: (folder) => [...train, `--output_folder=${folder}`], env });
  });
}
