import { InputError } from '../support/errors.ts';
import { Resampler } from './audio/resample.ts';

/** Decodes raw mono 16-bit little-endian PCM as it arrives, from the rate `from` to the rate `to`. */
export async function* decodePcm(
  source: AsyncIterable<Uint8Array>,
  from: number,
  to: number,
): AsyncGenerator<Float32Array> {
  const resampler = new Resampler(from, to);
  let held = Buffer.alloc(0);
  let started = false;
  for await (const chunk of source) {
    const bytes = Buffer.concat([held, chunk]);
    if (!started && /^(RIFF|RF64|fLaC|OggS|FORM)/.test(bytes.toString('latin1', 0, 4))) {
      const remedy = `Name the file, or convert it: ffmpeg -i FILE -f s16le -ac 1 -ar ${from} -`;
      throw new InputError(`Standard input holds an audio file, not raw 16-bit PCM. ${remedy}`);
    }
    started = true;
    // A chunk can end in the middle of a sample.
    const count = Math.floor(bytes.length / 2);
    held = bytes.subarray(2 * count);
    yield resampler.push(Float32Array.from({ length: count }, (_, n) => bytes.readInt16LE(2 * n) / 32768));
  }
  yield resampler.flush();
}
