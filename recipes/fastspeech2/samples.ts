// Progress samples: a few utterances as they were recorded, and as the model now speaks them.
import {
  type Audio,
  type FastSpeech2Batch,
  type FastSpeech2Output,
  isMainProcess,
  type Tensor,
  type Vocoder,
} from 'sbts';
import type { Hparams } from './hparams.ts';

/** Saves pictures and sound of the first utterances of a batch under `samples/<name>/`, and shows them in the report. */
export async function saveSamples(
  name: number | string,
  batch: FastSpeech2Batch,
  taught: FastSpeech2Output,
  hparams: Hparams,
  vocoder: Vocoder,
): Promise<void> {
  if (!isMainProcess()) return;
  const { progress_sample_logger, modules, sample_rate: sampleRate } = hparams;
  const count = Math.min(batch.id.length, progress_sample_logger.options.batch_sample_size);
  const sound = async (mel: Tensor): Promise<Audio> => ({
    samples: Float32Array.from((await vocoder.waveform(mel)).dataSync()),
    sampleRate,
  });
  for (let item = 0; item < count; item++) {
    const [tokens, frames] = [batch.input_lengths[item], batch.output_lengths[item]];
    const spoken = modules.model.forward(batch.tokens.slice([item, 0], [1, tokens])).postnet_output;
    const target = batch.mel.slice([item, 0, 0], [1, frames, -1]);
    const alignment = taught.alignment_soft?.slice([item, 0, 0], [1, frames, tokens]).squeeze([0]);
    progress_sample_logger.save(name, batch.id[item], {
      text: batch.label[item],
      audio: { Rebuilt: await sound(target), Spoken: await sound(spoken) },
      spectrograms: { Target: target.squeeze([0]), Predicted: spoken.squeeze([0]) },
      alignments: alignment && { Alignment: alignment },
    });
  }
}
