import { sameShape } from '../core.ts';
import type { Literal } from './items.ts';

/** In `leaders`: the constant has never changed. */
const FIXED = -1;

/**
 * What is known of the constants of a piece, from all its runs so far: which have never changed, and which have always
 * been equal to each other. The first kind is written into its function, and one of each group of the second is an input.
 * Groups only ever split, so a function is rewritten a few times at most.
 */
export class Constants {
  /** As they were in the first run. */
  readonly first: Literal[];
  /** For each constant, `FIXED` or the place of the first in its group. */
  readonly leaders: number[];
  /** The leaders whose shape changes too. */
  readonly loose = new Set<number>();

  constructor(first: Literal[]) {
    this.first = first;
    this.leaders = first.map(() => FIXED);
  }

  /** Takes in another run. Returns whether all that was known still holds. */
  confirm(literals: Literal[]): boolean {
    const { first, leaders, loose } = this;
    const reshaped = (at: number): boolean => !sameShape(literals[at].shape, first[at].shape);
    const holds = (leader: number, at: number): boolean =>
      leader === at
        ? loose.has(at) || !reshaped(at)
        : literals[at].key === (leader === FIXED ? first[at] : literals[leader]).key;
    if (leaders.every(holds)) return true;
    const groups = new Map<string, number>();
    for (const [at, { key }] of literals.entries()) {
      if (leaders[at] === FIXED && key === first[at].key) continue;
      const group = `${leaders[at] === FIXED ? `was ${first[at].key}` : leaders[at]}, is ${key}`;
      if (!groups.has(group)) groups.set(group, at);
      if (loose.has(leaders[at]) || reshaped(at)) loose.add(at);
      leaders[at] = groups.get(group) as number;
    }
    return false;
  }
}
