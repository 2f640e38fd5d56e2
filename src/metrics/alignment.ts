import { is } from '../engine/arguments.ts';
import type { Tensor } from '../engine/index.ts';
import { argMax } from '../processing/vectors.ts';
import { declare } from '../support/component.ts';
import type { Mergeable } from '../support/state.ts';

/** How one utterance's attention moved over its text. */
export interface AlignmentScores {
  /** The mean of each step's largest weight (Ren et al., 2019, FastSpeech): 1 when every step reads one token. */
  focus_rate: number;
  /** Tokens that were no step's peak: jumped over, or still unread at the end. */
  skipped_tokens: number;
  /** Steps whose peak lies before that of the step before. */
  backward_jumps: number;
}

/** Scores attention weights [steps][tokens], without padding. */
export function alignmentScores(weights: readonly ArrayLike<number>[]): AlignmentScores {
  const path = weights.map(argMax);
  return {
    focus_rate: path.reduce((sum, token, step) => sum + weights[step][token], 0) / path.length,
    skipped_tokens: weights[0].length - new Set(path).size,
    backward_jumps: path.filter((token, step) => step > 0 && token < path[step - 1]).length,
  };
}
declare(alignmentScores, { args: { weights: is.list } });

/** Attention of a batch, and how much of it is not padding. */
interface Aligned {
  /** [batch, steps, tokens] */
  alignments: Tensor;
  stepCounts: number[];
  tokenCounts: number[];
}

type Figures = Partial<AlignmentScores> & { never_stopped?: number };
type Entry = [id: string, figures: Figures];

function scoreEach({ alignments, stepCounts, tokenCounts }: Aligned): AlignmentScores[] {
  return (alignments.arraySync() as number[][][]).map((steps, item) =>
    alignmentScores(steps.slice(0, stepCounts[item]).map((weights) => weights.slice(0, tokenCounts[item]))),
  );
}

/** Collects how well attention aligns over a stage. As a field of a Brain, it is merged over the ranks. */
export class AlignmentStats implements Mergeable<Entry[]> {
  private items = new Map<string, Figures>();

  /** How many utterances `addDecoded` has been given. */
  get decoded(): number {
    return [...this.items.values()].filter((figures) => figures.never_stopped !== undefined).length;
  }

  /** Records the focus rate under teacher forcing. Hard monotonic decoding always has 1, which says nothing. */
  addForced(ids: readonly string[], aligned: Aligned): void {
    for (const [item, { focus_rate }] of scoreEach(aligned).entries()) this.add(ids[item], { focus_rate });
  }

  /** Records the faults of free decoding. */
  addDecoded(ids: readonly string[], decoding: Aligned & { stopped: boolean[] }): void {
    for (const [item, { skipped_tokens, backward_jumps }] of scoreEach(decoding).entries()) {
      this.add(ids[item], { skipped_tokens, backward_jumps, never_stopped: Number(!decoding.stopped[item]) });
    }
  }

  /** The mean focus rate, and the faults summed over the `decoded` utterances. */
  summarize(): Required<Figures> & { decoded: number } {
    const values = (key: keyof Figures): number[] => [...this.items.values()].flatMap((figures) => figures[key] ?? []);
    const total = (key: keyof Figures): number => values(key).reduce((sum, value) => sum + value, 0);
    return {
      focus_rate: total('focus_rate') / values('focus_rate').length,
      skipped_tokens: total('skipped_tokens'),
      backward_jumps: total('backward_jumps'),
      never_stopped: total('never_stopped'),
      decoded: this.decoded,
    };
  }

  clear(): void {
    this.items.clear();
  }

  saveState(): Entry[] {
    return [...this.items];
  }

  merge(states: Entry[][]): void {
    this.items = new Map(states.flat().sort(([a], [b]) => Number(a > b) - Number(a < b)));
  }

  private add(id: string, figures: Figures): void {
    this.items.set(id, { ...this.items.get(id), ...figures });
  }
}
declare(AlignmentStats);
