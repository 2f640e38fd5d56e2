import { z } from 'zod';
import type { Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { didYouMean, InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { alignTokens, countEdits, type Edit, type Token, type TokenComparator } from './edit-distance.ts';
import { type ErrorRateSummary, formatAlignments, formatSummary, type UtteranceErrors } from './error-report.ts';

/** Token sequences, or a `[batch, tokens]` tensor of label indices. */
export type TokenBatch = Token[][] | Tensor;

export interface AppendOptions {
  /** Relative lengths, for a padded batch. */
  predict_len?: Tensor | ArrayLike<number>;
  target_len?: Tensor | ArrayLike<number>;
  /** Turns a batch of label indices into labels. */
  ind2lab?: (batch: number[][]) => Token[][];
}

function unpad(batch: TokenBatch, lengths?: Tensor | ArrayLike<number>): Token[][] {
  const rows = Array.isArray(batch) ? batch : (batch.arraySync() as number[][]);
  if (!lengths) return rows;
  const relative = 'dataSync' in lengths ? lengths.dataSync() : lengths;
  if (relative.length !== rows.length || !Array.from(relative).every((share) => share >= 0 && share <= 1.001)) {
    const given = Array.from(relative).slice(0, 8).join(', ');
    throw new InputError(
      `ErrorRateStats needs a length from 0 to 1 for each of ${rows.length} rows, and got [${given}].`,
    );
  }
  return rows.map((row, i) => row.slice(0, Math.round(relative[i] * row.length)));
}

/** Accumulates word, character or concept errors over utterances. */
export class ErrorRateStats {
  static readonly schema = z.strictObject({
    merge_tokens: z.boolean().default(false),
    split_tokens: z.boolean().default(false),
    space_token: z.string().default('_'),
    keep_values: z.boolean().default(true),
    extract_concepts_values: z.boolean().default(false),
    tag_in: z.string().default(''),
    tag_out: z.string().default(''),
    equality_comparator: z
      .custom<TokenComparator>((value) => typeof value === 'function', 'expected a function')
      .optional(),
  });
  readonly options: Options<typeof ErrorRateStats>;
  /** One entry an utterance, in the order appended. */
  scores: UtteranceErrors[] = [];

  constructor(options: OptionsIn<typeof ErrorRateStats> = {}) {
    this.options = parseOptions(ErrorRateStats, options);
  }

  clear(): void {
    this.scores = [];
  }

  /** Scores a batch of hypotheses (`predict`) against their references (`target`). */
  append(ids: string[], predict: TokenBatch, target: TokenBatch, options: AppendOptions = {}): void {
    const labelled = (rows: Token[][]): Token[][] => options.ind2lab?.(rows as number[][]) ?? rows;
    const hypotheses = labelled(unpad(predict, options.predict_len));
    const references = labelled(unpad(target, options.target_len));
    if (hypotheses.length !== ids.length || references.length !== ids.length) {
      throw new InputError(
        `ErrorRateStats got ${ids.length} ids, ${hypotheses.length} hypotheses and ${references.length} references. Give one of each for every utterance.`,
      );
    }
    if ([...hypotheses, ...references].some((tokens: unknown) => typeof tokens === 'string' && tokens.includes(' '))) {
      log.once('warn', 'ErrorRateStats got whole sentences, so it counts characters. For words, split them first.');
    }
    ids.forEach((key, i) => {
      const [ref_tokens, hyp_tokens] = [this.units(references[i]), this.units(hypotheses[i])];
      const counts = countEdits(ref_tokens, hyp_tokens, this.options.equality_comparator);
      const num_edits = counts.insertions + counts.deletions + counts.substitutions;
      // Splitting empty text leaves one empty token, which is no word.
      const num_ref_tokens = ref_tokens.length === 1 && ref_tokens[0] === '' ? 0 : ref_tokens.length;
      const WER = (100 * num_edits) / Math.max(1, num_ref_tokens);
      this.scores.push({ key, WER, num_edits, num_ref_tokens, ...counts, ref_tokens, hyp_tokens });
    });
  }

  /** Totals over all utterances, or one of them. Rates are percentages. */
  summarize(): ErrorRateSummary;
  summarize(field: keyof ErrorRateSummary): number;
  summarize(field?: keyof ErrorRateSummary): ErrorRateSummary | number {
    const total = (of: (utterance: UtteranceErrors) => number): number =>
      this.scores.reduce((sum, utterance) => sum + of(utterance), 0);
    const [edits, tokens] = [total((u) => u.num_edits), total((u) => u.num_ref_tokens)];
    const [wrong, sentences] = [total((u) => Math.sign(u.num_edits)), this.scores.length];
    if (tokens === 0) log.once('warn', 'ErrorRateStats has no reference tokens, so its error rate means nothing.');
    const rate = (100 * edits) / Math.max(1, tokens);
    const summary: ErrorRateSummary = {
      WER: rate,
      error_rate: rate,
      SER: (100 * wrong) / Math.max(1, sentences),
      num_edits: edits,
      num_scored_tokens: tokens,
      num_ref_tokens: tokens,
      num_erroneous_sents: wrong,
      num_scored_sents: sentences,
      num_absent_sents: 0,
      num_ref_sents: sentences,
      insertions: total((u) => u.insertions),
      deletions: total((u) => u.deletions),
      substitutions: total((u) => u.substitutions),
    };
    if (field === undefined) return summary;
    if (field in summary) return summary[field];
    throw new InputError(`ErrorRateStats has no field \`${field}\`.${didYouMean(field, Object.keys(summary))}`);
  }

  /** Each utterance's edits, token by token. */
  alignments(): { utterance: UtteranceErrors; edits: Edit[] }[] {
    return this.scores.map((utterance) => ({
      utterance,
      edits: alignTokens(utterance.ref_tokens, utterance.hyp_tokens, this.options.equality_comparator),
    }));
  }

  /** The Kaldi-style summary, then each utterance's alignment. */
  report(summary: ErrorRateSummary = this.summarize()): string {
    return formatSummary(summary) + formatAlignments(this.alignments());
  }

  saveState(): UtteranceErrors[] {
    return this.scores;
  }

  /** Becomes the union, by id, of every rank's utterances. */
  merge(states: UtteranceErrors[][]): void {
    this.scores = [...new Map(states.flat().map((utterance) => [utterance.key, utterance])).values()];
  }

  /** Writes `report()` to a stream. */
  writeStats(stream: { write(text: string): unknown }): void {
    stream.write(this.report());
  }

  /** The units to compare: the tokens as given, or words, characters or concepts made from them. */
  private units(given: Token[]): Token[] {
    const { merge_tokens, split_tokens, extract_concepts_values, space_token } = this.options;
    let tokens = given;
    if (merge_tokens) tokens = tokens.join('').split(space_token);
    if (split_tokens) tokens = [...tokens.join(space_token)];
    return extract_concepts_values ? this.concepts(tokens.join('').split(space_token)) : tokens;
  }

  /** Each word that starts with the pattern `tag_in`, followed (with `keep_values`) by the words up to `tag_out`. */
  private concepts(words: string[]): string[] {
    const { tag_in, tag_out, keep_values } = this.options;
    const [opens, closes] = [tag_in, tag_out].map((tag) => new RegExp(`^(?:${tag})`));
    const concepts: string[][] = [];
    let open: string[] | undefined;
    for (const word of words) {
      if (opens.test(word)) {
        open = [word];
        concepts.push(open);
      } else if (closes.test(word)) open = undefined;
      else if (keep_values) open?.push(word);
    }
    return concepts.length > 0 ? concepts.map((concept) => concept.join(' ')) : [''];
  }
}
declare(ErrorRateStats, { aliases: ['speechbrain.utils.metric_stats.ErrorRateStats'] });
