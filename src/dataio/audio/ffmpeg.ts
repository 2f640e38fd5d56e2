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
}

/** What ffmpeg writes, as it comes. Leaving the loop early ends the process. */
async function* ffmpegOutput({ source, input = [], output }: FfmpegJob): AsyncGenerator<Buffer, void> {
  const isFile = typeof source === 'string';
  const ffmpeg = await loadFfmpeg(isFile ? `${source} is neither plain WAV nor FLAC, so reading it` : 'A codec');
  // With the protocol spelt out, no name is taken for an option or a URL, and no playlist reaches the network.
  const command = ffmpeg(isFile ? `file:${resolve(source)}` : Readable.from([Buffer.from(source)]))
    .inputOptions(['-v', 'error', '-threads', '1', '-protocol_whitelist', isFile ? 'file' : 'pipe', ...input])
    .outputOptions(output);
  // On `close`, fluent-ffmpeg gives the process 20 ms to exit and then reports a failure.
  const sink = new PassThrough({ emitClose: false });
  const outcome = new Promise<FfmpegError | undefined>((done) => {
    command.on('end', () => done(undefined));
    command.on('error', (error: Error, _stdout, stderr) => {
      const complaint = stderr?.trim().split('\n').at(-1) || error.message;
      done(new FfmpegError(complaint.replace(/^(file:.*: |\[.*?\] )/, '').replace(/\.?\s*$/, '')));
      sink.unpipe().end();
    });
  });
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

/** Opens any file that ffmpeg reads, at its own rate and with all its channels. */
export async function openWithFfmpeg(file: string): Promise<Decoder> {
  const output = ffmpegOutput({
    source: file,
    output: ['-map', '0:a:0', '-map_metadata', '-1', '-c:a', 'pcm_f32le', '-f', 'wav'],
  });
  let pending = Buffer.alloc(0);
  const readMore = async (): Promise<boolean> => {
    try {
      const { value } = await output.next();
      if (value) pending = Buffer.concat([pending, value]);
      return value !== undefined;
    } catch (error) {
      if (!(error instanceof FfmpegError)) throw error;
      throw new InputError(`${file} is not audio, or is damaged (ffmpeg: ${error.message}). Check or convert it.`);
    }
  };
  const close = (): void => void output.return();

  try {
    while (pending.length < HEADER_BYTES && (await readMore()));
    const read = (at: number, length: number): Buffer => pending.subarray(at, at + length);
    const header = parseWavHeader({ name: file, size: pending.length, read });
    pending = pending.subarray(header.dataStart);
    const stride = header.channels * header.sampleBytes;

    // Seeking in compressed audio is not exact to the sample, so this decodes from the top and drops the start.
    async function* blocks(start: number, stop: number): AsyncGenerator<Float32Array[]> {
      let position = 0;
      do {
        const count = Math.floor(pending.length / stride);
        const [from, to] = [Math.max(0, start - position), Math.min(count, stop - position)];
        if (from < to) yield decodeFrames(pending.subarray(from * stride, to * stride), header);
        pending = pending.subarray(count * stride);
        position += count;
      } while (position < stop && (await readMore()));
    }
    return { sampleRate: header.sampleRate, channels: header.channels, frames: undefined, blocks, close };
  } catch (error) {
    close();
    throw error;
  }
}
