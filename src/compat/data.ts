// The helpers of `speechbrain.dataio` that pass audio as a bare tensor, or take arguments that ours have no use for.
import { z } from 'zod';
import * as dataio from '../dataio/index.ts';
import { is } from '../engine/arguments.ts';
import { isTensor, type Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';

const MODULE = 'speechbrain.dataio.dataio';

type Rows = Record<string, dataio.ManifestRow>;
type Sound = dataio.Audio | dataio.MultichannelAudio;

function load_data_csv(file: string, replacements?: Record<string, string> | null): Rows {
  const rows = dataio.readManifest(file, { replacements: replacements ?? undefined });
  return Object.fromEntries(rows.map((row) => [row.id, row]));
}
declare(load_data_csv, {
  aliases: [`${MODULE}.load_data_csv`],
  args: {
    csv_path: is.text,
    replacements: is.optional.any,
    col_types: z.null('columns are typed by their values').optional(),
  },
  outside: true,
});

function load_data_json(file: string, replacements?: Record<string, string> | null): Rows {
  return load_data_csv(file, replacements);
}
declare(load_data_json, {
  aliases: [`${MODULE}.load_data_json`],
  args: { json_path: is.text, replacements: is.optional.any },
  outside: true,
});

function load_pickle(file: string): unknown {
  return dataio.loadObject(file);
}
declare(load_pickle, { aliases: [`${MODULE}.load_pickle`], args: { pickle_path: is.text }, outside: true });

/** A tensor's or a nested list's values and shape. */
function shaped(values: unknown): dataio.ShapedArray {
  if (isTensor(values)) return { data: values.dataSync() as Float32Array | Int32Array, shape: values.shape };
  const { data, shape } = dataio.toDoubleArray(values as number[]);
  return { data: Float32Array.from(data), shape };
}

/** `audio` is [time] or [time, channels], or audio that has its own rate. */
function write_audio(
  file: string,
  audio: object,
  options: { samplerate?: number; encoding?: dataio.WavEncoding } = {},
): void {
  const { samplerate: sampleRate, encoding } = options;
  if ('sampleRate' in audio) {
    if (sampleRate !== undefined && sampleRate !== audio.sampleRate) {
      throw new InputError(`${file}: \`samplerate\` is ${sampleRate}, but the audio is at ${audio.sampleRate} Hz.`);
    }
    dataio.writeAudio(file, audio as Sound, { encoding });
    return;
  }
  if (!sampleRate) throw new InputError(`${file}: write_audio needs \`samplerate\` for bare samples.`);
  const { data, shape } = shaped(audio);
  if (shape.length > 2) throw new InputError(`${file}: expected audio as [time] or [time, channels], not [${shape}].`);
  const [length, count = 1] = shape;
  const channel = (_: unknown, at: number): Float32Array =>
    Float32Array.from({ length }, (_, n) => data[n * count + at]);
  dataio.writeAudio(file, { channels: Array.from({ length: count }, channel), sampleRate }, { encoding });
}
declare(write_audio, {
  aliases: [`${MODULE}.write_audio`],
  args: { filepath: is.text, audio: is.object },
  options: { samplerate: is.optional.integer, encoding: is.optional.text },
  outside: true,
});

/** Text has no sampling rate, and standard output no name: SpeechBrain takes them so that all writers look alike. */
function write_txt_file(data: string, file: string, _sampling_rate?: number): void {
  dataio.writeTxtFile(data, file);
}
declare(write_txt_file, {
  aliases: [`${MODULE}.write_txt_file`],
  args: { data: is.given, filename: is.text, sampling_rate: is.optional.real },
  outside: true,
});

function write_stdout(data: string, _filename?: string, _sampling_rate?: number): void {
  dataio.writeStdout(data);
}
declare(write_stdout, {
  aliases: [`${MODULE}.write_stdout`],
  args: { data: is.given, filename: is.optional.text, sampling_rate: is.optional.real },
  outside: true,
});

/** Tensors are made on the run's device, so `device` can only be left out. */
function length_to_mask(
  length: Tensor,
  { max_len, dtype }: { max_len?: number | null; dtype?: Tensor['dtype'] | null; device?: null } = {},
): Tensor {
  return dataio.lengthToMask(length, { max_len, dtype: dtype ?? undefined });
}
declare(length_to_mask, {
  aliases: [`${MODULE}.length_to_mask`],
  args: { length: is.tensor },
  options: {
    max_len: is.optional.integer,
    dtype: z.enum(['float32', 'int32', 'bool']).nullish(),
    device: z.null('the run option `device` chooses it').optional(),
  },
});

function batch_pad_right(tensors: object[], options?: Parameters<typeof dataio.batchPadRight>[1]): dataio.ShapedArray {
  const isShaped = (item: object): item is dataio.ShapedArray => !isTensor(item) && 'shape' in item;
  return dataio.batchPadRight(
    tensors.map((item) => (isShaped(item) ? item : shaped(item))),
    options,
  );
}
declare(batch_pad_right, {
  aliases: ['speechbrain.utils.data_utils.batch_pad_right'],
  args: { tensors: is.list },
  options: { mode: is.text.default('constant'), value: is.real.default(0) },
});
