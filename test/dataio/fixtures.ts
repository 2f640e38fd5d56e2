import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setLogSink } from '../../src/support/log.ts';

const root = mkdtempSync(join(tmpdir(), 'sbts-data-'));
process.on('exit', () => rmSync(root, { recursive: true, force: true }));

/** A path in this process's scratch folder, holding `contents` if given. */
export function scratch(name: string, contents?: string | Uint8Array) {
  const path = join(root, name);
  mkdirSync(dirname(path), { recursive: true });
  if (contents !== undefined) writeFileSync(path, contents);
  return path;
}

export const needsFfmpeg = { skip: spawnSync('ffmpeg', ['-version']).status !== 0 && 'ffmpeg is not on PATH' };

export const tone = (hertz: number, rate: number, length: number, level = 0.5) =>
  Float32Array.from({ length }, (_, i) => level * Math.sin((2 * Math.PI * hertz * i) / rate));

export const rms = (samples: ArrayLike<number>) =>
  Math.sqrt(Array.from(samples).reduce((sum, x) => sum + x * x, 0) / samples.length);

export const largestGap = (a: ArrayLike<number>, b: ArrayLike<number>) =>
  a.length === b.length ? Array.from(a).reduce((most, x, i) => Math.max(most, Math.abs(x - b[i])), 0) : Infinity;

/** The messages that `work` logs. */
export async function logged(work: () => unknown) {
  const messages: string[] = [];
  const previous = setLogSink((level, message) => messages.push(`${level}: ${message}`));
  try {
    await work();
  } finally {
    setLogSink(previous);
  }
  return messages;
}

const u32 = (value: number) => Buffer.from(Uint32Array.of(value).buffer);
const u16 = (...values: number[]) => Buffer.from(Uint16Array.from(values).buffer);

export const chunk = (id: string, body: Buffer, size = body.length) =>
  Buffer.concat([Buffer.from(id), u32(size), body, Buffer.alloc(body.length % 2)]);

export const formatChunk = ({ channels = 1, rate = 8000, bits = 16, tag = 1 } = {}) =>
  chunk('fmt ', Buffer.concat([u16(tag, channels), u32(rate), u32(0), u16((channels * bits) / 8, bits)]));

/** A WAV file put together by hand, so that the reader is not tested against our own writer. */
export const riff = (...chunks: Buffer[]) => chunk('RIFF', Buffer.concat([Buffer.from('WAVE'), ...chunks]));

export const pcm16 = (...values: number[]) => Buffer.from(Int16Array.from(values).buffer);
