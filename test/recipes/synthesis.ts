// Runs the synthesis recipes in this process, on tiny models and corpora.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { planRun } from '../../src/core/runs/plan.ts';
import { trainRun } from '../../src/core/runs/train.ts';
import { generateVoice, writeAudio } from '../../src/dataio/index.ts';
import { registry } from '../../src/registry.ts';
import { setLogSink } from '../../src/support/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';

process.env.HF_HUB_OFFLINE = '1';
process.env.SBTS_MODEL_THREAD = 'off';

export const fixture = (name) => join(import.meta.dirname, '../fixtures', name);
export const flagsOf = (values) => Object.entries(values).map(([key, value]) => `--${key}=${value}`);

/** Narrow networks, for each recipe's small.yaml. */
export const TINY = {
  mstacotron2: {
    ...Object.fromEntries(
      ['encoder_embedding', 'prenet', 'attention_rnn', 'attention', 'decoder_rnn', 'postnet_embedding'].map((part) => [
        `${part}_dim`,
        8,
      ]),
    ),
    n_frames_per_step: 4,
    max_decoder_steps: 6,
    progress_batch_sample_size: 1,
  },
  fastspeech2: { hidden_channels: 16, num_layers: 1, ffn_dim: 16, postnet_embedding_dim: 8 },
  diffwave: { residual_layers: 1, residual_channels: 4, segments_per_clip: 1 },
  hifigan: { upsample_initial_channel: 16, channel_divisor: 128 },
};

/** A plain folder: for each path, a clip of the voice that its folder's name seeds, with its text beside it. */
export function plainFolder(texts) {
  const folder = folderWith();
  for (const [path, text] of Object.entries(texts)) {
    const speaker = path.charCodeAt(0);
    writeAudio(join(folder, `${path}.wav`), generateVoice({ speaker, seed: path, seconds: 0.3, sampleRate: 8000 }));
    writeFileSync(join(folder, `${path}.txt`), text);
  }
  return folder;
}

/** Six clips of each speaker. */
export const voices = (...speakers) =>
  plainFolder(
    Object.fromEntries(
      speakers.flatMap((name) => [0, 1, 2, 3, 4, 5].map((at) => [`${name}/000${at}`, at % 2 ? 'Hello.' : 'Lo.'])),
    ),
  );

/** Trains for an epoch, and gives the results, the run's `folder` and what it `said`. */
export async function train(recipe, yaml, values) {
  const { output_folder: folder = join(folderWith(), 'run') } = values;
  const flags = {
    noprogressbar: true,
    num_workers: 0,
    number_of_epochs: 1,
    batch_size: 4,
    output_folder: folder,
    ...values,
  };
  let said = '';
  const previous = setLogSink((_, message) => (said += `${message}\n`));
  try {
    const results = await trainRun(await planRun(recipe, `hparams/${yaml}.yaml`, parseFlags(flagsOf(flags)), registry));
    return { ...results, folder, said };
  } finally {
    setLogSink(previous);
  }
}
