import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { is } from '../../engine/arguments.ts';
import { exportOnnx, noGrad, OnnxModel, Random, randomNormal, scope, type Tensor } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError, messageOf, RunError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { Enhancer } from '../enhancement/enhancer.ts';
import { type LoadOptions, loadModel } from '../loader.ts';
import { Separator } from '../separation/separator.ts';
import { protectInputs } from '../shared/files.ts';
import { SpeakerEncoder } from '../speaker/encoder.ts';

interface WaveformModel {
  sampleRate: number;
  forward(waveforms: Tensor): Tensor;
}

/** An exported file's input and output. A string in a shape is a length that varies. */
export interface ExportedModel {
  file: string;
  sample_rate: number;
  input: { name: string; shape: (number | string)[] };
  output: { name: string; shape: (number | string)[] };
}

const TASKS = {
  speaker: { load: SpeakerEncoder.load, output: 'embeddings' },
  separation: { load: Separator.load, output: 'sources' },
  enhancement: { load: Enhancer.load, output: 'enhanced' },
};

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

function noise({ sampleRate }: WaveformModel, [batch, seconds]: number[]): Tensor {
  return randomNormal([batch, Math.round(seconds * sampleRate)], Random.from('export')).mul(0.1);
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

/** Writes a speaker, separation or enhancement model as one ONNX file: waveforms in, the result out, at any size. */
export async function exportModel(
  source: string,
  file: string,
  options: Omit<LoadOptions, 'task'> = {},
): Promise<ExportedModel> {
  const { task, folder } = await loadModel(source, { ...options, task: ['speaker', 'separation', 'enhancement'] });
  if (task === undefined || !(task in TASKS))
    throw new InputError(`${source} is not a speaker, separation or enhancement model.`);
  if (existsSync(file) && !file.endsWith('.onnx')) {
    protectInputs(
      readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name)),
      [file],
    );
  }
  const { load, output } = TASKS[task as keyof typeof TASKS];
  const model: WaveformModel = await load(folder, options);

  const [exported, bytes] = scope(() => {
    const examples = TRACED.map((size) => noise(model, size));
    const { shape } = noGrad(() => model.forward(examples[0]));
    const described: ExportedModel = {
      file,
      sample_rate: model.sampleRate,
      input: { name: 'waveforms', shape: ['batch', 'time'] },
      output: { name: output, shape: ['batch', task === 'speaker' ? shape[1] : 'time', ...shape.slice(2)] },
    };
    const metadata = { task, sample_rate: String(model.sampleRate) };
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
declare(exportModel, { args: { source: is.text, file: is.text }, options: { trust_code: is.optional.flag } });
