/** An object whose plain state (numbers, strings, booleans, arrays and plain objects) goes into checkpoints. */
export interface Stateful<State = unknown> {
  saveState(): State;
  loadState(state: State): void;
}

/** An accumulator that each rank fills from its own share of the data. */
export interface Mergeable<State = unknown> {
  saveState(): State;
  /** Becomes the union, by item id, of every rank's state. Merging twice changes nothing. */
  merge(states: State[]): void;
}

/** Whether `value` has a method of each name. */
export function hasMethods<T extends object>(value: unknown, ...names: (keyof T & string)[]): value is T {
  if (typeof value !== 'object' || value === null) return false;
  return names.every((name) => typeof (value as Record<string, unknown>)[name] === 'function');
}

/** Starts a string that stands for a number. A real string that starts with it gets a second one. */
const MARK = '\u0000';

function isPlain(value: unknown): boolean {
  if (typeof value !== 'object') return !['function', 'symbol', 'bigint'].includes(typeof value);
  return value === null || Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

/** JSON that keeps NaN, the infinities and -0, and refuses what JSON would lose silently, such as a Map. */
export function encodeState(state: unknown): string {
  return JSON.stringify(state ?? null, (key, value: unknown) => {
    if (Object.is(value, -0)) return `${MARK}-0`;
    if (typeof value === 'number' && !Number.isFinite(value)) return `${MARK}${value}`;
    if (typeof value === 'string' && value.startsWith(MARK)) return MARK + value;
    if (isPlain(value)) return value;
    const kind = (value as object).constructor.name;
    throw new TypeError(`saveState() must return plain data, but ${key ? `\`${key}\`` : 'it'} is a ${kind}.`);
  });
}

/** The inverse of `encodeState`. */
export function decodeState(text: string): unknown {
  return JSON.parse(text, (_, value: unknown) => {
    if (typeof value !== 'string' || !value.startsWith(MARK)) return value;
    return value[1] === MARK ? value.slice(1) : Number(value.slice(1));
  });
}
