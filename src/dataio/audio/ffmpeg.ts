// The only module that knows fluent-ffmpeg.
import { accessSync, constants } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join, resolve } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import type fluent from 'fluent-ffmpeg';
import { InputError } from '../../support/errors.ts';
import type { Decoder } from './types.ts';
import { decodeFrames, parseWavHeader } from './wav.ts';

/** ffmpeg ran and gave up. The message is its own last complaint. */
export class FfmpegError extends Error {
  override name = 'FfmpegError';
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** The ffmpeg that sbts would run. */
export function findFfmpeg(): string | undefined {
  const name = process.platform === 'win32' ? 'ffmpeg.exe' : 'ffmpeg';
  const onPath = (process.env.PATH ?? '').split(delimiter).map((folder) => folder && join(folder, name));
  const found = [process.env.FFMPEG_PATH, ...onPath].find((path) => path && isProgram(path));
  try {
    return found ?? (createRequire(import.meta.url)('@ffmpeg-installer/ffmpeg') as { path: string }).path;
  } catch {
    return undefined;
  }
}

let library: typeof fluent | undefined;

async function loadFfmpeg(purpose: string): Promise<typeof fluent> {
  if (library) return library;
  const path = findFfmpeg();
  if (!path) {
    throw new InputError(
      `${purpose} needs ffmpeg, which is not on PATH. Install it, or run \`npm install @ffmpeg-installer/ffmpeg\`.`,
    );
  }
  const loaded = (await import('fluent-ffmpeg')).default;
  loaded.setFfmpegPath(path);
  library = loaded;
  return loaded;
}

/** The names of the encoders that this machine's ffmpeg has. */
export async function ffmpegEncoders(): Promise<Set<string>> {
  const ffmpeg = await loadFfmpeg('Encoding audio');
  return new Promise((done, fail) => {
    ffmpeg.getAvailableEncoders((error, encoders) => (error ? fail(error) : done(new Set(Object.keys(encoders)))));
  });
}

/** A file or bytes to convert, and ffmpeg's arguments for each side. `output` names a format with `-f`. */
export interface FfmpegJob {
  source: string | Uint8Array;
  input?: string[];
  output: string[];
  /** Gets each error that ffmpeg reports, also those that it goes on from. */
  onComplaint?(complaint: string): void;
}

const withoutSource = (line: string): string => line.replace(/^(file:.*: |\[.*?\] )/, '').replace(/\.?\s*$/, '');

/** What ffmpeg writes, as it comes. Leaving the loop early ends the process. */
async function* ffmpegOutput({ source, input = [], output, onComplaint }: FfmpegJob): AsyncGenerator<Buffer, void> {
  const isFile = typeof source === 'string';
  const ffmpeg = await loadFfmpeg(
    isFile ? `${source} is not in a form that sbts decodes itself, so reading it` : 'A codec',
  );
  // With the protocol spelt out, no name is taken for an option or a URL, and no playlist reaches the network.
  const command = ffmpeg(isFile ? `file:${resolve(source)}` : Readable.from([Buffer.from(source)]))
    .inputOptions(['-v', 'error', '-threads', '1', '-protocol_whitelist', isFile ? 'file' : 'pipe', ...input])
    .outputOptions(output);
  // On `close`, fluent-ffmpeg gives the process 20 ms to exit and then reports a failure.
  const sink = new PassThrough({ emitClose: false });
  const outcome = new Promise<FfmpegError | undefined>((done) => {
    command.on('end', () => done(undefined));
    command.on('error', (error: Error, _stdout, stderr) => {
      done(new FfmpegError(withoutSource(stderr?.trim().split('\n').at(-1) || error.message)));
      sink.unpipe().end();
    });
  });
  command.on('stderr', (line) => line.trim() && onComplaint?.(withoutSource(line)));
  command.output(sink, { end: true }).run();
  let finished = false;
  try {
    yield* sink.iterator({ destroyOnReturn: false });
    finished = true;
  } finally {
    if (!finished) command.kill('SIGKILL');
    sink.on('error', () => undefined).resume();
  }
  const error = await outcome;
  if (error) throw error;
}

/** Runs ffmpeg to the end and returns what it wrote. Throws `FfmpegError` if it fails. */
export async function runFfmpeg(job: FfmpegJob): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for await (const piece of ffmpegOutput(job)) pieces.push(piece);
  return Buffer.concat(pieces);
}

/** More than the WAV header that ffmpeg writes without metadata. */
const HEADER_BYTES = 512;

const BLOCK_FRAMES = 2 ** 16;

/** Opens any file that ffmpeg reads, in its own `format` unless one is given. `input` is ffmpeg's arguments for it. */
export async function openWithFfmpeg(
  file: string,
  { input, format }: { input?: string[]; format?: Pick<Decoder, 'sampleRate' | 'channels'> } = {},
): Promise<Decoder & { close(): void }> {
  const conversion = format ? ['-ar', `${format.sampleRate}`, '-ac', `${format.channels}`] : [];
  let complaint: string | undefined;
  const output = ffmpegOutput({
    source: file,
    input,
    output: ['-map', '0:a:0', '-map_metadata', '-1', ...conversion, '-c:a', 'pcm_f32le', '-f', 'wav'],
    onComplaint(line: string): void {
      complaint ??= line;
    },
  });
  let pending: Buffer = Buffer.alloc(0);
  /** The next `length` bytes, or all that are left. */
  const take = async (length: number): Promise<Buffer> => {
    const pieces = [pending];
    try {
      for (let held = pending.length; held < length; ) {
        const { value } = await output.next();
        if (!value) break;
        held += value.length;
        pieces.push(value);
      }
    } catch (error) {
      if (!(error instanceof FfmpegError)) throw error;
      throw new InputError(`${file} is not audio, or is damaged (ffmpeg: ${error.message}). Check or convert it.`);
    }
    const all = Buffer.concat(pieces);
    pending = all.subarray(length);
    return all.subarray(0, length);
  };
  const close = (): void => void output.return();

  try {
    const head = await take(HEADER_BYTES);
    const read = (at: number, length: number): Buffer => head.subarray(at, at + length);
    const header = parseWavHeader({ name: file, size: head.length, read });
    pending = Buffer.concat([head.subarray(header.dataStart), pending]);
    const stride = header.channels * header.sampleBytes;

    // Seeking in compressed audio is not exact to the sample, so this decodes from the top and drops the start.
    async function* blocks(start: number, stop: number): AsyncGenerator<Float32Array[]> {
      for (let at = 0; at < stop; ) {
        const data = await take(Math.min(BLOCK_FRAMES, (at < start ? start : stop) - at) * stride);
        if (data.length < stride) break;
        if (at >= start) yield decodeFrames(data, header);
        at += data.length / stride;
      }
    }
    const fault = (): string | undefined =>
      complaint && `${file} has damage that ffmpeg skipped (${complaint}), so audio may be missing or shifted.`;
    return { sampleRate: header.sampleRate, channels: header.channels, frames: undefined, blocks, fault, close };
  } catch (error) {
    close();
    throw error;
  }
}
