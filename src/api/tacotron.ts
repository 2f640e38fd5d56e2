export { type CleanerName, cleanText } from '../dataio/text/cleaners.ts';
export { splitSentences } from '../dataio/text/sentences.ts';
export { SymbolTable } from '../dataio/text/symbols.ts';
