// The manifests, and each utterance's tokens: letters, dictionary phonemes, or the timed phonemes of a TextGrid.
import { basename, extname, join } from 'node:path';
import {
  DynamicItemDataset,
  FastSpeech2,
  fitSymbols,
  generateLJSpeech,
  InputError,
  keepVocoder,
  type LJSpeechRow,
  listFiles,
  loadLJSpeech,
  log,
  type ManifestRow,
  PhonemeTable,
  prepareLJSpeech,
  readTimedPhonemes,
  SymbolTable,
} from 'sbts';
import { melOf, type Script } from './data.ts';
import type { Hparams } from './hparams.ts';

/** Throws an InputError for an utterance that cannot be used. */
type ScriptReader = (row: LJSpeechRow) => Script;

/** Above this share of unusable utterances, the settings are more likely wrong than the data. */
const MOST_DROPPED = 0.5;

export async function prepare(hparams: Hparams): Promise<void> {
  const { demo_corpus, data_folder, save_folder, sample_rate, lexicon, text_cleaners, symbols } = hparams;
  if (demo_corpus?.folder === data_folder)
    generateLJSpeech(data_folder, { clips: demo_corpus.clips, sampleRate: sample_rate });
  await prepareLJSpeech(hparams);
  await keepVocoder({ vocoder: hparams.vocoder_source ?? hparams.vocoder, save_folder, mel: melOf(hparams) });
  if (lexicon) return;
  const [train, ...others] = Object.values(loadLJSpeech(hparams)).map((split) => split.column<string>('label'));
  const n_symbols = hparams.modules.model.options.n_char;
  fitSymbols({ save_folder, train, held_out: others.flat(), symbols, text_cleaners, n_symbols });
}

function textGridReader(hparams: Hparams, table: PhonemeTable): ScriptReader {
  const folder = hparams.alignments_folder ?? hparams.data_folder;
  const files = new Map(listFiles(folder, ['.textgrid']).map((file) => [basename(file, extname(file)), file]));
  if (files.size === 0) {
    throw new InputError(
      `${folder} holds no <id>.TextGrid. Give their folder as --alignments_folder, or use hparams/train.yaml, which aligns by itself.`,
    );
  }
  return ({ id, duration }) => {
    const file = files.get(basename(id));
    if (!file) throw new InputError(`${folder} has no ${id}.TextGrid.`);
    const { phonemes, boundaries, endsWord } = readTimedPhonemes(file);
    const frameOf = (seconds: number): number =>
      Math.round((Math.min(seconds, duration) * hparams.sample_rate) / hparams.hop_length);
    const frames = boundaries.map(frameOf);
    const end = boundaries[phonemes.length];
    if (end > duration + 0.1)
      throw new InputError(`${file} runs to ${end} s, but its audio lasts ${duration.toFixed(2)} s.`);
    if (frames[0] === frames[phonemes.length]) throw new InputError(`${file} is shorter than one frame.`);
    const spoken = [...phonemes.keys()].filter((i) => phonemes[i] !== 'spn');
    return {
      tokens: Int32Array.from(phonemes, (phoneme) => table.idOf(phoneme)),
      span: [frames[0], frames[phonemes.length]],
      durations: Int32Array.from(phonemes, (_, i) => frames[i + 1] - frames[i]),
      no_spn_tokens: Int32Array.from(spoken, (i) => table.idOf(phonemes[i])),
      last_phonemes: Int32Array.from(spoken, (i) => Number(endsWord[i])),
      spn_labels: Int32Array.from(spoken, (i) => Number(phonemes[i + 1] === 'spn')),
    };
  };
}

async function scriptReader(hparams: Hparams): Promise<ScriptReader> {
  const { model } = hparams.modules;
  const table = hparams.lexicon
    ? await PhonemeTable.load(hparams.lexicon)
    : SymbolTable.load(join(hparams.save_folder, 'symbols.json'));
  if (table.size > model.options.n_char) {
    throw new InputError(
      `The text has ${table.size} symbols, and the model ${model.options.n_char}. Set n_symbols to ${table.size}.`,
    );
  }
  if (model instanceof FastSpeech2) {
    if (table instanceof PhonemeTable) return textGridReader(hparams, table);
    throw new InputError(
      'FastSpeech2 without an aligner reads phonemes. List them as `lexicon`, as hparams/textgrid.yaml does.',
    );
  }
  if (hparams.alignments_folder) {
    throw new InputError('This model aligns by itself. To use alignments_folder, train with hparams/textgrid.yaml.');
  }
  return ({ label, duration }) => {
    const tokens = table.encode(label);
    const frames = Math.floor((duration * hparams.sample_rate) / hparams.hop_length);
    if (tokens.length === 0 || tokens.length > frames) {
      throw new InputError(`Its ${tokens.length} symbols cannot be aligned to its ${frames} frames.`);
    }
    return { tokens };
  };
}

function withScripts(split: string, rows: readonly ManifestRow[], read: ScriptReader): DynamicItemDataset {
  const dropped: string[] = [];
  const usable = rows.flatMap((row) => {
    try {
      return { ...row, script: read(row as LJSpeechRow) };
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      dropped.push(`${row.id}: ${error.message}`);
      return [];
    }
  });
  const summary = `${dropped.length} of ${rows.length} ${split} clips cannot be used:\n  ${dropped.slice(0, 5).join('\n  ')}`;
  if (usable.length === 0 || (split === 'train' && dropped.length > MOST_DROPPED * rows.length))
    throw new InputError(summary);
  if (dropped.length > 0) log.warn(summary, { dropped });
  return new DynamicItemDataset(usable);
}

/** The splits, with a `script` in each row. Utterances that can have none are reported and left out. */
export async function loadScripts(hparams: Hparams): Promise<ReturnType<typeof loadLJSpeech>> {
  const read = await scriptReader(hparams);
  const { train, valid, test } = loadLJSpeech(hparams);
  return {
    train: withScripts('train', train.rows, read),
    valid: withScripts('valid', valid.rows, read),
    test: withScripts('test', test.rows, read),
  };
}
