// Progress samples: a few utterances as they were recorded, and as the model now speaks them.
import {
  type Audio,
  DataLoader,
  type DynamicItemDataset,
  InputError,
  isMainProcess,
  log,
  Random,
  readAudio,
  scope,
  type Tensor,
  type TextMelBatch,
  type Vocoder,
  vocoderFor,
} from 'sbts';
import { melOf } from './data.ts';
import type { Hparams } from './hparams.ts';

/** A decoding counts as never stopping once it is this many times as long as the recording. */
const PATIENCE = 3;

/** The steps that the model may take to speak a batch. */
export function stepLimit({ mel }: TextMelBatch, hparams: Hparams): number {
  const { max_decoder_steps, n_frames_per_step } = hparams.modules.model.options;
  return Math.min(max_decoder_steps, (PATIENCE * mel.shape[1]) / n_frames_per_step);
}

/** The YAML's vocoder, or Griffin-Lim if there is none or it cannot be used. */
export async function sampleVocoder(hparams: Hparams): Promise<Vocoder | undefined> {
  if (!hparams.progress_samples || !hparams.log_audio_samples) return undefined;
  try {
    return await vocoderFor(melOf(hparams), hparams.vocoder ?? undefined);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    log.warn(`Progress samples use Griffin-Lim. ${error.message}`);
    return vocoderFor(melOf(hparams));
  }
}

/** Utterances spread evenly over `dataset`, one a batch. */
export function sampleLoader(
  dataset: DynamicItemDataset,
  options: Hparams['valid_dataloader_opts'],
  count: number,
): DataLoader<TextMelBatch> {
  const length = Math.min(count, dataset.length);
  const chosen = Array.from({ length }, (_, index) => Math.floor(((index + 0.5) * dataset.length) / length));
  return new DataLoader(dataset.select(chosen), { collate_fn: options.collate_fn, num_workers: 0 });
}

/** Saves pictures and sound of each utterance under `samples/<name>/`, and shows them in the report. */
export async function saveSamples(
  name: number | string,
  loader: DataLoader<TextMelBatch>,
  hparams: Hparams,
  vocoder?: Vocoder,
): Promise<void> {
  if (!isMainProcess()) return;
  const sampleRate = hparams.sample_rate;
  const first = (x: Tensor): Tensor => x.squeeze([0]);
  for await (const batch of loader) {
    await scope(async () => {
      const [id] = batch.id;
      const spoken = hparams.modules.model.infer(batch, {
        maxSteps: stepLimit(batch, hparams),
        random: Random.from(0, id),
      });
      const audio: Record<string, Audio> = { Recorded: await readAudio(batch.wavs[0], { sampleRate }) };
      if (vocoder)
        audio.Spoken = {
          samples: Float32Array.from(await (await vocoder.waveform(spoken.melPostnet)).data()),
          sampleRate,
        };
      hparams.progress_sample_logger.save(name, id, {
        text: batch.labels[0] + (spoken.stopped[0] ? '' : ' (decoding never stopped)'),
        audio,
        spectrograms: {
          Target: first(batch.mel.slice([0, 0, 0], [1, batch.frameCounts[0], -1])),
          Predicted: first(spoken.melPostnet),
        },
        alignments: { Alignment: first(spoken.alignments) },
      });
    });
  }
}
