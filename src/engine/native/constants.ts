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
  private readonly first: Literal[];
  /** For each constant, `FIXED` or the place of the first in its group. */
  readonly leaders: number[];
  /** The leaders: of int32 values, which stay on the host; of rates, keys and lengths; and of those whose shape changes. */
  changing: Record<'shapes' | 'numbers' | 'loose', number[]> = { shapes: [], numbers: [], loose: [] };
  /** Changes whenever the groups do, but for those of int32 values. */
  groups = '';
  private readonly loose = new Set<number>();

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
    this.changing = { shapes: [], numbers: [], loose: [] };
    for (const [at, { type }] of first.entries()) {
      if (leaders[at] === at) this.changing[type === 'int32' ? 'shapes' : loose.has(at) ? 'loose' : 'numbers'].push(at);
    }
    const others = leaders.flatMap((leader, at) =>
      leader === FIXED || first[at].type === 'int32' ? [] : [at, leader],
    );
    this.groups = `${others}${this.changing.loose.length > 0 ? ` ${this.changing.loose}` : ''}`;
    return false;
  }
}
