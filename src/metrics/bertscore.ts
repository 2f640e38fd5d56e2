/** BERTScore (Zhang et al., 2020): each token is matched to its most similar token on the other side. */
import { z } from 'zod';
import { is } from '../engine/arguments.ts';
import { dot } from '../processing/vectors.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { progress } from '../support/progress.ts';

/** A tokenizer with a contextual encoder. `TextEncoder` is one. */
export interface TextModel {
  /** Ids such as those of `[CLS]`, `[SEP]` and `[UNK]`. */
  specialTokens: ReadonlySet<number>;
  /** Token ids, with the special ones that the encoder expects. */
  tokenize(text: string): number[];
  /** For each sequence, one vector a token. */
  embed(sequences: number[][]): Promise<Float32Array[][]>;
}

export interface BERTScoreSummary {
  'bertscore-recall': number;
  'bertscore-precision': number;
  'bertscore-f1': number;
}

/** Whether a token counts: special tokens do not. */
export function getBertTokenMask(lm: Pick<TextModel, 'specialTokens'>): (token: number) => boolean {
  return (token) => !lm.specialTokens.has(token);
}
declare(getBertTokenMask, {
  aliases: ['speechbrain.utils.bertscore.get_bert_token_mask'],
  args: { tokenizer: is.object },
});

/** Each token's smoothed inverse document frequency in `corpus`, or 1 without one. */
export function getBertscoreTokenWeights(
  lm: Pick<TextModel, 'tokenize'>,
  corpus?: string[],
): (token: number) => number {
  if (!corpus) return () => 1;
  const documents = new Map<number, number>();
  for (const text of corpus) {
    for (const token of new Set(lm.tokenize(text))) documents.set(token, (documents.get(token) ?? 0) + 1);
  }
  return (token) => Math.log((corpus.length + 1) / ((documents.get(token) ?? 0) + 1));
}
declare(getBertscoreTokenWeights, {
  aliases: ['speechbrain.utils.bertscore.get_bertscore_token_weights'],
  args: { tokenizer: is.object, corpus: is.optional.list },
});

interface Embedded {
  token: number;
  vector: Float32Array;
  norm: number;
}

/** A weighted mean, with its total weight. */
type Weighted = { mean: number; weight: number };

function weightedMean(parts: Weighted[]): Weighted {
  const weight = parts.reduce((sum, part) => sum + part.weight, 0);
  // Tokens that are in every reference all weigh 0, and so weigh the same.
  const share = (part: Weighted): number => (weight > 0 ? part.weight / weight : 1 / parts.length);
  return { mean: parts.reduce((sum, part) => sum + part.mean * share(part), 0), weight };
}

/** Accumulates pairs of texts, and scores them when asked for a summary. */
export class BERTScoreStats {
  static readonly schema = z.strictObject({
    lm: z.custom<TextModel>(
      (lm) => typeof (lm as TextModel | undefined)?.embed === 'function',
      'expected a TextEncoder',
    ),
    batch_size: z.int().positive().default(64),
    use_idf: z.boolean().default(true),
    sentence_level_averaging: z.boolean().default(true),
    allow_matching_special_tokens: z.boolean().default(false),
  });
  readonly options: Options<typeof BERTScoreStats>;
  /** One entry an utterance, filled by `summarize`. */
  scores: { key: string; recall: number; precision: number }[] = [];
  private pairs: { key: string; hypothesis: string; reference: string }[] = [];

  constructor(options: OptionsIn<typeof BERTScoreStats>) {
    this.options = parseOptions(BERTScoreStats, options);
  }

  clear(): void {
    [this.pairs, this.scores] = [[], []];
  }

  /** Adds hypotheses (`predict`) and their references (`target`), each a text or a list of words. */
  append(ids: string[], predict: (string | string[])[], target: (string | string[])[]): void {
    if (predict.length !== ids.length || target.length !== ids.length) {
      throw new InputError(
        `BERTScoreStats got ${ids.length} ids, ${predict.length} hypotheses and ${target.length} references.`,
      );
    }
    const text = (words: string | string[]): string => [words].flat().join(' ');
    for (const [i, key] of ids.entries())
      this.pairs.push({ key, hypothesis: text(predict[i]), reference: text(target[i]) });
  }

  saveState(): BERTScoreStats['pairs'] {
    return this.pairs;
  }

  /** Becomes the union, by id, of every rank's pairs. */
  merge(states: BERTScoreStats['pairs'][]): void {
    this.pairs = [...new Map(states.flat().map((pair) => [pair.key, pair])).values()];
  }

  /** Runs the encoder over all pairs. A side with no token scores 0. */
  async summarize(): Promise<BERTScoreSummary>;
  async summarize(field: keyof BERTScoreSummary): Promise<number>;
  async summarize(field?: keyof BERTScoreSummary): Promise<BERTScoreSummary | number> {
    if (this.pairs.length === 0) throw new InputError('BERTScoreStats has nothing to score. Append some texts first.');
    const results = await this.scorePairs();
    const odd = results.findIndex((sides) => !sides.every(({ mean }) => Number.isFinite(mean)));
    if (odd >= 0)
      throw new InputError(`The text encoder's output for ${this.pairs[odd].key} is not finite. Use another encoder.`);
    this.scores = results.map(([recall, precision], i) => ({
      key: this.pairs[i].key,
      recall: recall.mean,
      precision: precision.mean,
    }));
    const counted = (part: Weighted): Weighted =>
      this.options.sentence_level_averaging ? { ...part, weight: 1 } : part;
    const [recall, precision] = [0, 1].map((side) => weightedMean(results.map((result) => counted(result[side]))).mean);
    const summary = {
      'bertscore-recall': recall,
      'bertscore-precision': precision,
      'bertscore-f1': recall + precision === 0 ? 0 : (2 * recall * precision) / (recall + precision),
    };
    return field ? summary[field] : summary;
  }

  /** Each pair's recall and precision. */
  private async scorePairs(): Promise<[Weighted, Weighted][]> {
    const { lm, use_idf, batch_size, allow_matching_special_tokens } = this.options;
    if (use_idf && this.pairs.length < 2) {
      throw new InputError(
        'IDF weights need at least two references. Score more, or turn them off (use_idf, --no-idf).',
      );
    }
    const counts = getBertTokenMask(lm);
    const weightOf = getBertscoreTokenWeights(lm, use_idf ? this.pairs.map((pair) => pair.reference) : undefined);
    const match = (from: Embedded[], to: Embedded[]): Weighted => {
      const candidates = allow_matching_special_tokens ? to : to.filter(({ token }) => counts(token));
      // SpeechBrain zeroes the similarity to a special token, which puts a floor under the best match.
      const floor = allow_matching_special_tokens ? -1 : 0;
      const best = (a: Embedded): number =>
        Math.max(floor, ...candidates.map((b) => dot(a.vector, b.vector) / (a.norm * b.norm)));
      return weightedMean(
        from.filter(({ token }) => counts(token)).map((a) => ({ mean: best(a), weight: weightOf(a.token) })),
      );
    };

    // Pairs of like length share a batch, so that little of the encoder's work is padding.
    const order = [...this.pairs.keys()].sort(
      (a, b) => this.pairs[a].reference.length - this.pairs[b].reference.length,
    );
    const results = new Array<[Weighted, Weighted]>(order.length);
    const bar = progress({ label: 'BERTScore', total: order.length, unit: 'pairs' });
    try {
      for (let start = 0; start < order.length; start += batch_size) {
        const batch = order.slice(start, start + batch_size);
        const references = await this.embed(batch.map((i) => this.pairs[i].reference));
        const hypotheses = await this.embed(batch.map((i) => this.pairs[i].hypothesis));
        for (const [row, i] of batch.entries()) {
          results[i] = [match(references[row], hypotheses[row]), match(hypotheses[row], references[row])];
        }
        bar.tick(batch.length);
      }
    } finally {
      bar.stop();
    }
    return results;
  }

  private async embed(texts: string[]): Promise<Embedded[][]> {
    const sequences = texts.map((text) => this.options.lm.tokenize(text));
    return (await this.options.lm.embed(sequences)).map((vectors, row) =>
      vectors.map((vector, i) => ({ token: sequences[row][i], vector, norm: Math.sqrt(dot(vector, vector)) || 1 })),
    );
  }
}
declare(BERTScoreStats, { aliases: ['speechbrain.utils.bertscore.BERTScoreStats'] });
