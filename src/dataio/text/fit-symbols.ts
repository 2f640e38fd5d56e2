// Gives a run the symbols that its text needs, and keeps those that its weights have learned.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { parseOptions } from '../../support/options.ts';
import { type CleanerName, cleanText } from './cleaners.ts';
import { isPhoneme, SymbolTable } from './symbols.ts';

/** If fewer texts than this have accented letters, they are English with a few borrowed words. */
const LEAST_ACCENTED = 0.01;

const schema = z.object({
  /** Holds `symbols.json`. */
  save_folder: z.string(),
  train: z.array(z.string()),
  held_out: z.array(z.string()).default([]),
  /** `standard` is SpeechBrain's table, and `auto` adds what the text needs. Or the symbols themselves. */
  symbols: z.union([z.string().min(1), z.array(z.string().min(1))]).default('auto'),
  text_cleaners: SymbolTable.schema.shape.cleaners,
  phonemes: SymbolTable.schema.shape.phonemes,
  /** The rows of the model's embedding. */
  n_symbols: z.int().positive(),
});

/** The letters that `english_cleaners` would spell in ASCII, if the texts are in a language that has them. */
function accentedLetters(texts: string[], cleaners: CleanerName[]): string[] {
  if (!cleaners.includes('english_cleaners') || cleaners.includes('transliteration_cleaners')) return [];
  const found = texts.map(
    (text) =>
      text
        .normalize('NFKC')
        .toLowerCase()
        .match(/(?![a-z])[\p{Script=Latin}\p{M}]/gu) ?? [],
  );
  return found.filter(({ length }) => length > 0).length >= LEAST_ACCENTED * texts.length ? found.flat() : [];
}

/** `table` with ids for `added`: the model's spare rows, and then those of symbols that this model cannot meet. */
function extended(table: SymbolTable, added: string[], used: Set<string>, rows: number): SymbolTable {
  const symbols = [...table.options.symbols];
  const readsPhonemes = [...used].some(isPhoneme);
  const isIdle = (symbol: string): boolean =>
    isPhoneme(symbol) ? !readsPhonemes : /^[A-Z]$/.test(symbol) && cleanText(symbol, table.options.cleaners) !== symbol;
  const places = [
    ...Array.from({ length: rows - table.size }, (_, at) => table.size + at),
    ...[...symbols.keys()].filter((id) => isIdle(symbols[id])),
  ];
  const needed = Math.max(rows + added.length - places.length, table.size);
  if (needed > rows) {
    throw new InputError(
      `n_symbols is ${rows}, and the symbol table needs ${needed}. Train with --n_symbols=${needed}.`,
    );
  }
  for (const [at, symbol] of added.entries()) symbols[places[at]] = symbol;
  return new SymbolTable({ ...table.options, symbols });
}

/**
 * Writes `symbols.json` for a run that trains on these texts. A table that is there already keeps its ids, since they
 * belong to the weights.
 */
export function fitSymbols(options: z.input<typeof schema>): SymbolTable {
  const { train, held_out, symbols, text_cleaners, n_symbols, ...rest } = parseOptions(
    { name: 'fitSymbols', schema },
    options,
  );
  const file = join(rest.save_folder, 'symbols.json');
  const kept = existsSync(file) ? SymbolTable.load(file).options : undefined;
  const listed = symbols === 'auto' || symbols === 'standard' ? undefined : [...new Set(['_', ' ', ...symbols])];
  const phonemes = rest.phonemes || kept?.phonemes;
  const table = new SymbolTable({ symbols: listed, ...kept, cleaners: text_cleaners, phonemes });

  const letters = new Set(symbols === 'auto' && !table.readsPhonemes ? accentedLetters(train, text_cleaners) : listed);
  const reader = new SymbolTable({ ...table.options, symbols: [...table.options.symbols, ...letters] });
  const used = new Set([...train, ...held_out].flatMap((text) => reader.split(text)));
  const added = [...(symbols === 'auto' ? used : letters)]
    .filter((each) => !table.options.symbols.includes(each))
    .sort();
  const whole = extended(table, added, new Set([...used, ...(kept?.seen ?? [])]), n_symbols);
  if (added.length > 0) log.info(`${added.length} new symbol(s), which start untrained: ${added.join(' ')}`);
  if (text_cleaners.includes('english_cleaners') && added.some((symbol) => /^\p{L}$/u.test(symbol))) {
    const remedy = 'For another language, use --text_cleaners=[basic_cleaners] and write them out in the text.';
    log.warn(`english_cleaners reads numbers and abbreviations in English. ${remedy}`);
  }

  const { seen = [], ending } = whole.restrictTo(train).options;
  const fitted = new SymbolTable({
    ...whole.options,
    ending,
    seen: [...new Set([...seen, ...(kept?.seen ?? [])])].sort(),
  });
  fitted.save(file);
  return fitted;
}
declare(fitSymbols, { options: schema.shape });
