// Where to cut a long list of kernel calls, so that the same pieces come up again when the list changes in one place:
// another choice of augmentation, a dropped layer, a decoder that runs for more steps.

const SHORTEST = 128;
const LONGEST = 384;
/** A loop is a body of up to this many calls that comes at least `MIN_TURNS` times in a row. */
const MAX_PERIOD = 64;
const MIN_TURNS = 12;

interface Loop {
  start: number;
  period: number;
  turns: number;
}

function firstLoop(tokens: Int32Array, from: number, to: number): Loop | undefined {
  for (let start = from; start + MIN_TURNS <= to; start++) {
    for (let period = 1; period <= MAX_PERIOD && start + period * MIN_TURNS <= to; period++) {
      let end = start + period;
      while (end < to && tokens[end] === tokens[end - period]) end++;
      const turns = Math.floor((end - start) / period);
      if (turns >= MIN_TURNS) return { start, period, turns };
    }
  }
  return undefined;
}

/** A loop goes in pieces of 1, 2, 4, ... turns, so that a few of them make up any number of turns. */
function cutLoop({ start, period, turns }: Loop, ends: number[]): void {
  let size = 2 ** Math.floor(Math.log2(LONGEST / period));
  for (let done = 0; done < turns; size /= 2) {
    for (; done + size <= turns; done += size) ends.push(start + (done + size) * period);
  }
}

/** Each cut falls where a hash of the calls before it is lowest, so two lists that differ early soon cut alike. */
function cutByContent(tokens: Int32Array, from: number, to: number, ends: number[]): void {
  let start = from;
  while (to - start > LONGEST) {
    let [best, lowest] = [0, Number.POSITIVE_INFINITY];
    for (let end = start + SHORTEST; end <= start + LONGEST; end++) {
      let hash = 0;
      for (let at = end - 4; at < end; at++) hash = Math.imul(hash ^ (hash >>> 15) ^ tokens[at], 0x2c1b3c6d);
      if (hash < lowest) [best, lowest] = [end, hash];
    }
    ends.push(best);
    start = best;
  }
  if (to > start) ends.push(to);
}

/** The end of each piece of `tokens` from `from` to `to`. Calls that do the same thing have the same token. */
export function pieceEnds(tokens: Int32Array, from: number, to: number): number[] {
  const ends: number[] = [];
  let start = from;
  for (let loop = firstLoop(tokens, start, to); loop; loop = firstLoop(tokens, start, to)) {
    cutByContent(tokens, start, loop.start, ends);
    cutLoop(loop, ends);
    start = loop.start + loop.period * loop.turns;
  }
  cutByContent(tokens, start, to, ends);
  return ends;
}
