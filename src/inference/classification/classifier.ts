import { type Audio, CategoricalEncoder } from '../../dataio/index.ts';
import { is } from '../../engine/arguments.ts';
import { noGrad, scope, type Tensor, tf } from '../../engine/index.ts';
import { EcapaClassifier } from '../../lobes/models/ecapa/model.ts';
import { argMax, meanVector } from '../../processing/vectors.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { type LoadedModel, type LoadOptions, loadModel } from '../loader.ts';
import { type FileResult, findInputs, mapFiles } from '../shared/files.ts';
import { requireFinite } from '../shared/finite.ts';
import { poolableParts } from '../shared/pieces.ts';
import { onTwin, withTwin } from '../shared/twin.ts';

/** The scale of the additive-margin loss in SpeechBrain's recipes. Its published folders leave the loss out. */
const COSINE_SCALE = 30;

/** The keys of a classifier's layers, in order: the classifier recipe's, with and without a head, and SpeechBrain's. */
const LAYOUTS = [
  { before: ['features', 'normalize', 'model'], head: 'classifier' },
  { before: ['features', 'normalize'], head: 'model' },
  { before: ['compute_features', 'mean_var_norm', 'embedding_model'], head: 'classifier' },
];

interface Layer {
  forward(x: Tensor): Tensor;
}

export interface ClassifierModules {
  /** In eval mode. In turn they take waveforms [batch, time] to logits or log-probabilities, [batch, (1,) outputs]. */
  layers: Layer[];
  /** Which output stands for which label. Outputs that have no label are left out. */
  label_encoder: CategoricalEncoder;
  sample_rate: number;
}

export interface Classification {
  /** The likeliest label. */
  label: string;
  probability: number;
  /** The probability of each of the classifier's `labels`. */
  probabilities: Float32Array;
}

async function labelsOf(model: LoadedModel): Promise<CategoricalEncoder> {
  if (model.has(['pretrainer', 'loadables', 'label_encoder'])) {
    return model.get<CategoricalEncoder>(['pretrainer', 'loadables', 'label_encoder']);
  }
  // SpeechBrain's CommonLanguage recipe has a name of its own for the file.
  const names = ['label_encoder.txt', 'save/label_encoder.txt', 'save/language_encoder.txt'];
  const file = names.map((name) => model.file(name)).find(Boolean);
  if (file) return CategoricalEncoder.fromSaved(file);
  throw new InputError(
    `${model.source} has no label_encoder.txt, which names its classes. Copy the model again, whole.`,
  );
}

async function layersOf(model: LoadedModel): Promise<Layer[]> {
  const locate = (key: string): string[] | undefined => [[key], ['modules', key]].find((path) => model.has(path));
  const layout = LAYOUTS.find(({ before, head }) => locate(before[0]) && locate(head));
  if (!layout) {
    const expected = LAYOUTS.map(({ before, head }) => [...before, head].join(', ')).join('; or ');
    throw new InputError(`${model.source} has no classifier: its hyperparams.yaml needs the keys ${expected}.`);
  }
  const layers: Layer[] = [];
  for (const path of [...layout.before, layout.head].map(locate)) {
    const layer = path && (await model.get<Layer | null>(path));
    if (layer) layers.push(layer);
  }
  if (!(layers.at(-1) instanceof EcapaClassifier)) return layers;
  const scale = Number(model.value(['compute_cost', 'loss_fn', 'scale']) ?? COSINE_SCALE);
  return [...layers, { forward: (cosines) => cosines.mul(scale) }];
}

export async function classifierOf(model: LoadedModel): Promise<Classifier> {
  const layers = await layersOf(model);
  const sample_rate = Number(model.value('sample_rate') ?? (layers[0] as { sampleRate?: number }).sampleRate ?? 16000);
  return new Classifier({ layers, label_encoder: await labelsOf(model), sample_rate });
}

/**
 * Gives a recording one of the labels that the model was trained on: a word, a sound, a language, a speaker.
 *
 *     const classifier = await Classifier.load('results/train/1');
 *     const { label, probability } = await classifier.classify('clip.wav');
 */
export class Classifier {
  readonly sampleRate: number;
  readonly labels: readonly string[];
  private readonly layers: Layer[];
  private readonly outputs: number[];

  constructor({ layers, label_encoder, sample_rate }: ClassifierModules) {
    if (label_encoder.length === 0) throw new InputError('A classifier needs labels, and its label encoder has none.');
    this.layers = layers;
    this.sampleRate = sample_rate;
    this.labels = label_encoder.labels.map(String);
    this.outputs = label_encoder.labels.map((label) => label_encoder.encodeLabel(label));
  }

  /** Loads a run folder, a SpeechBrain model folder or a Hugging Face name. A speaker model names its own speakers. */
  static async load(source: string, options: Omit<LoadOptions, 'task'> = {}): Promise<Classifier> {
    const classifier = await classifierOf(await loadModel(source, { ...options, task: ['classification', 'speaker'] }));
    return withTwin(classifier, import.meta.url, source, options);
  }

  /** Waveforms [batch, time] at `sampleRate`, with no padding, to the probabilities of `labels`, [batch, labels]. */
  forward(waveforms: Tensor): Tensor {
    const scores = this.layers.reduce((x, layer) => layer.forward(x), waveforms);
    const logits = scores.rank === 3 && scores.shape[1] === 1 ? scores.squeeze([1]) : scores;
    const needed = (this.outputs.at(-1) as number) + 1;
    if (logits.rank !== 2 || logits.shape[1] < needed) {
      throw new InputError(
        `The model gives the shape [${scores.shape.join(', ')}], but its labels need [batch, ${needed}]. ` +
          'Use the label_encoder.txt that it was trained with.',
      );
    }
    return tf.softmax(tf.gather(logits, tf.tensor1d(this.outputs, 'int32'), 1));
  }

  /** Classifies a file, or samples at any rate. Past a minute, the probabilities are the mean over parts of it. */
  async classify(input: string | Audio): Promise<Classification> {
    const [parts, sizes]: [Float32Array[], number[]] = [[], []];
    for await (const samples of poolableParts(input, this.sampleRate)) {
      parts.push(requireFinite(await onTwin(this, this.classifyPart, samples), input, samples));
      sizes.push(samples.length);
    }
    const probabilities = meanVector(parts, sizes);
    const best = argMax(probabilities);
    return { label: this.labels[best], probability: probabilities[best], probabilities };
  }

  /** Classifies files and folders, with a progress bar. A file that fails gets an `error` and the rest go on. */
  classifyFiles(paths: readonly string[]): Promise<FileResult<Classification>[]> {
    return mapFiles(findInputs(paths), 'Classifying', (file) => this.classify(file));
  }

  private classifyPart(samples: Float32Array): Float32Array {
    return scope(() => noGrad(() => this.forward(tf.tensor(samples, [1, samples.length]))).dataSync() as Float32Array);
  }
}
declare(Classifier, { args: { source: is.text }, options: { trust_code: is.optional.flag }, create: Classifier.load });
