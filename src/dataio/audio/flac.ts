import type { FLACDecoder } from '@wasm-audio-decoders/flac';
import { openWithFfmpeg } from './ffmpeg.ts';
import { type FlacFrame, FlacFrames, type FlacStream, parseFlacStream } from './flac-frames.ts';
import { damaged } from './limits.ts';
import type { Bytes, Decoder } from './types.ts';

const BLOCK_FRAMES = 2 ** 16;
/** The library scales no other depth rightly: 12 and 20 bits come out as infinities. */
const LIBRARY_DEPTHS = [8, 16, 24, 32];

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
  // At 32 bits the two are the same float.
  for (const channel of stream.bits < 32 ? channelData : []) {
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

/** ffmpeg leaves out a frame that it cannot decode and goes on, so this counts the whole file's samples. */
async function* blocksFromFfmpeg(
  file: string,
  stream: FlacStream,
  start: number,
  stop: number,
): AsyncGenerator<Float32Array[]> {
  const decoder = await openWithFfmpeg(file, { input: ['-err_detect', 'crccheck+explode'], format: stream });
  let at = 0;
  try {
    for await (const block of decoder.blocks(0, Infinity)) {
      const [from, to] = [Math.max(0, start - at), Math.min(block[0].length, stop - at)];
      if (from < to) yield block.map((samples) => samples.slice(from, to));
      at += block[0].length;
    }
  } finally {
    decoder.close();
  }
  if (stream.frames ? at < stream.frames : decoder.fault?.()) {
    throw damaged(file, `it is cut off or corrupt, and only ${(at / stream.sampleRate).toFixed(2)} s of it decode`);
  }
}

/** Whether the library decodes a stream's frames one by one, apart from its header. */
function suitsLibrary(stream: FlacStream, first: FlacFrame): boolean {
  // Early encoders varied the size of frames, and numbered them by sample, without saying so.
  const sized = !first.fixedSize || stream.smallestBlock === stream.blockSize;
  return sized && first.samples <= stream.blockSize && first.standsAlone && LIBRARY_DEPTHS.includes(stream.bits);
}

/** Opens a FLAC file. Undefined for the rare one whose frames do not start as its header says. */
export function openFlac(bytes: Bytes, position: number): Decoder | undefined {
  const stream = parseFlacStream(bytes, position);
  const frames = new FlacFrames(bytes, stream);
  const first = frames.first();
  if (first ? first.firstSample !== 0 : stream.from < stream.to) return undefined;
  const format = { sampleRate: stream.sampleRate, channels: stream.channels, frames: stream.frames };
  if (first && !suitsLibrary(stream, first)) {
    return { ...format, blocks: (start, stop) => blocksFromFfmpeg(bytes.name, stream, start, stop) };
  }
  const broken = (sample: number): Error =>
    damaged(
      bytes.name,
      `it is cut off, is corrupt or changes its format at ${(sample / stream.sampleRate).toFixed(2)} s`,
    );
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
  return { ...format, blocks };
}
