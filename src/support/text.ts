import { constants, isUtf8 } from 'node:buffer';
import { closeSync, openSync, readFileSync, readSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import type iconv from 'iconv-lite';
import { z } from 'zod';
import { declare } from './component.ts';
import { InputError } from './errors.ts';
import { errorCode } from './files.ts';
import { log } from './log.ts';

const unreadable: Record<string, string> = {
  ENOENT: 'there is no such file. Check the path',
  ENOTDIR: 'there is no such file. Check the path',
  EISDIR: 'it is a folder. Name a file',
  EACCES: 'permission denied. Make it readable',
  EPERM: 'permission denied. Make it readable',
  ELOOP: 'its symbolic links form a loop. Repair the link',
  ENAMETOOLONG: 'the name is too long. Check the path',
  ERR_FS_FILE_TOO_LARGE: 'it is over 2 GiB. Split it',
  ERR_INVALID_ARG_VALUE: 'that is not a file name. Check the path',
};

/** Runs `read`, and explains a missing or unreadable `file`. Other errors pass through. */
export function reading<T>(file: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    const cause = unreadable[errorCode(error) ?? ''];
    throw cause ? new InputError(`Cannot read ${file}: ${cause}.`, { cause: error }) : error;
  }
}

/** Up to `length` bytes from `position`, so that a file can be refused before it is read whole. */
export function peek(file: string, length: number, position = 0): Buffer {
  return reading(file, () => {
    const descriptor = openSync(file, 'r');
    try {
      const bytes = Buffer.alloc(length);
      return bytes.subarray(0, readSync(descriptor, bytes, 0, length, position));
    } finally {
      closeSync(descriptor);
    }
  });
}

const HEAD_BYTES = 4096;

const byteOrderMarks: [hex: string, encoding: string][] = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
];

function detectEncoding(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 4);
  const marked = byteOrderMarks.find(([hex]) => start.startsWith(hex));
  if (marked) return marked[1];
  // Unmarked UTF-16 shows as a zero in every other byte, wherever the text is ASCII.
  const head = bytes.subarray(0, HEAD_BYTES);
  const [even, odd] = [0, 1].map((parity) => head.filter((byte, at) => byte === 0 && at % 2 === parity).length);
  if (odd > head.length / 8 && even < odd / 8) return 'utf-16le';
  if (even > head.length / 8 && odd < even / 8) return 'utf-16be';
  return isUtf8(bytes) ? 'utf-8' : 'windows-1252';
}

function notText(name: string, bytes: Buffer): InputError {
  const head = bytes.toString('latin1', 0, 4);
  const workbook = /^(PK|\xd0\xcf)/.test(head)
    ? ' If it is a workbook or a document, save it as CSV or plain text.'
    : '';
  return new InputError(
    `${name} is not a text file.${head.startsWith('\x1f\x8b') ? ' Unpack it with gunzip.' : workbook}`,
  );
}

/** Refuses a file whose first bytes are not text in any encoding. */
function checkHead(name: string, head: Buffer): void {
  const wide = /^utf-(16|32)/.exec(detectEncoding(head));
  if (head.includes(Buffer.alloc(wide ? 8 : 1))) throw notText(name, head);
}

/** The text in `bytes`, as `readText` gives it. `name` is for messages. */
export function decodeText(bytes: Buffer, name: string): string {
  const encoding = detectEncoding(bytes);
  // Node's own decoder lacks UTF-32, and some of its releases read Windows-1252 as Latin-1.
  const text =
    encoding === 'utf-8'
      ? bytes.toString()
      : (createRequire(import.meta.url)('iconv-lite') as typeof iconv).decode(bytes, encoding);
  if (text.includes('\0')) throw notText(name, bytes);
  if (encoding === 'windows-1252') {
    // Letters that are valid UTF-8 next to bytes that are not: either reading would garble some.
    const asUtf8 = bytes.toString();
    const count = (pattern: RegExp): number => asUtf8.length - asUtf8.replace(pattern, '').length;
    if (count(/[^\p{ASCII}\uFFFD]/gu) >= count(/\uFFFD/g)) {
      const line = asUtf8.slice(0, asUtf8.indexOf('\uFFFD')).split('\n').length;
      throw new InputError(`${name}, line ${line}: a byte is not UTF-8, though other text is. Save it all as UTF-8.`);
    }
    log.once('warn', `${name} is not UTF-8; reading it as Windows-1252. If letters come out wrong, save it as UTF-8.`);
  }
  // Files joined with `cat` carry a byte-order mark at the start of each part. DOS ends a file with Ctrl-Z.
  const lines = text.includes('\r') ? text.replace(/\r\r?\n|\r/g, '\n') : text;
  const unmarked = lines.includes('\uFEFF') ? lines.replace(/^\uFEFF+/gm, '') : lines;
  return unmarked.endsWith('\x1a') ? unmarked.slice(0, -1) : unmarked;
}

const LARGE_FILE = 2 ** 20;
const megabytes = (count: number): string => `${Number((count / 2 ** 20).toFixed(1))} MB`;
const tooLarge = (file: string, size: string, maxBytes: number): InputError =>
  new InputError(`${file} holds ${size}; the limit is ${megabytes(maxBytes)}. Split or shorten it.`);

/** Reads what has no size to check first, and may have no end. */
function readPipe(file: string, maxBytes: number): Buffer {
  const [descriptor, buffer, pieces] = [openSync(file, 'r'), Buffer.alloc(2 ** 16), [] as Buffer[]];
  try {
    for (let size = 0, count = readSync(descriptor, buffer); count > 0; count = readSync(descriptor, buffer)) {
      pieces.push(Buffer.from(buffer.subarray(0, count)));
      if (size === 0 && count >= HEAD_BYTES) checkHead(file, pieces[0]);
      size += count;
      if (size > maxBytes) throw tooLarge(file, 'too much', maxBytes);
    }
    return Buffer.concat(pieces);
  } finally {
    closeSync(descriptor);
  }
}

/** A text file in UTF-8, UTF-16, UTF-32 or Windows-1252, with no byte-order mark and with `\n` for every line end. */
export function readText(file: string, { maxBytes = constants.MAX_STRING_LENGTH } = {}): string {
  const bytes = reading(file, () => {
    const stats = statSync(file);
    if (!stats.isFile()) return readPipe(file, maxBytes);
    if (stats.size > maxBytes) throw tooLarge(file, megabytes(stats.size), maxBytes);
    if (stats.size > LARGE_FILE) checkHead(file, peek(file, HEAD_BYTES));
    return readFileSync(file);
  });
  return decodeText(bytes, file);
}
declare(readText, { args: { file: z.string() }, options: { maxBytes: z.number().optional() } });

/** A line of a text file, counted from 1. */
export interface Line {
  text: string;
  line: number;
}

/** The lines of `text` that are not blank, trimmed, one at a time. With `keepTabs`, an empty first cell stays. */
export function* linesOf(text: string, { keepTabs = false } = {}): Generator<Line> {
  for (let start = 0, line = 1; start < text.length; line++) {
    const newline = text.indexOf('\n', start);
    const end = newline < 0 ? text.length : newline;
    const whole = text.slice(start, end);
    const trimmed = keepTabs && whole[0] === '\t' ? whole.trimEnd() : whole.trim();
    if (trimmed) yield { text: trimmed, line };
    start = end + 1;
  }
}

/** The lines of a text file that are not blank, trimmed. */
export function readLines(file: string): Line[] {
  return [...linesOf(readText(file))];
}
declare(readLines, { args: { file: z.string() } });
