// Python's pickle format, protocols 2 to 5, as `pickletools` documents it. Names stay names: nothing is looked up.

/** The bytes are not a pickle that this reader takes. */
export class PickleError extends Error {}

/** The bytes end before the pickle does. */
export class CutOff extends PickleError {}

/** A Python class or function, as a pickle names it. */
export class PythonName {
  readonly name: string;

  constructor(module: string, name: string) {
    this.name = `${module}.${name}`;
  }
}

/** What the caller makes of the two things that plain data cannot express. */
export interface PickleHooks {
  /** Stands in for the call `name(...args)`. */
  call(name: string, args: unknown[]): unknown;
  /** Stands in for an object that is stored outside the pickle. */
  persistent(id: unknown): unknown;
  /** The most instructions to carry out; by default `MAX_INSTRUCTIONS`. */
  limit?: number;
}

/** A state dict takes about 25 instructions a tensor. */
export const MAX_INSTRUCTIONS = 1_000_000;

class Unpickler {
  position: number;
  private readonly bytes: Buffer;
  private readonly hooks: PickleHooks;
  private readonly memo = new Map<number, unknown>();
  private readonly marked: unknown[][] = [];
  private stack: unknown[] = [];

  constructor(bytes: Buffer, start: number, hooks: PickleHooks) {
    this.bytes = bytes;
    this.position = start;
    this.hooks = hooks;
  }

  run(): unknown {
    const { limit = MAX_INSTRUCTIONS } = this.hooks;
    for (let count = 0; count < limit; count++) {
      const code = String.fromCharCode(this.take(1)[0]);
      if (code === '.') return this.pop();
      if (this.change(code)) continue;
      const value = this.value(code);
      this.stack.push(value);
    }
    throw new PickleError(`its pickle has more than ${limit} instructions`);
  }

  /** Carries out an instruction that pushes nothing. False if `code` is not one. */
  private change(code: string): boolean {
    if (code === '\x80')
      this.take(1); // PROTO
    else if (code === '\x95')
      this.take(8); // FRAME
    else if (code === 'q' || code === 'r')
      this.memo.set(this.unsigned(code === 'q' ? 1 : 4), this.top()); // BINPUT
    else if (code === '\x94')
      this.memo.set(this.memo.size, this.top()); // MEMOIZE
    else if (code === 'a')
      this.append([this.pop()]); // APPEND
    else if (code === 'e' || code === '\x90')
      this.append(this.popToMark()); // APPENDS, ADDITEMS
    else if (code === 's')
      this.setItems(this.popMany(2)); // SETITEM
    else if (code === 'u')
      this.setItems(this.popToMark()); // SETITEMS
    else if (code === 'b' || code === '0')
      this.pop(); // BUILD (a state dict's version notes), POP
    else if (code === '(') {
      this.marked.push(this.stack); // MARK
      this.stack = [];
    } else return false;
    return true;
  }

  /** The value that an instruction pushes. Tuples and sets become arrays, and dicts become maps. */
  private value(code: string): unknown {
    switch (code) {
      case 'N':
        return null;
      case '\x88':
      case '\x89':
        return code === '\x88';
      case 'K':
      case 'M':
        return this.unsigned(code === 'K' ? 1 : 2);
      case 'J':
        return this.take(4).readInt32LE();
      case '\x8a': {
        const digits = this.sized(1);
        return Number(BigInt.asIntN(8 * digits.length, BigInt(`0x0${Buffer.from(digits).reverse().toString('hex')}`)));
      }
      case 'G':
        return this.take(8).readDoubleBE();
      case 'U':
      case '\x8c':
        return this.sized(1).toString();
      case 'T':
      case 'X':
        return this.sized(4).toString();
      case 'C':
      case 'B':
        return this.sized(code === 'C' ? 1 : 4).toString('latin1');
      case ']':
      case ')':
      case '\x8f':
        return [];
      case '\x85':
      case '\x86':
      case '\x87':
        return this.popMany(code.charCodeAt(0) - 0x84);
      case 't':
      case '\x91':
        return this.popToMark();
      case '}':
        return new Map();
      case 'h':
      case 'j':
        return this.recall(this.unsigned(code === 'h' ? 1 : 4));
      case 'c':
        return new PythonName(this.line(), this.line());
      case '\x93': {
        const [module, name] = this.popMany(2);
        if (typeof module === 'string' && typeof name === 'string') return new PythonName(module, name);
        throw malformed('a name is not text');
      }
      case 'R':
      case '\x81': {
        const [callee, args] = this.popMany(2);
        if (callee instanceof PythonName && Array.isArray(args)) return this.hooks.call(callee.name, args);
        throw malformed('a call names no function');
      }
      case 'Q':
        return this.hooks.persistent(this.pop());
      default:
        throw malformed(`unknown instruction 0x${code.charCodeAt(0).toString(16)} at byte ${this.position - 1}`);
    }
  }

  private take(count: number): Buffer {
    if (this.position + count > this.bytes.length) throw new CutOff('its pickle ends early');
    this.position += count;
    return this.bytes.subarray(this.position - count, this.position);
  }

  private unsigned(size: number): number {
    return this.take(size).readUIntLE(0, size);
  }

  /** Bytes that follow their own count. */
  private sized(size: number): Buffer {
    const count = this.unsigned(size);
    if (count > 2 ** 28) throw malformed(`a string claims ${count} bytes`);
    return this.take(count);
  }

  private line(): string {
    const end = this.bytes.indexOf('\n', this.position);
    return this.take((end < 0 ? this.bytes.length : end) + 1 - this.position)
      .toString('latin1', 0, 200)
      .trimEnd();
  }

  private recall(slot: number): unknown {
    if (!this.memo.has(slot)) throw malformed('it refers to a value that it never stored');
    return this.memo.get(slot);
  }

  private popMany(count: number): unknown[] {
    if (this.stack.length < count) throw malformed('an instruction lacks its operands');
    return this.stack.splice(-count);
  }

  private pop(): unknown {
    return this.popMany(1)[0];
  }

  private top(): unknown {
    return this.stack.at(-1);
  }

  private popToMark(): unknown[] {
    const [items, below] = [this.stack, this.marked.pop()];
    if (below === undefined) throw malformed('a sequence has no start');
    this.stack = below;
    return items;
  }

  private append(items: unknown[]): void {
    const list = this.top();
    if (!Array.isArray(list)) throw malformed('it appends to what is not a list');
    for (const item of items) list.push(item);
  }

  private setItems(pairs: unknown[]): void {
    const dict = this.top();
    if (!(dict instanceof Map) || pairs.length % 2 !== 0) throw malformed('it sets a key of what is not a dict');
    for (let index = 0; index < pairs.length; index += 2) dict.set(pairs[index], pairs[index + 1]);
  }
}

const malformed = (cause: string): PickleError => new PickleError(`its pickle is damaged: ${cause}`);

/** Reads the pickle that begins at `start`, and says where it ends. */
export function readPickle(bytes: Buffer, start: number, hooks: PickleHooks): { value: unknown; end: number } {
  const unpickler = new Unpickler(bytes, start, hooks);
  return { value: unpickler.run(), end: unpickler.position };
}
