// Reads a model as `transformers` saves it.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { isFolder } from '../../../dataio/folders.ts';
import { fetchModel, isHubName } from '../../../dataio/hub.ts';
import { readSafetensors } from '../../../dataio/safetensors.ts';
import { readTorchCheckpoint } from '../../../dataio/torch/checkpoint.ts';
import { scope, tf } from '../../../engine/index.ts';
import type { Module } from '../../../nnet/module.ts';
import { InputError, messageOf } from '../../../support/errors.ts';
import { writeFileAtomic } from '../../../support/files.ts';
import { parseOptions } from '../../../support/options.ts';
import { readText } from '../../../support/text.ts';
import { type Config, configSchema, MODEL_TYPES, settings } from './config.ts';

const CONFIG_FILE = 'config.json';
const SETTINGS_FILES = [CONFIG_FILE, 'preprocessor_config.json', 'processor_config.json'];
const KEPT_FILE = 'encoder-settings.json';
const WEIGHT_FILES = ['model.safetensors', 'pytorch_model.bin'];

/** Settings that would change the result, and that sbts lacks. */
const UNSUPPORTED = ['add_adapter', 'adapter_attn_dim', 'conv_pos_batch_norm'];

type Json = Record<string, unknown>;

/** A JSON file's object, or an empty one if there is no such file. */
function readJson(folder: string, name: string): Json {
  const file = join(folder, name);
  if (!existsSync(file)) return {};
  try {
    return z.record(z.string(), z.unknown()).parse(JSON.parse(readText(file, { maxBytes: 2 ** 24 })));
  } catch (error) {
    const cause = error instanceof z.ZodError ? 'it holds no object' : messageOf(error);
    throw new InputError(`${file} is not the JSON of a model (${cause}). Copy or download it again.`);
  }
}

/** The folder of `source`. With `settingsOnly`, no weights are downloaded. */
export async function locate(source: string, settingsOnly = false): Promise<string> {
  if (!existsSync(source) && isHubName(source)) return fetchModel(source, settingsOnly ? SETTINGS_FILES : undefined);
  if (isFolder(source) && existsSync(join(source, CONFIG_FILE))) return source;
  throw new InputError(
    `${source} is neither a folder with ${CONFIG_FILE} in it nor a Hugging Face name, such as owner/model.`,
  );
}

export function readConfig(folder: string): Config {
  const file = join(folder, CONFIG_FILE);
  const [model, preprocessor, processor] = SETTINGS_FILES.map((name) => readJson(folder, name));
  if (!MODEL_TYPES.some((type) => type === model.model_type)) {
    throw new InputError(
      `${file}: \`model_type\` is ${JSON.stringify(model.model_type)}. sbts has ${MODEL_TYPES.join(', ')}.`,
    );
  }
  const unsupported = UNSUPPORTED.find((key) => model[key]);
  if (unsupported)
    throw new InputError(`${file}: sbts cannot run a model with \`${unsupported}\`. Choose one without it.`);
  const given: Json = { ...model, ...(processor.feature_extractor as Json | undefined), ...preprocessor };
  const known = Object.entries(given).filter(([key, value]) => key in settings.shape && value !== null);
  // Only HuBERT reads this key.
  const fixed = model.model_type === 'hubert' ? {} : { feat_proj_layer_norm: true };
  return parseOptions({ name: file, schema: configSchema }, { ...Object.fromEntries(known), ...fixed });
}

/** Keeps the settings in a run, which then opens without the source. */
export function keepConfig(folder: string, config: Config): void {
  writeFileAtomic(join(folder, KEPT_FILE), `${JSON.stringify(config, null, 2)}\n`);
}

export function keptConfig(folder: string | null | undefined): Config | undefined {
  if (!folder || !existsSync(join(folder, KEPT_FILE))) return undefined;
  return parseOptions({ name: join(folder, KEPT_FILE), schema: configSchema }, readJson(folder, KEPT_FILE));
}

export function weightFile(folder: string): string {
  const file = WEIGHT_FILES.map((name) => join(folder, name)).find((path) => existsSync(path));
  if (file) return file;
  const sharded = WEIGHT_FILES.some((name) => existsSync(join(folder, `${name}.index.json`)));
  const remedy = sharded
    ? 'Its weights are in several files: save it again with a larger `max_shard_size`.'
    : 'Copy it again, whole.';
  throw new InputError(`${folder} has neither ${WEIGHT_FILES.join(' nor ')}. ${remedy}`);
}

export function loadPublished(module: Module, folder: string): void {
  const file = weightFile(folder);
  const { tensors } = file.endsWith('.safetensors') ? readSafetensors(file) : readTorchCheckpoint(file);
  try {
    scope(() => module.loadStateDict(new Map(Array.from(tensors, ([name, x]) => [name, tf.tensor(x.data, x.shape)]))));
  } catch (error) {
    throw new InputError(`${file} does not fit the ${CONFIG_FILE} beside it. ${messageOf(error)}`, { cause: error });
  }
}

/** A CTC head's labels. Those that spell nothing, as the blank and `<unk>` do, are empty. */
export interface Vocabulary {
  vocabulary: string[];
  blank_index: number;
}

/** Undefined for a model that was only pre-trained. */
export function readVocabulary(folder: string): Vocabulary | undefined {
  const [model, tokenizer] = [CONFIG_FILE, 'tokenizer_config.json'].map((name) => readJson(folder, name));
  if (!/ForCTC/.test(String(model.architectures))) return undefined;
  const file = join(folder, 'vocab.json');
  const indices = z.record(z.string(), z.int().nonnegative()).safeParse(readJson(folder, 'vocab.json')).data ?? {};
  const size =
    z
      .int()
      .min(2)
      .max(2 ** 20)
      .safeParse(model.vocab_size ?? 32).data ?? 0;
  if (Object.keys(indices).length === 0 || size === 0) {
    throw new InputError(
      `${file} should map each label of the model's head to its index. Copy the model again, whole.`,
    );
  }
  const tokenOf = (key: string, fallback: string): unknown => {
    const token = tokenizer[`${key}_token`] ?? fallback;
    return (token as Json).content ?? token;
  };
  const silent = [tokenOf('pad', '<pad>'), tokenOf('unk', '<unk>'), tokenOf('bos', '<s>'), tokenOf('eos', '</s>')];
  const vocabulary = Array<string>(size).fill('');
  for (const [token, index] of Object.entries(indices).filter(
    ([token, index]) => index < size && !silent.includes(token),
  )) {
    const text = tokenizer.do_lower_case ? token.toLowerCase() : token;
    vocabulary[index] = token === tokenOf('word_delimiter', '|') ? ' ' : text;
  }
  return { vocabulary, blank_index: indices[String(silent[0])] ?? Number(model.pad_token_id ?? 0) };
}
