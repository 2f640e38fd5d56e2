// Progress samples: a few utterances as they were recorded, and as the model now speaks them.
import {
  type Audio,
  DataLoader,
  type DynamicItemDataset,
  isMainProcess,
  type LoaderOptions,
  Random,
  readAudio,
  scope,
  type Tensor,
  type TextMelBatch,
  type Vocoder,
} from 'sbts';
import { rowsOf } from './data.ts';
import type { Hparams } from './hparams.ts';

/** A decoding counts as never stopping once it is this many times as long as the recording. */
const PATIENCE = 3;

/** Where samples come from. Those of `taught` follow the recording's frames, as in training; others are spoken freely. */
export interface SampleSource {
  dataset: DynamicItemDataset;
  options: LoaderOptions;
  taught?: boolean;
}

/** The steps that the model may take to speak a batch. */
export function stepLimit({ mel }: TextMelBatch, hparams: Hparams): number {
  const { max_decoder_steps, n_frames_per_step } = hparams.modules.model.options;
  return Math.min(max_decoder_steps, (PATIENCE * mel.shape[1]) / n_frames_per_step);
}

/** Saves pictures and sound of utterances from all over a set under `samples/<name>/`, and shows them in the report. */
export async function saveSamples(
  name: number | string,
  { dataset, options, taught }: SampleSource,
  hparams: Hparams,
  vocoder?: Vocoder,
): Promise<void> {
  if (!isMainProcess()) return;
  const { modules, progress_sample_logger, sample_rate: sampleRate } = hparams;
  const length = Math.min(progress_sample_logger.options.batch_sample_size, dataset.length);
  const chosen = dataset.select(Array.from({ length }, (_, at) => Math.floor(((at + 0.5) * dataset.length) / length)));
  const rows = [...rowsOf(chosen)];
  const first = (x: Tensor): Tensor => x.squeeze([0]);
  for await (const batch of new DataLoader<TextMelBatch>(chosen, { collate_fn: options.collate_fn, num_workers: 0 })) {
    const [{ id, wav: file, start, stop, label }] = rows.splice(0, 1);
    await scope(async () => {
      // A stream of its own, so that taking samples does not change the training.
      const random = Random.from(0, id);
      const { melPostnet, alignments, stopped } = taught
        ? { ...modules.model.forward(batch, { random }), stopped: [true] }
        : modules.model.infer(batch, { maxSteps: stepLimit(batch, hparams), random });
      const audio: Record<string, Audio> = { Recorded: await readAudio({ file, start, stop }, { sampleRate }) };
      const waveform = await vocoder?.waveform(melPostnet);
      if (waveform)
        audio[taught ? 'Taught' : 'Spoken'] = { samples: Float32Array.from(waveform.dataSync()), sampleRate };
      progress_sample_logger.save(name, taught ? `train ${id}` : id, {
        text: label + (stopped[0] ? '' : ' (decoding never stopped)'),
        audio,
        spectrograms: {
          Target: first(batch.mel.slice([0, 0, 0], [1, batch.frameCounts[0], -1])),
          Predicted: first(melPostnet),
        },
        alignments: { Alignment: first(alignments) },
      });
    });
  }
}
