import { PhonemeTable } from '../../../dataio/text/phonemes.ts';
import { SymbolTable } from '../../../dataio/text/symbols.ts';
import { is } from '../../../engine/arguments.ts';
import { scope, type Tensor, tf } from '../../../engine/index.ts';
import { declare } from '../../../support/component.ts';
import { InputError } from '../../../support/errors.ts';
import type { MelOptions } from '../../features/mel-spectrogram.ts';
import type { TrainedModel } from '../../serving.ts';
import { type AcousticModel, melOfModel, melSettings } from '../../speech.ts';
import { FastSpeech2, FastSpeech2WithAlignment } from './model.ts';
import type { SPNPredictor } from './spn-predictor.ts';

const asBatch = (ids: ArrayLike<number>): Tensor => tf.tensor(Int32Array.from(ids), [1, ids.length], 'int32');

type Settings = Parameters<typeof melSettings>[0];

/** In FastSpeech2's hyperparameters, a null `win_length` is `n_fft`. */
const withWindow = (model: Settings): Settings => ({
  folder: model.folder,
  value: (key) => (key === 'win_length' ? (model.value(key) ?? model.value('n_fft')) : model.value(key)),
});

/** The mel settings among FastSpeech2's hyperparameters. */
export function fastSpeech2MelSettings(model: Settings, defaults?: Partial<MelOptions>): MelOptions {
  return melSettings(withWindow(model), defaults);
}
declare(fastSpeech2MelSettings, { args: { model: is.object, defaults: is.optional.any } });

/** The phonemes of `text`, with a silent one at each mark and wherever the predictor wants one between words. */
function withPauses(text: string, table: PhonemeTable, predictor?: SPNPredictor): number[] {
  const { tokens, endsWord, punctuated } = table.pronounce(text);
  const predicted = predictor && scope(() => predictor.infer(asBatch(tokens), asBatch(endsWord)).dataSync());
  // Training cuts the silence after the last phoneme, so the model has never ended on a pause.
  const pauses = (i: number): boolean =>
    i < tokens.length - 1 && (punctuated[i] === 1 || (endsWord[i] === 1 && predicted?.[i] === 1));
  return [...tokens].flatMap((token, i) => (pauses(i) ? [token, table.idOf('spn')] : token));
}

async function symbolsOf(model: TrainedModel, learnsAlignment: boolean): Promise<AcousticModel['symbols']> {
  const lexicon = model.value('lexicon');
  if (!Array.isArray(lexicon)) {
    const file = model.file('symbols.json');
    if (file) return SymbolTable.load(file);
    throw new InputError(
      `${model.source} has neither a \`lexicon\` in hyperparams.yaml nor save/symbols.json. Copy the model folder again, whole.`,
    );
  }
  const table = await PhonemeTable.load(lexicon, { guess: true });
  if (!lexicon.includes('spn') || learnsAlignment) return table;
  const predictor = model.has('spn_predictor') ? await model.get<SPNPredictor>('spn_predictor') : undefined;
  return { encode: (text) => withPauses(text, table, predictor) };
}

/** A FastSpeech2 run or SpeechBrain folder, ready to speak. */
async function loadFastSpeech2(model: TrainedModel): Promise<AcousticModel> {
  const network = await model.get<FastSpeech2 | FastSpeech2WithAlignment>('model');
  const symbols = await symbolsOf(model, network instanceof FastSpeech2WithAlignment);
  return {
    ...melOfModel(
      { source: model.source, ...withWindow(model) },
      { sample_rate: 22050, n_mels: network.options.n_mels },
    ),
    symbols,
    spectrogram: (sentence) => ({
      mel: network.forward(asBatch(symbols.encode(sentence))).postnet_output,
      stopped: true,
    }),
  };
}

declare(FastSpeech2, {
  aliases: ['speechbrain.lobes.models.FastSpeech2.FastSpeech2'],
  task: 'tts',
  serve: loadFastSpeech2,
});
declare(FastSpeech2WithAlignment, {
  aliases: ['speechbrain.lobes.models.FastSpeech2.FastSpeech2WithAlignment'],
  task: 'tts',
  serve: loadFastSpeech2,
});
