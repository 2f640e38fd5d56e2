import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Factory } from '../../core/hparams/components.ts';
import { type Audio, streamAudio, WavWriter, writeAudio } from '../../dataio/index.ts';
import { is } from '../../engine/arguments.ts';
import { noGrad, scope, type Tensor, tf } from '../../engine/index.ts';
import { EnhancementGenerator } from '../../lobes/models/metricgan/model.ts';
import {
  applyMask,
  enhanceByMask,
  logMagnitudes,
  type SpectralMasking,
} from '../../lobes/models/metricgan/spectral-mask.ts';
import { normalize } from '../../processing/amplitude.ts';
import { resynthesize } from '../../processing/resynthesis.ts';
import { checkedFunction } from '../../support/checked.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { type LoadedModel, type LoadOptions, loadModel } from '../loader.ts';
import { type FileResult, findInputs, mapFileBatches, planOutputs, protectInputs } from '../shared/files.ts';
import { peakOf, requireFinite } from '../shared/finite.ts';
import { padTogether } from '../shared/pad-together.ts';
import { joinInTurns, nextTurn } from '../shared/pieces.ts';
import { type Recording, slidingWindows } from '../shared/sliding-windows.ts';
import { onTwin, withTwin } from '../shared/twin.ts';

/** A long recording is enhanced a stretch at a time, with context on both sides, and the stretches are cross-faded. */
const [STRETCH_SECONDS, CONTEXT_SECONDS, FADE_SECONDS] = [30, 2, 0.25];
/** Under half a step of 16-bit audio. Such a result is rounding error, which must not be turned up. */
const SILENT_PEAK = 1e-5;

export interface EnhancerModules extends SpectralMasking {
  /** Scales each result to a peak of 1, as SpeechBrain's published model does. `resynth` itself must not. */
  normalize_wavs?: boolean;
}

export async function enhancerOf(model: LoadedModel): Promise<Enhancer> {
  // SpeechBrain names the same parts differently for inference and for training.
  const published = model.has('enhance_model');
  if (model.has('spectral_magnitude')) {
    const { options } = await model.get<Partial<Factory>>('spectral_magnitude');
    if (options?.power !== 0.5 || options.log) {
      throw new InputError(`${model.source} does not mask magnitudes. sbts runs \`spectral_magnitude\` at power 0.5.`);
    }
  }
  const resynth = await model.get<Factory<Tensor>>('resynth');
  const normalize_wavs =
    resynth.component === checkedFunction(resynthesize) && resynth.options.normalize_wavs !== false;
  return new Enhancer({
    stft: await model.get(published ? 'compute_stft' : 'compute_STFT'),
    generator: await model.get(published ? 'enhance_model' : ['modules', 'generator']),
    resynth: normalize_wavs ? (magnitudes, noisy) => resynth(magnitudes, noisy, { normalize_wavs: false }) : resynth,
    min_mask: published ? undefined : Number(model.value('min_mask') ?? 0),
    normalize_wavs,
  });
}

/**
 * Removes noise from speech. A result has the model's sample rate and the input's duration, and never clips.
 *
 *     const enhancer = await Enhancer.load('results/metricgan/4234');
 *     const { samples, sampleRate } = await enhancer.enhance('noisy.wav');
 */
export class Enhancer {
  readonly sampleRate: number;
  readonly modules: EnhancerModules;

  constructor(modules: EnhancerModules) {
    this.modules = modules;
    this.sampleRate = modules.stft.options.sample_rate;
  }

  /** Loads a run folder, a SpeechBrain model folder or a Hugging Face name. */
  static async load(source: string, options: Omit<LoadOptions, 'task'> = {}): Promise<Enhancer> {
    const enhancer = await enhancerOf(await loadModel(source, { ...options, task: 'enhancement' }));
    return withTwin(enhancer, import.meta.url, source, options);
  }

  /** The network alone, from waveforms [batch, time] at `sampleRate` to the same. */
  forward(waveforms: Tensor): Tensor {
    const enhanced = enhanceByMask(waveforms, this.modules);
    return this.modules.normalize_wavs ? normalize(enhanced, { amp_type: 'peak' }) : enhanced;
  }

  /** Enhances a file, or samples at any rate. */
  async enhance(recording: Recording): Promise<Audio> {
    const pieces: Float32Array[] = [];
    let peak = 0;
    for await (const piece of this.stream(recording)) {
      peak = Math.max(peak, peakOf(piece));
      pieces.push(piece);
    }
    return { samples: await joinInTurns(pieces, (piece) => this.levelled(piece, peak)), sampleRate: this.sampleRate };
  }

  /** Writes what `enhance` gives to a WAV file, in bounded memory. */
  async enhanceToFile(recording: Recording, output: string): Promise<void> {
    if (typeof recording === 'string') protectInputs([recording], [output]);
    // The level depends on the peak of the whole, so the samples wait on the disk until that is known.
    const spool = join(dirname(output), `.${randomUUID()}.wav`);
    const { sampleRate } = this;
    const final = new WavWriter(output, { sampleRate });
    let first: WavWriter | undefined;
    try {
      first = new WavWriter(spool, { sampleRate, encoding: 'float32' });
      let peak = 0;
      for await (const piece of this.stream(recording)) {
        peak = Math.max(peak, peakOf(piece));
        first.write(piece);
      }
      first.close();
      for await (const { samples } of streamAudio(spool)) {
        final.write(this.levelled(samples, peak));
        await nextTurn();
      }
      final.close();
    } finally {
      first?.abort();
      final.abort();
      rmSync(spool, { force: true });
    }
  }

  /** Enhances files and folders into `folder`, batched by length. A file that fails gets an `error`; the rest go on. */
  enhanceFiles(paths: readonly string[], folder: string): Promise<FileResult<{ output: string }>[]> {
    const inputs = findInputs(paths);
    const distinct = [...new Map(inputs.map((input) => [input.file, input])).values()];
    const planned = planOutputs(distinct, folder, ['.wav']);
    const outputOf = Object.fromEntries(distinct.map(({ file }, i) => [file, planned[i][0]]));
    const batching = { label: 'Enhancing', seconds: STRETCH_SECONDS };
    return mapFileBatches(inputs, batching, async (files) => {
      const outputs = files.map((file) => outputOf[file]);
      if (files.length === 1) await this.enhanceToFile(files[0], outputs[0]);
      else await this.enhanceShortFiles(files, outputs);
      return outputs.map((output) => ({ output }));
    });
  }

  /** The enhanced samples a piece at a time, before the scaling that depends on their peak. */
  async *stream(recording: Recording): AsyncGenerator<Float32Array> {
    const { hop } = this.modules.stft;
    // Whole hops keep every window's frames where those of the whole recording would be.
    const [stretch, context, fade] = [STRETCH_SECONDS, CONTEXT_SECONDS, FADE_SECONDS].map(
      (seconds) => hop * Math.ceil((seconds * this.sampleRate) / hop),
    );
    let tail: Float32Array = new Float32Array(0);
    const windows = slidingWindows(recording, this.sampleRate, { hop: stretch, before: context, after: context });
    for await (const { samples, before, last } of windows) {
      const [whole] = await onTwin(this, this.enhanceClips, [samples]);
      const enhanced = requireFinite(whole, recording, samples).subarray(before);
      for (const [i, earlier] of tail.entries()) enhanced[i] = earlier + ((i + 1) / fade) * (enhanced[i] - earlier);
      tail = enhanced.slice(stretch, stretch + fade);
      yield last ? enhanced : enhanced.subarray(0, stretch);
    }
  }

  private async enhanceShortFiles(files: string[], outputs: string[]): Promise<void> {
    const clips: Float32Array[] = [];
    const whole = { hop: Number.POSITIVE_INFINITY, before: 0, after: 0 };
    for (const file of files)
      for await (const { samples } of slidingWindows(file, this.sampleRate, whole)) clips.push(samples);
    for (const [i, enhanced] of (await onTwin(this, this.enhanceClips, clips)).entries()) {
      const samples = this.levelled(requireFinite(enhanced, files[i], clips[i]));
      writeAudio(outputs[i], { samples, sampleRate: this.sampleRate });
    }
  }

  private levelled(samples: Float32Array, peak = peakOf(samples)): Float32Array {
    return peak > (this.modules.normalize_wavs ? SILENT_PEAK : 1) ? samples.map((sample) => sample / peak) : samples;
  }

  /** Padding must not reach a result, so only the generator runs on the batch, and only one that minds lengths. */
  private enhanceClips(clips: Float32Array[]): Float32Array[] {
    const { stft, generator } = this.modules;
    if (clips.length > 1 && !(generator instanceof EnhancementGenerator)) {
      return clips.flatMap((clip) => this.enhanceClips([clip]));
    }
    const enhance = (): Float32Array[] => {
      const waveforms = clips.map((samples) => tf.tensor(samples, [1, samples.length]));
      const features = waveforms.map((waveform) => logMagnitudes(stft, waveform));
      const { batch, frames, longest } = padTogether(features);
      const masks = generator.forward(batch, tf.tensor1d(frames.map((count) => count / longest)));
      return waveforms.map((waveform, i) => {
        const mask = masks.slice([i, 0], [1, frames[i]]);
        return Float32Array.from(applyMask(mask, features[i], waveform, this.modules).dataSync());
      });
    };
    return scope(() => noGrad(enhance));
  }
}
declare(Enhancer, { args: { source: is.text }, options: { trust_code: is.optional.flag }, create: Enhancer.load });
