/** The text form of error rates, laid out as Kaldi's and SpeechBrain's so that scripts written for them read it. */
import type { Edit, EditCounts, Token } from './edit-distance.ts';

export interface UtteranceErrors extends EditCounts {
  key: string;
  WER: number;
  num_edits: number;
  num_ref_tokens: number;
  ref_tokens: Token[];
  hyp_tokens: Token[];
}

export interface ErrorRateSummary extends EditCounts {
  WER: number;
  error_rate: number;
  /** The percentage of utterances with any error. */
  SER: number;
  num_edits: number;
  num_scored_tokens: number;
  num_ref_tokens: number;
  num_erroneous_sents: number;
  num_scored_sents: number;
  num_absent_sents: number;
  num_ref_sents: number;
}

const RULE = '='.repeat(80);

/** Two decimals. An exact tie (an odd number of eighths) goes to the even digit, as in C's `printf`. */
function percent(value: number): string {
  return ((value * 8) % 2 === 1 ? Math.round(value * 50) / 50 : value).toFixed(2);
}

function rateLine(errors: UtteranceErrors | ErrorRateSummary): string {
  const { WER, num_edits, num_ref_tokens, insertions, deletions, substitutions } = errors;
  return `%WER ${percent(WER)} [ ${num_edits} / ${num_ref_tokens}, ${insertions} ins, ${deletions} del, ${substitutions} sub ]`;
}

export function formatSummary(summary: ErrorRateSummary): string {
  const { SER, num_erroneous_sents, num_scored_sents, num_ref_sents, num_absent_sents } = summary;
  return [
    rateLine(summary) + (num_scored_sents < num_ref_sents ? ' [PARTIAL]' : ''),
    `%SER ${percent(SER)} [ ${num_erroneous_sents} / ${num_scored_sents} ]`,
    `Scored ${num_scored_sents} sentences, ${num_absent_sents} not present in hyp.\n`,
  ].join('\n');
}

/** Centres as Python does: an odd space goes left in an odd width, and right in an even one. */
function centre(text: string, width: number): string {
  const spare = width - [...text].length;
  const left = (spare >> 1) + (spare & width & 1);
  return ' '.repeat(left) + text + ' '.repeat(spare - left);
}

function alignmentLines(edits: Edit[]): string[] {
  const columns = edits.map(({ reference = '<eps>', operation, hypothesis = '<eps>' }) => {
    const cells = [reference, operation, hypothesis].map(String);
    const width = Math.max(...cells.map((cell) => [...cell].length));
    return cells.map((cell) => centre(cell, width));
  });
  return [0, 1, 2].map((row) => columns.map((column) => column[row]).join(' ; '));
}

export function formatAlignments(alignments: { utterance: UtteranceErrors; edits: Edit[] }[]): string {
  const legend = 'Each utterance has three lines: the reference, the edits (= match, S, D, I) and the hypothesis.';
  const blocks = alignments.flatMap(({ utterance, edits }) => [
    RULE,
    `${utterance.key}, ${rateLine(utterance)}`,
    ...alignmentLines(edits),
  ]);
  return `${[RULE, 'ALIGNMENTS', legend, ...blocks].join('\n')}\n`;
}
