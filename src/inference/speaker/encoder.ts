import { type Audio, joinSamples } from '../../dataio/index.ts';
import { is } from '../../engine/arguments.ts';
import { noGrad, scope, type Tensor, tf } from '../../engine/index.ts';
import { InputNormalization } from '../../lobes/features/input-normalization.ts';
import type { FrameEncoder } from '../../lobes/tdnn.ts';
import { cosineSimilarity, meanVector } from '../../processing/vectors.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { type LoadedModel, type LoadOptions, loadModel } from '../loader.ts';
import { batchByLength, type FileResult, findInputs, mapFileBatches } from '../shared/files.ts';
import { requireFinite, requireFiniteSamples } from '../shared/finite.ts';
import { padTogether } from '../shared/pad-together.ts';
import { piecesOf, poolableParts, requirePoolable, resampled } from '../shared/pieces.ts';
import { onTwin, withTwin } from '../shared/twin.ts';

const BATCH_SECONDS = 30;
/** SpeechBrain's, for a model that comes with no threshold of its own. */
const DEFAULT_THRESHOLD = 0.25;

interface Layer {
  forward(x: Tensor): Tensor;
}

/** The parts of a speaker model under their YAML names. The modules must be in eval mode. */
export interface SpeakerModules {
  compute_features: Layer;
  mean_var_norm?: Layer;
  embedding_model: Layer;
  sample_rate: number;
  /** The cosine above which two recordings count as one speaker's. */
  threshold?: number;
}

export interface Verification {
  /** The cosine of the two embeddings. */
  score: number;
  same_speaker: boolean;
  threshold: number;
}

function isFrameEncoder(model: Layer): model is Layer & FrameEncoder {
  return 'encode' in model && 'pool' in model;
}

function rowsOf(embeddings: Tensor): Float32Array[] {
  const values = embeddings.dataSync() as Float32Array;
  const size = values.length / embeddings.shape[0];
  return Array.from({ length: embeddings.shape[0] }, (_, row) => values.slice(row * size, (row + 1) * size));
}

/** `values` stretched or shrunk to `count`, by the nearest value. */
export function stretch(values: ArrayLike<number>, count: number): Float32Array {
  return Float32Array.from({ length: count }, (_, n) => values[Math.floor(((n + 0.5) * values.length) / count)]);
}

export async function speakerEncoderOf(model: LoadedModel): Promise<SpeakerEncoder> {
  const given = await model.get<(Layer & { sampleRate?: number }) | Layer['forward']>('compute_features');
  const compute_features = typeof given === 'function' ? { forward: given } : given;
  const threshold = model.results?.test?.threshold;
  return new SpeakerEncoder({
    compute_features,
    mean_var_norm: model.has('mean_var_norm') ? await model.get<Layer>('mean_var_norm') : undefined,
    embedding_model: await model.get<Layer>('embedding_model'),
    sample_rate: Number(model.value('sample_rate') ?? compute_features.sampleRate ?? 16000),
    threshold: typeof threshold === 'number' ? threshold : undefined,
  });
}

/** Speaker embeddings and verification. */
export class SpeakerEncoder {
  readonly sampleRate: number;
  /** The cosine at the equal error rate of the run's test, or else 0.25. */
  readonly threshold: number;
  private readonly modules: SpeakerModules;

  constructor(modules: SpeakerModules) {
    this.modules = modules;
    this.sampleRate = modules.sample_rate;
    this.threshold = modules.threshold ?? DEFAULT_THRESHOLD;
  }

  /** Loads a run folder, a SpeechBrain model folder or a Hugging Face name. */
  static async load(source: string, options: Omit<LoadOptions, 'task'> = {}): Promise<SpeakerEncoder> {
    const encoder = await speakerEncoderOf(await loadModel(source, { ...options, task: 'speaker' }));
    return withTwin(encoder, import.meta.url, source, options);
  }

  /** Waveforms [batch, time] at `sampleRate`, with no padding, to embeddings [batch, size]. */
  forward(waveforms: Tensor): Tensor {
    const embeddings = this.modules.embedding_model.forward(this.features(waveforms));
    return embeddings.rank === 3 ? embeddings.squeeze([1]) : embeddings;
  }

  /** The embedding of a file, or of samples at any rate. Past a minute, it is the mean over parts of the recording. */
  async embed(input: string | Audio): Promise<Float32Array> {
    const [embeddings, sizes]: [Float32Array[], number[]] = [[], []];
    for await (const samples of poolableParts(input, this.sampleRate)) {
      embeddings.push(...requireFinite(await onTwin(this, this.embedBatch, [samples]), input, samples));
      sizes.push(samples.length);
    }
    return meanVector(embeddings, sizes);
  }

  /** The embeddings of several recordings, batched by length. Each is what `embed` gives for it alone. */
  async embedAll(inputs: readonly (string | Audio)[]): Promise<Float32Array[]> {
    if (inputs.length === 1) return [await this.embed(inputs[0])];
    const limit = BATCH_SECONDS * this.sampleRate;
    const embeddings = new Array<Float32Array>(inputs.length);
    let waiting: { index: number; samples: Float32Array }[] = [];
    const flush = async (): Promise<void> => {
      const sizes = waiting.map(({ samples }) => samples.length);
      for (const batch of batchByLength(sizes, limit)) {
        const items = batch.map((n) => waiting[n]);
        const rows = await onTwin(
          this,
          this.embedBatch,
          items.map(({ samples }) => samples),
        );
        for (const [i, { index, samples }] of items.entries()) {
          embeddings[index] = requireFinite(rows[i], inputs[index], samples);
        }
      }
      waiting = [];
    };
    for (const [index, input] of inputs.entries()) {
      const samples = await this.readUpTo(input, limit);
      if (samples) waiting.push({ index, samples: requirePoolable(samples, input, this.sampleRate) });
      else embeddings[index] = await this.embed(input);
      if (waiting.length === 64) await flush();
    }
    await flush();
    return embeddings;
  }

  /** Embeds files and folders, with a progress bar. A file that fails gets an `error` and the rest go on. */
  embedFiles(paths: readonly string[]): Promise<FileResult<{ embedding: Float32Array }>[]> {
    return mapFileBatches(findInputs(paths), { label: 'Embedding', seconds: BATCH_SECONDS }, async (files) =>
      (await this.embedAll(files)).map((embedding) => ({ embedding })),
    );
  }

  /**
   * One embedding for each weighting of a clip's frames, from a single pass of the encoder. A weighting is numbers
   * from 0 up, spread evenly over the clip, at any resolution. One that is all zero gives null: no speaker.
   */
  embedWeighted(audio: Audio, weightings: readonly ArrayLike<number>[]): (Float32Array | null)[] {
    const model = this.modules.embedding_model;
    if (!isFrameEncoder(model)) {
      throw new InputError(
        'Frame weights need an embedding model with `encode` and `pool`, as ECAPA-TDNN and x-vector have.',
      );
    }
    const values = weightings.map((weights) => Array.from(weights));
    if (!values.flat().every((weight) => weight >= 0 && weight < Infinity)) {
      throw new InputError('Frame weights must be finite numbers, 0 or more.');
    }
    if (!values.flat().some((weight) => weight > 0)) return values.map(() => null);
    const samples = joinSamples([...resampled(audio, this.sampleRate)]);
    requireFiniteSamples(requirePoolable(samples, audio, this.sampleRate), audio);
    return this.infer(() => {
      const raw = this.modules.compute_features.forward(tf.tensor(samples, [1, samples.length]));
      const frames = raw.shape[1] as number;
      const rows = values.map((weights) => stretch(weights, frames));
      const voiced = rows.filter((row) => row.some((weight) => weight > 0));
      if (voiced.length === 0) return rows.map(() => null);
      const weights = tf.tensor(voiced); // [voices, frames]
      // The shared pass takes its averages over the frames in which anyone speaks.
      const anyone = weights.max(0, true);
      const encoded = model.encode(this.normalise(raw, anyone), { weights: anyone, frames: [frames] });
      const embeddings = requireFinite(rowsOf(model.pool(encoded, weights)), audio, samples);
      return rows.map((row) => embeddings[voiced.indexOf(row)] ?? null);
    });
  }

  /** Whether one person speaks in both recordings. */
  async verify(a: string | Audio, b: string | Audio, options: { threshold?: number } = {}): Promise<Verification> {
    const score = cosineSimilarity(await this.embed(a), await this.embed(b));
    const { threshold = this.threshold } = options;
    if ((options.threshold ?? this.modules.threshold) === undefined) {
      log.once('info', `This model has no tested threshold, so ${threshold} is used. Set your own with --threshold.`);
    }
    return { score, same_speaker: score > threshold, threshold };
  }

  /** The samples at the model's rate, a piece at a time. */
  async *pieces(input: string | Audio): AsyncGenerator<Float32Array> {
    yield* piecesOf(input, this.sampleRate);
  }

  private async readUpTo(input: string | Audio, limit: number): Promise<Float32Array | undefined> {
    const pieces: Float32Array[] = [];
    let size = 0;
    for await (const piece of this.pieces(input)) {
      size += piece.length;
      if (size > limit) return undefined;
      pieces.push(piece);
    }
    return joinSamples(pieces);
  }

  private infer<Result>(compute: () => Result): Result {
    return noGrad(() => scope(compute));
  }

  private features(waveforms: Tensor): Tensor {
    return this.normalise(this.modules.compute_features.forward(waveforms));
  }

  private normalise(features: Tensor, weights?: Tensor): Tensor {
    const norm = this.modules.mean_var_norm;
    if (weights && norm instanceof InputNormalization) return norm.normalize(features, weights);
    return norm?.forward(features) ?? features;
  }

  /** Padding must not reach a result, so features are computed clip by clip, and a model that cannot mask is too. */
  private embedBatch(clips: Float32Array[]): Float32Array[] {
    const model = this.modules.embedding_model;
    return this.infer(() => {
      const waveforms = clips.map((samples) => tf.tensor(samples, [1, samples.length]));
      if (!isFrameEncoder(model)) return waveforms.flatMap((waveform) => rowsOf(this.forward(waveform)));
      const { batch, frames, longest } = padTogether(waveforms.map((waveform) => this.features(waveform)));
      const weights = tf.tensor(frames.map((count) => new Float32Array(longest).fill(1, 0, count)));
      return rowsOf(model.pool(model.encode(batch, { weights, frames }), weights));
    });
  }
}
declare(SpeakerEncoder, {
  args: { source: is.text },
  options: { trust_code: is.optional.flag },
  create: SpeakerEncoder.load,
});
