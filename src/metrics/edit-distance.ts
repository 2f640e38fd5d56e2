import { InputError } from '../support/errors.ts';

/** A word, a character or a label index. */
export type Token = string | number;

export type TokenComparator = (reference: Token, hypothesis: Token) => boolean;

export interface EditCounts {
  insertions: number;
  deletions: number;
  substitutions: number;
}

/** One column of an alignment: a match, substitution, deletion or insertion, and the tokens that it pairs. */
export interface Edit {
  operation: '=' | 'S' | 'D' | 'I';
  reference?: Token;
  hypothesis?: Token;
}

const [MATCH, SUBSTITUTE, DELETE, INSERT] = [0, 1, 2, 3];
const OPERATIONS = ['=', 'S', 'D', 'I'] as const;

/** An alignment keeps a byte for each pair of tokens. */
const MAX_ALIGNMENT_CELLS = 2 ** 31;

const identical: TokenComparator = (a, b) => a === b;

/**
 * Levenshtein's recurrence, a row at a time. Ties go to insertion, then deletion, as in Kaldi's `compute-wer`.
 * Each cell carries its path's insertions, so the counts need no table; `moves` receives one where given.
 */
function cheapestEdits(ref: Token[], hyp: Token[], equal: TokenComparator, moves?: Uint8Array): EditCounts {
  const width = hyp.length + 1;
  const firstRow = (): Int32Array => Int32Array.from({ length: width }, (_, j) => j);
  let [cost, inserted, costAbove, insertedAbove] = [firstRow(), firstRow(), firstRow(), firstRow()];
  moves?.fill(INSERT, 0, width);
  for (let i = 1; i <= ref.length; i++) {
    [cost, inserted, costAbove, insertedAbove] = [costAbove, insertedAbove, cost, inserted];
    [cost[0], inserted[0]] = [i, 0];
    if (moves) moves[i * width] = DELETE;
    for (let j = 1; j < width; j++) {
      let move = INSERT;
      cost[j] = cost[j - 1] + 1;
      inserted[j] = inserted[j - 1] + 1;
      if (costAbove[j] + 1 < cost[j]) {
        move = DELETE;
        cost[j] = costAbove[j] + 1;
        inserted[j] = insertedAbove[j];
      }
      const mismatch = equal(ref[i - 1], hyp[j - 1]) ? 0 : 1;
      if (costAbove[j - 1] + mismatch < cost[j]) {
        move = mismatch ? SUBSTITUTE : MATCH;
        cost[j] = costAbove[j - 1] + mismatch;
        inserted[j] = insertedAbove[j - 1];
      }
      if (moves) moves[i * width + j] = move;
    }
  }
  const insertions = inserted[hyp.length];
  const deletions = insertions + ref.length - hyp.length;
  return { insertions, deletions, substitutions: cost[hyp.length] - insertions - deletions };
}

/** The fewest edits that turn `reference` into `hypothesis`, in memory linear in their lengths. */
export function countEdits(reference: Token[], hypothesis: Token[], equal: TokenComparator = identical): EditCounts {
  return cheapestEdits(reference, hypothesis, equal);
}

/** The alignment behind `countEdits`. */
export function alignTokens(reference: Token[], hypothesis: Token[], equal: TokenComparator = identical): Edit[] {
  const width = hypothesis.length + 1;
  if (reference.length * width > MAX_ALIGNMENT_CELLS) {
    throw new InputError(
      `${reference.length} and ${hypothesis.length} tokens are too many to align at once. Split the utterance.`,
    );
  }
  const moves = new Uint8Array((reference.length + 1) * width);
  cheapestEdits(reference, hypothesis, equal, moves);
  const edits: Edit[] = [];
  for (let [i, j] = [reference.length, hypothesis.length]; i > 0 || j > 0; ) {
    const move = moves[i * width + j];
    const edit: Edit = { operation: OPERATIONS[move] };
    if (move !== INSERT) edit.reference = reference[--i];
    if (move !== DELETE) edit.hypothesis = hypothesis[--j];
    edits.push(edit);
  }
  return edits.reverse();
}
