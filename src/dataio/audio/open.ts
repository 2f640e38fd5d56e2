import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { InputError } from '../../support/errors.ts';
import { reading } from '../../support/text.ts';
import { openWithFfmpeg } from './ffmpeg.ts';
import { flacStart, openFlac } from './flac.ts';
import { openM4a } from './m4a.ts';
import { isMp4 } from './mp4.ts';
import type { Bytes, Decoder } from './types.ts';
import { isWav, openWav } from './wav.ts';

/** A decoder that runs in this process, if there is one for the file. */
function openHere(bytes: Bytes): Decoder | undefined {
  const flac = flacStart(bytes);
  if (flac !== undefined) return openFlac(bytes, flac);
  const head = bytes.read(0, 12);
  if (isWav(head)) return openWav(bytes);
  return isMp4(head) ? openM4a(bytes) : undefined;
}

/** Opens a file by what it holds, whatever its extension. */
export async function openAudio(file: string): Promise<Decoder & { close(): void }> {
  const stats = reading(file, () => statSync(file));
  if (!stats.isFile()) {
    throw new InputError(`${file} is ${stats.isDirectory() ? 'a folder' : 'a pipe or device'}. Name an audio file.`);
  }
  if (stats.size === 0) throw new InputError(`${file} is an empty file, not audio. Restore it or leave it out.`);
  const descriptor = reading(file, () => openSync(file, 'r'));
  const bytes: Bytes = {
    name: file,
    size: stats.size,
    read(position: number, length: number): Buffer {
      const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(length, stats.size - position)));
      return buffer.subarray(0, buffer.length && readSync(descriptor, buffer, 0, buffer.length, position));
    },
  };
  let decoder: Decoder | undefined;
  try {
    decoder = openHere(bytes);
  } finally {
    if (!decoder) closeSync(descriptor);
  }
  return decoder ? { ...decoder, close: () => closeSync(descriptor) } : openWithFfmpeg(file);
}
