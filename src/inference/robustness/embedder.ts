import { existsSync } from 'node:fs';
import { importUserFile } from '../../core/hparams/user-code.ts';
import type { Audio } from '../../dataio/audio/types.ts';
import { OnnxModel } from '../../engine/index.ts';
import { InputError } from '../../support/errors.ts';
import { SpeakerEncoder } from '../speaker/encoder.ts';

/** Anything that turns a recording into a speaker embedding, such as a `SpeakerEncoder`. */
export interface Embedder {
  /** The rate at which `embed` gets its audio. */
  sampleRate: number;
  embed(audio: Audio): ArrayLike<number> | Promise<ArrayLike<number>>;
}

async function fromOnnx(file: string): Promise<Embedder['embed']> {
  const model = await OnnxModel.load(file);
  const [input] = model.inputs;
  // [time], [batch, time] or [batch, 1, time]
  const { shape = [] } = input ?? {};
  const takesWaveform = shape.length <= 2 || (shape.length === 3 && shape[1] === 1);
  if (model.inputs.length !== 1 || input.type !== 'float32' || !takesWaveform) {
    const found = model.inputs.map((port) => `${port.name} (${port.type} [${port.shape.join(', ')}])`).join(', ');
    throw new InputError(
      `${file} should take one float32 waveform, [batch, time], but takes ${found}. For a model that needs features, ` +
        'compute them in a function of your own and name that, as file.ts#embed.',
    );
  }
  const leading = new Array<number>((shape.length || 2) - 1).fill(1);
  return async ({ samples }) => {
    const outputs = await model.run({ [input.name]: { data: samples, shape: [...leading, samples.length] } });
    return outputs[model.outputs[0].name].data as Float32Array;
  };
}

async function fromUserFile(file: string, name: string, trusted: boolean): Promise<Embedder['embed']> {
  if (!existsSync(file)) throw new InputError(`${file}: no such file. Name a file and its function, as file.ts#embed.`);
  if (!trusted) throw new InputError(`${file} is code, which runs only with --trust-code.`);
  const exported = await importUserFile(file);
  if (typeof exported[name] === 'function') return exported[name] as Embedder['embed'];
  const functions = Object.keys(exported).filter((key) => typeof exported[key] === 'function');
  throw new InputError(`${file} exports no function \`${name}\`. It has: ${functions.join(', ') || 'none'}.`);
}

/** Opens an ONNX file, a function in the user's file (`file.ts#name`, or its default export), or a speaker model. */
export async function loadEmbedder(
  source: string,
  { sample_rate, trust_code = false }: { sample_rate?: number; trust_code?: boolean } = {},
): Promise<Embedder> {
  const sampleRate = sample_rate ?? 16_000;
  if (/\.onnx$/i.test(source)) return { sampleRate, embed: await fromOnnx(source) };
  const [, file, name = 'default'] = /^(.*\.m?[jt]s)(?:#(.+))?$/.exec(source) ?? [];
  if (file) return { sampleRate, embed: await fromUserFile(file, name, trust_code) };
  const encoder = await SpeakerEncoder.load(source, { trust_code });
  if (sample_rate === undefined || sample_rate === encoder.sampleRate) return encoder;
  throw new InputError(`${source} takes ${encoder.sampleRate} Hz. --sample-rate is for ONNX models and functions.`);
}
