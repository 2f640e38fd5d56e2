import type { FLACDecoder } from '@wasm-audio-decoders/flac';
import { type FlacFrame, FlacFrames, type FlacStream, parseFlacStream } from './flac-frames.ts';
import { damaged } from './limits.ts';
import type { Bytes, Decoder } from './types.ts';

const BLOCK_FRAMES = 2 ** 16;

/** A decoder takes 3 ms to start, so one is kept for as long as it can be used. */
let last: { decoder: Promise<FLACDecoder>; blockSize: number; end: number } | undefined;

async function startDecoder(): Promise<FLACDecoder> {
  const decoder = new (await import('@wasm-audio-decoders/flac')).FLACDecoder();
  await decoder.ready;
  return decoder;
}

/** Decodes the frames that hold the samples from `begin` to `end`. */
async function decode(
  file: string,
  frames: Buffer[],
  begin: number,
  end: number,
  stream: FlacStream,
): Promise<Float32Array[]> {
  // libFLAC remembers a block size and a position, and fills a jump forward with silence. After a file's short last
  // frame it misplaces every frame but the first.
  const reusable = last?.blockSize === stream.blockSize && begin <= last.end ? last.decoder : undefined;
  last = { decoder: reusable ?? startDecoder(), blockSize: stream.blockSize, end: end % stream.blockSize ? 0 : end };
  const { channelData, samplesDecoded, errors } = await (await last.decoder).decodeFrames(frames);
  if (errors.length > 0 || samplesDecoded !== end - begin) {
    last = undefined;
    throw damaged(file, 'a FLAC frame does not decode');
  }
  // The library divides by the largest sample, 32767; WAV readers and ffmpeg divide by 32768.
  const scale = 2 ** (stream.bits - 1);
  for (const channel of channelData) {
    for (let i = 0; i < channel.length; i++) channel[i] = Math.round(channel[i] * (scale - 1)) / scale;
  }
  return channelData;
}

/** Where the FLAC metadata begins, behind an ID3 tag if there is one. Undefined for any other format. */
export function flacStart(bytes: Bytes): number | undefined {
  const head = bytes.read(0, 10);
  const tagged = head.length === 10 && head.toString('latin1', 0, 3) === 'ID3';
  const marker = tagged ? 10 + head.subarray(6).reduce((size, byte) => size * 128 + (byte & 127), 0) : 0;
  return bytes.read(marker, 4).toString('latin1') === 'fLaC' ? marker + 4 : undefined;
}

/** Opens a FLAC file. Undefined for the rare one whose frames do not decode apart from its header. */
export function openFlac(bytes: Bytes, position: number): Decoder | undefined {
  const stream = parseFlacStream(bytes, position);
  const frames = new FlacFrames(bytes, stream);
  const first = frames.first();
  if (first ? !first.standsAlone || first.firstSample !== 0 || stream.bits > 24 : stream.from < stream.to) {
    return undefined;
  }
  const broken = (sample: number): Error =>
    damaged(bytes.name, `it is cut off or corrupt at ${(sample / stream.sampleRate).toFixed(2)} s`);
  if (!first && stream.frames) throw broken(0);

  async function* blocks(start: number, stop: number): AsyncGenerator<Float32Array[]> {
    let frame: FlacFrame | undefined = first && frames.seek(first, start);
    while (frame && frame.firstSample < stop) {
      const group: Buffer[] = [];
      let [begin, end] = [frame.firstSample, frame.firstSample];
      while (frame && end < stop && end - begin < BLOCK_FRAMES) {
        const found = frames.read(frame);
        if (!found) throw broken(end);
        end += frame.samples;
        if (end <= start) begin = end;
        else group.push(found.data);
        frame = found.next;
      }
      if (!frame && end < Math.min(stop, stream.frames ?? 0)) throw broken(end);
      if (group.length === 0) continue;
      const channels = await decode(bytes.name, group, begin, end, stream);
      yield channels.map((samples) => samples.slice(Math.max(0, start - begin), stop - begin));
    }
  }
  return { sampleRate: stream.sampleRate, channels: stream.channels, frames: stream.frames, blocks };
}
