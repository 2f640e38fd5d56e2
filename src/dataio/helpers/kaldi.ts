import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError, messageOf } from '../../support/errors.ts';
import { reading } from '../../support/text.ts';
import { listFiles } from '../folders.ts';

/** In Kaldi's binary form, each integer follows a byte that gives its size. */
const INTEGER_BYTES = 5;
/** Unpacked, for one job's archive: 600 hours of frames. */
const MAX_ARCHIVE_BYTES = 2 ** 30;

/** The integer vectors of a Kaldi archive, binary or text, by key. `name` is for messages. */
export function parseIntegerArchive(bytes: Buffer, name: string): Map<string, Int32Array> {
  const vectors = new Map<string, Int32Array>();
  for (let at = 0; at < bytes.length; ) {
    const newline = bytes.indexOf('\n', at);
    const line = bytes.subarray(at, newline < 0 ? bytes.length : newline);
    const space = line.indexOf(' ');
    const key = line.toString('utf8', 0, space < 0 ? line.length : space).trim();
    const fail = (): Error =>
      new InputError(`${name} is cut off, or is no Kaldi archive of integer vectors, at byte ${at}. Write it again.`);

    if (space >= 0 && line[space + 1] === 0) {
      const start = at + space + ' \0B'.length;
      const integer = (index: number): number => {
        const position = start + index * INTEGER_BYTES;
        if (bytes[position] !== 4 || position + INTEGER_BYTES > bytes.length) throw fail();
        return bytes.readInt32LE(position + 1);
      };
      const length = integer(0);
      if (length < 0 || length * INTEGER_BYTES > bytes.length - start) throw fail();
      vectors.set(
        key,
        new Int32Array(length).map((_, index) => integer(index + 1)),
      );
      at = start + (length + 1) * INTEGER_BYTES;
    } else {
      const [id, ...words] = line
        .toString()
        .split(/[\s[\]]+/)
        .filter(Boolean);
      if (!words.every((word) => /^-?\d{1,9}$/.test(word))) throw fail();
      if (id) vectors.set(id, Int32Array.from(words, Number));
      at += line.length + 1;
    }
  }
  return vectors;
}

function unpack(file: string): Buffer {
  const packed = reading(file, () => readFileSync(file));
  // A gzip file ends with the size that it unpacks to.
  const claimed = packed[0] === 0x1f && packed.length > 4 ? packed.readUInt32LE(packed.length - 4) : 0;
  if (claimed > MAX_ARCHIVE_BYTES) {
    throw new InputError(`${file} is cut off, or unpacks to over 1 GiB. Restore it, or align again with more jobs.`);
  }
  try {
    return gunzipSync(packed, { maxOutputLength: MAX_ARCHIVE_BYTES });
  } catch (error) {
    throw new InputError(`${file} does not unpack (${messageOf(error)}). Restore it, or align again.`);
  }
}

/**
 * The frame labels in a Kaldi alignment folder (`ali*.gz`), by utterance. `command` is the Kaldi program, with its
 * options, that converts them using the folder's `final.mdl`, such as `ali-to-pdf`; no shell runs it. Without one
 * they are transition ids, and Kaldi need not be installed.
 */
export function readKaldiLab(folder: string, command?: string): Map<string, Int32Array> {
  const files = listFiles(folder, ['.gz'], { recursive: false }).filter((file) => basename(file).startsWith('ali'));
  if (files.length === 0) throw new InputError(`${folder} holds no ali*.gz. Name a folder of Kaldi alignments.`);
  const [program, ...options] = command?.trim().split(/\s+/) ?? [];
  const convert = (file: string): Buffer => {
    const args = [...options, join(folder, 'final.mdl'), 'ark:-', 'ark:-'];
    const { stdout, stderr, status, error } = spawnSync(program, args, { input: unpack(file), maxBuffer: Infinity });
    if (status === 0) return stdout;
    const cause = stderr?.toString().trim().split('\n').at(-1) || error?.message;
    throw new InputError(`\`${command}\` failed on ${file} (${cause}). Check that Kaldi's programs are on PATH.`);
  };
  return new Map(files.flatMap((file) => [...parseIntegerArchive(program ? convert(file) : unpack(file), file)]));
}
declare(readKaldiLab, {
  aliases: ['speechbrain.dataio.dataio.read_kaldi_lab'],
  args: { kaldi_ali: is.text, kaldi_lab_opts: is.optional.text },
  outside: true,
});
