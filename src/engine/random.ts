/** The four words of a generator's state. */
export type RandomWords = [number, number, number, number];

/** The seed and every named stream, as plain data for a checkpoint. */
export interface RandomState {
  seed: number;
  streams: Record<string, RandomWords>;
}

const rotate = (x: number, bits: number): number => (x << bits) | (x >>> (32 - bits));

/** MurmurHash3's finaliser. */
function mix(word: number): number {
  const a = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const b = Math.imul(a ^ (a >>> 13), 0xc2b2ae35);
  return (b ^ (b >>> 16)) >>> 0;
}

/** A seeded stream of random numbers (xoshiro128**) whose state can be saved. */
export class Random {
  private readonly words: Uint32Array;

  constructor(state: RandomWords) {
    this.words = Uint32Array.from(state);
  }

  /** The stream that belongs to `keys`, such as a seed, an epoch and an item's id. */
  static from(...keys: (number | string)[]): Random {
    const words: RandomWords = [0x9e3779b9, 0x243f6a88, 0xb7e15162, 0x6a09e667];
    const text = JSON.stringify(keys);
    for (let index = 0; index < text.length; index++) {
      for (let lane = 0; lane < 4; lane++)
        words[lane] = mix(words[lane] + text.charCodeAt(index) + words[(lane + 3) % 4]);
    }
    return new Random(words);
  }

  get state(): RandomWords {
    return [...this.words] as RandomWords;
  }

  set state(state: RandomWords) {
    this.words.set(state);
  }

  /** The next 32 random bits. */
  bits(): number {
    const s = this.words;
    const result = Math.imul(rotate(Math.imul(s[1], 5), 7), 9) >>> 0;
    const shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotate(s[3], 11);
    return result;
  }

  /** A number from `low` up to, but not including, `high`. */
  uniform(low = 0, high = 1): number {
    return low + (this.bits() / 2 ** 32) * (high - low);
  }

  /** A whole number from `low` up to, but not including, `high`. */
  int(low: number, high: number): number {
    return low + Math.floor(this.uniform() * (high - low));
  }

  normal(mean = 0, deviation = 1): number {
    return mean + deviation * Math.sqrt(-2 * Math.log(1 - this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** Shuffles `items` in place, and returns them. */
  shuffle<Items extends { length: number; [index: number]: unknown }>(items: Items): Items {
    for (let last = items.length - 1; last > 0; last--) {
      const other = this.int(0, last + 1);
      [items[last], items[other]] = [items[other], items[last]];
    }
    return items;
  }

  pick<Item>(items: ArrayLike<Item>): Item {
    return items[this.int(0, items.length)];
  }
}

let seed = 0;
let lane = 0;
const streams = new Map<string, Random>();
const initialState = (name: string): RandomWords => Random.from(seed, lane, name).state;

/** The process-wide stream called `name`. Checkpoints hold it, and drawing from one stream never moves another. */
export function randomStream(name: string): Random {
  let stream = streams.get(name);
  if (!stream) {
    stream = new Random(initialState(name));
    streams.set(name, stream);
  }
  return stream;
}

/** Restarts every stream from `value`. Processes that share a seed get different streams by giving their `rank`. */
export function seedEverything(value: number, rank = 0): number {
  [seed, lane] = [value, rank];
  for (const [name, stream] of streams) stream.state = initialState(name);
  return value;
}

export function currentSeed(): number {
  return seed;
}

/** The state of all streams. One that has not been drawn from is left out, so equal states are equal as text. */
export function randomState(): RandomState {
  const moved = [...streams.keys()].sort().filter((name) => `${randomStream(name).state}` !== `${initialState(name)}`);
  return { seed, streams: Object.fromEntries(moved.map((name) => [name, randomStream(name).state])) };
}

export function restoreRandomState(state: RandomState): void {
  seedEverything(state.seed, lane);
  for (const [name, words] of Object.entries(state.streams)) randomStream(name).state = words;
}
