// How these models are found in a folder, and how they recognise speech.
import { dump } from 'js-yaml';
import type { CategoricalEncoder } from '../../../dataio/encoder.ts';
import { CharacterTokenizer } from '../../../dataio/text/characters.ts';
import type { Tensor } from '../../../engine/index.ts';
import { type Layer, Module } from '../../../nnet/module.ts';
import { declare, type PublishedModel } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import type { OptionsIn } from '../../../support/options.ts';
import type { CtcNetwork, RecognitionParts, TrainedModel } from '../../serving.ts';
import { MODEL_TYPES } from './config.ts';
import { Wav2Vec2Ctc } from './ctc.ts';
import { reopenWav2Vec2, reopenWeighted, Wav2Vec2, WeightedSSLModel } from './model.ts';
import { readConfig, readVocabulary, weightFile } from './published.ts';
import { blankStart } from './weights.ts';

/** These models were trained on up to 35 s. */
const WINDOW_SECONDS = 32;

function decoding(model: TrainedModel): Omit<RecognitionParts, 'model' | 'tokenizer'> {
  const window_seconds = Number(model.value('window_seconds') ?? WINDOW_SECONDS);
  const beam_size = model.value('beam_size') ?? model.value(['test_beam_search', 'beam_size']) ?? 1;
  return { window_seconds, beam_size: Number(beam_size) };
}

/** The hyperparameters that a folder of `transformers` stands for. */
function describe(folder: string): PublishedModel {
  const config = readConfig(folder);
  // With no head, it has only the blank and the space until it is tuned.
  const { vocabulary, blank_index } = readVocabulary(folder) ?? { vocabulary: ['', ' '], blank_index: 0 };
  const plain = {
    sample_rate: config.sampling_rate,
    vocabulary,
    output_neurons: vocabulary.length,
    window_seconds: WINDOW_SECONDS,
    chunkwise_prob: 0,
  };
  const yaml = `${dump(plain, { forceQuotes: true, flowLevel: 1 })}
tokenizer: !new:sbts.CharacterTokenizer { vocabulary: !ref <vocabulary>, blank_index: ${blank_index} }
model: !new:sbts.Wav2Vec2Ctc
  output_neurons: !ref <output_neurons>
  config: ${JSON.stringify(config)}
`;
  return { yaml, weights: { model: weightFile(folder) } };
}

async function withItsHead(model: TrainedModel): Promise<RecognitionParts> {
  const tokenizer = await model.get<CharacterTokenizer>('tokenizer');
  if (tokenizer.tokens.every((token) => token.trim() === '')) {
    const tune = `sbts train recipes/asr hparams/finetune.yaml --pretrained=${model.source} --data_folder=…`;
    throw new InputError(`${model.source} was only pre-trained, and spells no letters. Tune it first: ${tune}`);
  }
  return { model: await model.get<Wav2Vec2Ctc>('model'), tokenizer, ...decoding(model) };
}

/** An encoder and the layers that follow it. */
class Stack extends Module implements CtcNetwork {
  readonly sampleRate: number;
  readonly frameSamples: number;
  readonly #encoder: Wav2Vec2;
  readonly #layers: Layer[];

  constructor(encoder: Wav2Vec2, layers: Layer[]) {
    super();
    [this.#encoder, this.#layers] = [this.child('encoder', encoder), this.children('layers', layers)];
    [this.sampleRate, this.frameSamples] = [encoder.sampleRate, encoder.frameSamples];
  }

  forward(waveforms: Tensor, lengths?: Tensor): Tensor {
    return this.#layers.reduce((x, layer) => layer.forward(x), this.#encoder.forward(waveforms, lengths)).logSoftmax();
  }
}

/** SpeechBrain's CTC models: `wav2vec2`, `enc` and `ctc_lin`, with characters in a label encoder. */
async function inSpeechBrainsForm(model: TrainedModel): Promise<RecognitionParts> {
  const labelsKey = ['label_encoder', 'tokenizer'].find((key) => /Encoder$/.test(model.target(key) ?? ''));
  if (!labelsKey || !['wav2vec2', 'enc', 'ctc_lin'].every((key) => model.has(key))) {
    throw new InputError(
      `${model.source} is not a recogniser that sbts can run: expected the keys wav2vec2, enc and ctc_lin, and characters in a label_encoder.`,
    );
  }
  const [encoder, labels] = [await model.get<Wav2Vec2>('wav2vec2'), await model.get<CategoricalEncoder>(labelsKey)];
  const blank_index = Number(model.value('blank_index') ?? 0);
  const vocabulary = labels.labels.map((label, index) =>
    index === blank_index || /^<\w+>$/.test(`${label}`) ? '' : `${label}`,
  );
  return {
    model: new Stack(encoder, [await model.get<Layer>('enc'), await model.get<Layer>('ctc_lin')]).eval(),
    tokenizer: new CharacterTokenizer({ vocabulary, blank_index }),
    ...decoding(model),
  };
}

/** SpeechBrain 1.1 moved these classes. */
const namesOf = (...names: string[]): string[] =>
  ['integrations.huggingface', 'lobes.models.huggingface_transformers'].flatMap((module) =>
    names.flatMap((name) => [`speechbrain.${module}.${name}`, `speechbrain.${module}.${name.split('.')[1]}`]),
  );

declare(Wav2Vec2, {
  aliases: namesOf('wav2vec2.Wav2Vec2', 'hubert.HuBERT', 'wavlm.WavLM'),
  create: Wav2Vec2.load,
  reopen: reopenWav2Vec2,
  task: 'asr',
  serve: inSpeechBrainsForm,
});
declare(WeightedSSLModel, {
  aliases: namesOf('weighted_ssl.WeightedSSLModel'),
  create: WeightedSSLModel.load,
  reopen: reopenWeighted,
});
declare(Wav2Vec2Ctc, {
  reopen: (options: OptionsIn<typeof Wav2Vec2Ctc>) => new Wav2Vec2Ctc(options, blankStart()),
  published: { model_types: MODEL_TYPES, describe },
  task: 'asr',
  serve: withItsHead,
});
