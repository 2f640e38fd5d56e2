// What `--pretrained` takes from a recogniser, and the letters that the new data adds to it.
import { isDeepStrictEqual } from 'node:util';
import { CharacterTokenizer, InputError, log, type Recipe, readLines, readPlainFolder } from 'sbts';
import type { Hparams } from './hparams.ts';
import { chaptersOf, LIBRISPEECH_LAYOUT } from './prepare.ts';

type Tuning = NonNullable<Recipe<Hparams>['tuning']>;
type Keys = Parameters<Tuning['plan']>[1];

async function transcriptsOf(config: Keys): Promise<string[]> {
  const data_folder = String(config.value('data_folder'));
  const [train_splits, dev_splits, test_splits] = ['train', 'dev', 'test'].map(
    (name) => config.value(`${name}_splits`) as string[],
  );
  if (config.value('skip_prep') || config.value(['generated', 'folder']) === data_folder) return [];
  const chapters = chaptersOf({ data_folder, train_splits, dev_splits, test_splits });
  if (chapters.length > 0)
    return chapters.flatMap((file) => readLines(file).map(({ text }) => text.replace(/^\S+/, '')));
  const { train, valid, test } = await readPlainFolder({
    data_folder,
    layouts: ['transcripts'],
    other_layouts: LIBRISPEECH_LAYOUT,
    test_only: true,
  });
  return [train, valid, test].flat().map(({ text }) => text);
}

/** The letters of `texts` that are not among `known`, in the case that those have. `ą` is not `a`. */
function newLetters(texts: string[], known: string[]): string[] {
  const cased = known.join('');
  const [upper, lower] = [cased !== cased.toLowerCase(), cased !== cased.toUpperCase()];
  const inCase = (letter: string): string =>
    upper && lower ? letter : lower ? letter.toLowerCase() : letter.toUpperCase();
  const found = new Set(texts.flatMap((text) => text.normalize().match(/[\p{L}\p{M}]|(?<=\p{L})'(?=\p{L})/gu) ?? []));
  // Some letters have no capital of one character, as ß has none.
  const labels = Array.from(found, (letter) => ([...inCase(letter)].length === 1 ? inCase(letter) : letter));
  return [...new Set(labels)].filter((letter) => !known.includes(letter)).sort();
}

export const tuning: Tuning = {
  async plan(model, config) {
    if (!model.has('tokenizer') || !/CharacterTokenizer/.test(model.target('tokenizer') ?? '')) {
      throw new InputError(
        `${model.source} is in SpeechBrain's form. Tune it with its own YAML file and a \`pretrainer\`, or start from a Hugging Face model.`,
      );
    }
    const vocabulary = model.value(['tokenizer', 'vocabulary']);
    const characters = model.value(['tokenizer', 'characters']) ?? new CharacterTokenizer().tokens.join('').trim();
    const known = Array.isArray(vocabulary) ? vocabulary : ['', ' ', ...String(characters)];
    const added = newLetters(await transcriptsOf(config), known);
    if (added.length > 0) log.info(`New labels, which start afresh: ${added.join(' ')}`);
    // Labels are added after the old ones, so the head keeps its rows.
    const [key, labels] = Array.isArray(vocabulary)
      ? ['vocabulary', [...vocabulary, ...added]]
      : ['characters', `${characters}${added.join('')}`];
    const placeOf = (owner: string, name: string): string =>
      isDeepStrictEqual(model.value(name), model.value([owner, name])) ? name : `${owner}.${name}`;
    const grown = {
      [placeOf('tokenizer', key)]: labels,
      [placeOf('model', 'output_neurons')]: known.length + added.length,
    };
    return {
      takes: ['model', 'tokenizer', 'sample_rate', 'window_seconds', 'chunkwise_prob', 'streaming'],
      values: added.length > 0 ? grown : {},
    };
  },
};
