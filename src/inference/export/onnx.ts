import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { exportOnnx, noGrad, OnnxModel, Random, randomNormal, scope, type Tensor } from '../../engine/index.ts';
import type { MelOptions } from '../../lobes/features/mel-spectrogram.ts';
import { declare } from '../../support/component.ts';
import { InputError, messageOf, RunError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { log } from '../../support/log.ts';
import { classifierOf } from '../classification/classifier.ts';
import { enhancerOf } from '../enhancement/enhancer.ts';
import { type LoadedModel, type LoadOptions, loadModel } from '../loader.ts';
import { recognizerOf } from '../recognition/recognizer.ts';
import { separatorOf } from '../separation/separator.ts';
import { protectInputs } from '../shared/files.ts';
import { requireFinite } from '../shared/finite.ts';
import { speakerEncoderOf } from '../speaker/encoder.ts';

interface WaveformModel {
  sampleRate: number;
  labels?: readonly string[];
  /** A vocoder takes spectrograms with these settings, in place of waveforms. */
  mel?: MelOptions;
  forward(input: Tensor): Tensor;
}

/** An exported file's input and output. A string in a shape is a length that varies. */
export interface ExportedModel {
  file: string;
  sample_rate: number;
  input: { name: string; shape: (number | string)[] };
  output: { name: string; shape: (number | string)[] };
  /** What a classifier's or a recogniser's outputs stand for. */
  labels?: readonly string[];
}

export type ExportOptions = Omit<LoadOptions, 'task'> & { task?: ExportedTask };

async function vocoderOf(model: LoadedModel): Promise<WaveformModel> {
  const { mel, rateGuessed, forward } = await (await model.serving('vocoder'))(model);
  if (!forward) throw new InputError(`${model.source} samples in many steps. Of vocoders, HiFi-GAN can be exported.`);
  if (rateGuessed) log.warn(`${model.source} states no sample_rate. ${mel.sample_rate} Hz is a guess.`);
  return { sampleRate: mel.sample_rate, mel, forward };
}

async function ctcOf(model: LoadedModel): Promise<WaveformModel> {
  const recognizer = await recognizerOf(model);
  return { sampleRate: recognizer.sampleRate, labels: recognizer.tokens, forward: (x) => recognizer.forward(x) };
}

/** `pooled`: the output has no time axis. */
const TASKS = {
  speaker: { open: speakerEncoderOf, output: 'embeddings', pooled: true },
  classification: { open: classifierOf, output: 'probabilities', pooled: true },
  separation: { open: separatorOf, output: 'sources', pooled: false },
  enhancement: { open: enhancerOf, output: 'enhanced', pooled: false },
  asr: { open: ctcOf, output: 'log_probabilities', pooled: false },
  vocoder: { open: vocoderOf, output: 'waveforms', pooled: false },
};
type ExportedTask = keyof typeof TASKS;
const exportedTasks = Object.keys(TASKS) as ExportedTask[];

/** The task that was `wanted`, or else the model's own. A speaker model with a head serves as a classifier too. */
async function openAs(
  source: string,
  { task: wanted, ...options }: ExportOptions,
): Promise<{ loaded: LoadedModel; task: ExportedTask }> {
  const accepted = wanted === 'classification' ? (['classification', 'speaker'] as const) : (wanted ?? exportedTasks);
  const loaded = await loadModel(source, { ...options, task: accepted });
  const task = wanted ?? exportedTasks.find((each) => each === loaded.task);
  if (!task) throw new InputError(`${source} does not show its task. Give --task: ${exportedTasks.join(', ')}.`);
  if (!wanted && task === 'speaker' && loaded.has('classifier') && loaded.has('label_encoder')) {
    log.info('The file gives embeddings. For the probability of each label, add --task classification.');
  }
  return { loaded, task };
}

/** Batch sizes and seconds to trace, with nothing in common, and another to check the file on. */
const TRACED = [
  [2, 0.9173],
  [3, 0.6131],
  [2, 1.3717],
  [5, 0.4391],
  [2, 0.7559],
];
const CHECKED = [1, 1.6];
const TOLERANCE = 1e-3;

function noise({ sampleRate, mel }: WaveformModel, [batch, seconds]: number[]): Tensor {
  const samples = Math.round(seconds * sampleRate);
  const shape = mel ? [batch, Math.round(samples / mel.hop_length), mel.n_mels] : [batch, samples];
  return randomNormal(shape, Random.from('export')).mul(0.1);
}

/** A trace can miss a branch on the input's size, so the file must reproduce the model at a size that was not traced. */
async function check(file: string, model: WaveformModel, { input, output }: ExportedModel): Promise<void> {
  const [waveforms, expected] = scope(() => {
    const x = noise(model, CHECKED);
    return [x, noGrad(() => model.forward(x))].map((each) => ({
      data: each.dataSync() as Float32Array,
      shape: each.shape,
    }));
  });
  const actual = (await (await OnnxModel.load(file)).run({ [input.name]: waveforms }))[output.name]
    .data as Float32Array;
  const allowed = TOLERANCE * expected.data.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  if (
    actual.length !== expected.data.length ||
    !actual.every((value, at) => Math.abs(value - expected.data[at]) <= allowed)
  ) {
    throw new Error('its result differs');
  }
}

/** Writes a model as one ONNX file: waveforms in, or spectrograms for a vocoder, and the result out, at any size. */
export async function exportModel(source: string, file: string, options: ExportOptions = {}): Promise<ExportedModel> {
  const { loaded, task } = await openAs(source, options);
  const { folder } = loaded;
  if (existsSync(file) && !file.endsWith('.onnx')) {
    protectInputs(
      readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name)),
      [file],
    );
  }
  const { open, output, pooled } = TASKS[task];
  const model: WaveformModel = await open(loaded);
  const { labels, mel } = model;

  const [exported, bytes] = scope(() => {
    const examples = TRACED.map((size) => noise(model, size));
    const example = noGrad(() => model.forward(examples[0]));
    const { shape } = example;
    requireFinite(example.dataSync(), `${source}, on noise,`);
    const described: ExportedModel = {
      file,
      sample_rate: model.sampleRate,
      input: mel
        ? { name: 'mel', shape: ['batch', 'frames', mel.n_mels] }
        : { name: 'waveforms', shape: ['batch', 'time'] },
      output: {
        name: output,
        shape: ['batch', pooled ? shape[1] : task === 'asr' ? 'frames' : 'time', ...shape.slice(2)],
      },
      ...(labels && { labels }),
    };
    const metadata = {
      task,
      sample_rate: String(model.sampleRate),
      ...(labels && { labels: JSON.stringify(labels) }),
      ...(mel && { mel: JSON.stringify(mel) }),
    };
    return [described, exportOnnx((x) => model.forward(x), { ...described, examples, metadata })] as const;
  });

  const trial = `${file}.${process.pid}.unchecked`;
  writeFileAtomic(trial, bytes);
  try {
    await check(trial, model, exported);
  } catch (error) {
    throw new RunError(
      `${source} was not exported, because the file fails at a size that was not traced: ${messageOf(error)}.`,
    );
  } finally {
    rmSync(trial, { force: true });
  }
  writeFileAtomic(file, bytes);
  return exported;
}
declare(exportModel, {
  args: { source: is.text, file: is.text },
  options: { task: z.enum(exportedTasks).optional(), trust_code: is.optional.flag },
});
