// Progress samples: a few clips as they were recorded, and as the model now rebuilds them from their spectrograms.
import {
  type DynamicItemDataset,
  isMainProcess,
  type LJSpeechRow,
  ProgressSampleLogger,
  Random,
  readAudio,
  scope,
  tf,
} from 'sbts';
import type { Hparams } from './hparams.ts';

const SAMPLES = 2;

/** Saves them under `samples/<name>/`, and shows them in the report. An unconditional model makes audio of its own. */
export async function saveSamples(name: number | string, clips: DynamicItemDataset, hparams: Hparams): Promise<void> {
  if (!isMainProcess()) return;
  const { diffusion, fast_sampling, fast_sampling_noise_schedule, segment_size, sample_rate: sampleRate } = hparams;
  const { unconditional } = hparams.modules.diffwave.options;
  const logger = new ProgressSampleLogger({ output_path: hparams.progress_sample_path });
  for (const { id, wav: file, start, stop } of clips.rows.slice(0, SAMPLES) as LJSpeechRow[]) {
    const Recorded = await readAudio({ file, start, stop }, { sampleRate });
    const padded = new Float32Array(Math.max(segment_size, Recorded.samples.length));
    padded.set(Recorded.samples);
    const samples = scope(() => {
      const condition = unconditional ? undefined : hparams.mel_spectogram(tf.tensor(padded, [1, padded.length]));
      const scale = unconditional ? segment_size : hparams.spec_hop_length;
      const sampling = { fast_sampling, fast_sampling_noise_schedule, random: Random.from(id) };
      return Float32Array.from(diffusion.inference({ unconditional, scale, condition, ...sampling }).dataSync());
    });
    logger.save(name, id, { audio: { ...(!unconditional && { Recorded }), Generated: { samples, sampleRate } } });
  }
}
