// The encoder as SpeechBrain wraps it.
import { z } from 'zod';
import { layerNorm, type Parameter, type Tensor, tf } from '../../../engine/index.ts';
import { init, Module } from '../../../nnet/module.ts';
import { OptionError, type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';
import { type Config, configSchema, settings } from './config.ts';
import { Network, standardize } from './network.ts';
import { keepConfig, keptConfig, loadPublished, locate, readConfig } from './published.ts';
import type { Hidden } from './transformer.ts';
import { blankStart, building, encoderState, randomStart, type Start } from './weights.ts';

/** SpeechBrain's, under each variance. */
const EPS = 1e-5;

const anySetting = Object.keys(settings.shape).map((key) => [key, z.unknown().optional()]);

const shared = {
  /** Where a run keeps the source's settings, so that it opens without it. Downloads stay in the Hugging Face cache. */
  save_path: z.string().nullish(),
  /** Keeps every weight of the encoder as it is, and turns its dropout off. */
  freeze: z.boolean().default(false),
  freeze_feature_extractor: z.boolean().default(false),
  /** Masks spans of frames in training, as the `mask_` keys of the configuration say. */
  apply_spec_augment: z.boolean().default(false),
  /** Keeps only this many of the transformer's layers, which saves the cost of the rest. */
  num_layers: z.int().nonnegative().nullish(),
  /** Keys of `config.json`. They replace the source's; with no source, they describe a model with random weights. */
  config: z.strictObject(Object.fromEntries(anySetting)).nullish(),
};

type Shared = z.output<z.ZodObject<typeof shared>>;

/** What the two wrappers share: the network under the name `model`, and the ways to come by it. */
abstract class Wrapper extends Module {
  readonly sampleRate: number;
  /** Samples from one frame to the next. */
  readonly frameSamples: number;
  readonly #network: Network;
  readonly #frozen: boolean;

  constructor(options: Shared, source: string | null | undefined, start: Start | undefined) {
    super();
    const { name } = new.target;
    if (source && !start) {
      throw new OptionError(`${name}: a \`source\` may need a download, so in code write \`await ${name}.load(…)\`.`, [
        'source',
      ]);
    }
    const whole = parseOptions(
      { name, schema: z.object({ config: configSchema }) },
      { config: options.config ?? {} },
    ).config;
    const num_hidden_layers = options.num_layers ?? whole.num_hidden_layers;
    if (num_hidden_layers > whole.num_hidden_layers) {
      throw new OptionError(
        `${name}: \`num_layers\` is ${num_hidden_layers}, and the model has ${whole.num_hidden_layers}.`,
        ['num_layers'],
      );
    }
    const how = { masking: options.apply_spec_augment, eps: EPS };
    const network = building(() => new Network({ ...whole, num_hidden_layers }, how, start ?? randomStart));
    this.#network = this.child('model', network);
    this.#frozen = options.freeze;
    if (options.freeze || options.freeze_feature_extractor) (options.freeze ? network : network.extractor).freeze();
    this.sampleRate = whole.sampling_rate;
    this.frameSamples = network.extractor.hop;
  }

  /** The settings that it was built with. */
  get config(): Config {
    return this.#network.config;
  }

  override loadStateDict(state: ReadonlyMap<string, Tensor>, options?: { strict?: boolean }): void {
    const own = this.stateDict();
    const outer = [...own]
      .filter(([name]) => !name.startsWith('model.'))
      .map(([name, x]) => [name, state.get(name) ?? x] as const);
    const inner = new Map([...state].filter(([name]) => !outer.some(([other]) => other === name)));
    super.loadStateDict(new Map([...outer, ...encoderState(inner, this.#network, 'model')]), options);
  }

  protected encode(waveforms: Tensor, lengths?: Tensor): Hidden & { mask?: Tensor } {
    if (this.#frozen) this.#network.eval();
    return this.#network.forward(waveforms, lengths);
  }
}

type Make<Model, Given> = (options: Given, start?: Start) => Model;

/** Builds a wrapper with the settings and the weights of `source`. */
async function fromSource<Model extends Module, Given extends Shared>(
  options: Given,
  source: string | null | undefined,
  make: Make<Model, Given>,
): Promise<Model> {
  if (!source) return make(options);
  const folder = await locate(source);
  const config = readConfig(folder);
  const model = make({ ...options, config: { ...config, ...options.config } }, blankStart());
  loadPublished(model, folder);
  if (options.save_path) keepConfig(options.save_path, config);
  return model;
}

/** Builds a wrapper whose weights a trained model will supply. It writes nothing, and downloads no weights. */
async function reopened<Model, Given extends Shared>(
  options: Given,
  source: string | null | undefined,
  make: Make<Model, Given>,
): Promise<Model> {
  const config = source ? (keptConfig(options.save_path) ?? readConfig(await locate(source, true))) : {};
  return make({ ...options, config: { ...config, ...options.config } }, blankStart());
}

/**
 * The encoder of wav2vec 2.0, HuBERT or WavLM: waveforms at `sampleRate` to a vector every 20 ms.
 *
 *     const encoder = await Wav2Vec2.load({ source: 'facebook/wav2vec2-base-960h', freeze: true });
 *     const frames = encoder.forward(waveforms, lengths); // [batch, frames, 768]
 */
export class Wav2Vec2 extends Wrapper {
  static readonly schema = z.strictObject({
    /** A Hugging Face name, or a folder that `transformers` saved. */
    source: z.string().nullish(),
    save_path: shared.save_path,
    /** Gives each item's output zero mean and unit variance. */
    output_norm: z.boolean().default(false),
    freeze: shared.freeze,
    freeze_feature_extractor: shared.freeze_feature_extractor,
    apply_spec_augment: shared.apply_spec_augment,
    /** Gives the input of the first layer and the output of each: [layers + 1, batch, frames, hidden_size]. */
    output_all_hiddens: z.boolean().default(false),
    num_layers: shared.num_layers,
    config: shared.config,
  });
  readonly options: Options<typeof Wav2Vec2>;

  constructor(options: OptionsIn<typeof Wav2Vec2>, start?: Start) {
    const parsed = parseOptions(Wav2Vec2, options);
    super(parsed, parsed.source, start);
    this.options = parsed;
  }

  /** With the weights of `source`. This is what `!new:` does. */
  static async load(options: OptionsIn<typeof Wav2Vec2>): Promise<Wav2Vec2> {
    const parsed = parseOptions(Wav2Vec2, options);
    return fromSource(parsed, parsed.source, (given, start) => new Wav2Vec2(given, start));
  }

  /** [batch, time] and relative lengths to [batch, frames, hidden_size]. */
  forward(waveforms: Tensor, lengths?: Tensor): Tensor {
    const { last, all, mask } = this.encode(waveforms, lengths);
    const finish = (x: Tensor): Tensor => (this.options.output_norm ? standardize(x, mask, EPS) : x);
    return this.options.output_all_hiddens ? tf.stack(all.map(finish)) : finish(last);
  }
}

export function reopenWav2Vec2(options: OptionsIn<typeof Wav2Vec2>): Promise<Wav2Vec2> {
  const parsed = parseOptions(Wav2Vec2, options);
  return reopened(parsed, parsed.source, (given, start) => new Wav2Vec2(given, start));
}

/** Features in place of filterbanks: a learned weighting of the layers of wav2vec 2.0, HuBERT or WavLM. */
export class WeightedSSLModel extends Wrapper {
  static readonly schema = z.strictObject({
    /** A Hugging Face name, or a folder that `transformers` saved. */
    hub: z.string().nullish(),
    save_path: shared.save_path,
    /** Normalises each frame of each layer before the sum. */
    layernorm: z.boolean().default(false),
    freeze: shared.freeze,
    freeze_feature_extractor: shared.freeze_feature_extractor,
    apply_spec_augment: shared.apply_spec_augment,
    num_layers: shared.num_layers,
    config: shared.config,
  });
  readonly options: Options<typeof WeightedSSLModel>;
  /** One for the first layer's input and one for each layer. Their softmax gives the shares. */
  readonly weights: Parameter;

  constructor(options: OptionsIn<typeof WeightedSSLModel>, start?: Start) {
    const parsed = parseOptions(WeightedSSLModel, options);
    super(parsed, parsed.hub, start);
    this.options = parsed;
    this.weights = this.param('weights', [this.config.num_hidden_layers + 1], init.zeros);
  }

  /** With the weights of `hub`. This is what `!new:` does. */
  static async load(options: OptionsIn<typeof WeightedSSLModel>): Promise<WeightedSSLModel> {
    const parsed = parseOptions(WeightedSSLModel, options);
    return fromSource(parsed, parsed.hub, (given, start) => new WeightedSSLModel(given, start));
  }

  /** [batch, time] and relative lengths to [batch, frames, hidden_size]. */
  forward(waveforms: Tensor, lengths?: Tensor): Tensor {
    const shares = tf.unstack(this.weights.softmax());
    const { all } = this.encode(waveforms, lengths);
    return tf.addN(all.map((x, layer) => (this.options.layernorm ? layerNorm(x) : x).mul(shares[layer])));
  }
}

export function reopenWeighted(options: OptionsIn<typeof WeightedSSLModel>): Promise<WeightedSSLModel> {
  const parsed = parseOptions(WeightedSSLModel, options);
  return reopened(parsed, parsed.hub, (given, start) => new WeightedSSLModel(given, start));
}
