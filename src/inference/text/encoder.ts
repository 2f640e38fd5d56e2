import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Tokenizer } from '@huggingface/tokenizers';
import { fetchModel, isHubName } from '../../dataio/hub.ts';
import { is } from '../../engine/arguments.ts';
import { OnnxModel, type OnnxPort, type OnnxValue } from '../../engine/index.ts';
import type { TextModel } from '../../metrics/bertscore.ts';
import { declare } from '../../support/component.ts';
import { InputError, messageOf } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { readText } from '../../support/text.ts';

const MODEL_FILES = ['onnx/model.onnx', 'model.onnx'];
const FILES = ['tokenizer.json', 'tokenizer_config.json', 'config.json', ...MODEL_FILES];

/** The fields that are read from the three JSON files. */
interface Settings {
  added_tokens?: { id: number; special?: boolean }[];
  model_max_length?: number;
  max_position_embeddings?: number;
  pad_token_id?: number;
}

function readSettings(file: string): Settings {
  const text = existsSync(file) ? readText(file) : '{}';
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(`${file} is not JSON (${messageOf(error)}). Download it again.`);
  }
}

/**
 * A BERT-like text encoder in ONNX form, with its tokenizer.
 *
 *     const stats = new BERTScoreStats({ lm: await TextEncoder.load('Xenova/all-MiniLM-L6-v2') });
 */
export class TextEncoder implements TextModel {
  readonly specialTokens: ReadonlySet<number>;
  private readonly tokenizer: Tokenizer;
  private readonly model: OnnxModel;
  private readonly longest: number;
  private readonly padding: number;

  private constructor(tokenizer: Tokenizer, model: OnnxModel, settings: Settings) {
    [this.tokenizer, this.model] = [tokenizer, model];
    this.specialTokens = new Set(settings.added_tokens?.filter(({ special }) => special).map(({ id }) => id));
    this.longest = Math.min(settings.model_max_length ?? Infinity, settings.max_position_embeddings ?? Infinity);
    this.padding = settings.pad_token_id ?? 0;
  }

  /** Loads a folder or a Hugging Face model that has `tokenizer.json`, and `model.onnx` or `onnx/model.onnx`. */
  static async load(source: string): Promise<TextEncoder> {
    const folder = !existsSync(source) && isHubName(source) ? await fetchModel(source, FILES) : source;
    const file = MODEL_FILES.map((name) => join(folder, name)).find((path) => existsSync(path));
    if (!file || !existsSync(join(folder, FILES[0]))) {
      throw new InputError(
        `${source} is not a text encoder: expected a folder with tokenizer.json, and ${MODEL_FILES.join(' or ')}.`,
      );
    }
    const [vocabulary, tokenizerSettings, modelSettings] = FILES.slice(0, 3).map((name) =>
      readSettings(join(folder, name)),
    );
    const { Tokenizer } = await import('@huggingface/tokenizers');
    let tokenizer: Tokenizer;
    try {
      tokenizer = new Tokenizer(vocabulary, tokenizerSettings);
    } catch (error) {
      throw new InputError(`${join(folder, FILES[0])} is not a tokenizer that can be loaded: ${messageOf(error)}`);
    }
    return new TextEncoder(tokenizer, await OnnxModel.load(file), {
      ...modelSettings,
      ...tokenizerSettings,
      ...vocabulary,
    });
  }

  /** Text beyond the model's length is cut, with a warning; the closing special token stays. */
  tokenize(text: string): number[] {
    const { ids } = this.tokenizer.encode(text);
    if (ids.length <= this.longest) return ids;
    log.once(
      'warn',
      `The encoder takes ${this.longest} tokens, so longer texts are cut. Split them to score all of each.`,
    );
    return [...ids.slice(0, this.longest - 1), ...ids.slice(-1)];
  }

  async embed(sequences: number[][]): Promise<Float32Array[][]> {
    const width = Math.max(1, ...sequences.map((ids) => ids.length));
    const feed = ({ name, type }: OnnxPort): [string, OnnxValue] => {
      const values = sequences.flatMap((ids) =>
        Array.from({ length: width }, (_, i) =>
          name === 'input_ids' ? (ids[i] ?? this.padding) : Number(name === 'attention_mask' && i < ids.length),
        ),
      );
      return [
        name,
        {
          data: type === 'int32' ? Int32Array.from(values) : BigInt64Array.from(values, BigInt),
          shape: [sequences.length, width],
        },
      ];
    };
    const outputs = await this.model.run(Object.fromEntries(this.model.inputs.map(feed)));
    const hidden = outputs.last_hidden_state ?? outputs.token_embeddings;
    if (!(hidden?.data instanceof Float32Array)) {
      throw new InputError(
        `The encoder must give float32 \`last_hidden_state\`, but gives ${Object.keys(outputs).join(', ')}. Export it for feature extraction.`,
      );
    }
    const [data, size] = [hidden.data, hidden.shape[2]];
    return sequences.map((ids, row) =>
      ids.map((_, i) => data.subarray((row * width + i) * size, (row * width + i + 1) * size)),
    );
  }
}
declare(TextEncoder, {
  aliases: [
    'speechbrain.integrations.huggingface.encoder.TextEncoder',
    'speechbrain.integrations.huggingface.TextEncoder',
    'speechbrain.lobes.models.huggingface_transformers.TextEncoder',
  ],
  // SpeechBrain downloads into `save_path`. Here models stay in the Hugging Face cache.
  args: { source: is.text, save_path: is.optional.text },
  create: TextEncoder.load,
  outside: true,
});
