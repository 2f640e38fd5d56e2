// Finds the frames of a FLAC stream (RFC 9639, section 9), so that only those asked for are read and decoded.
import { AUDIO_LIMITS, checkFormat, damaged } from './limits.ts';
import type { Bytes } from './types.ts';

export interface FlacStream {
  sampleRate: number;
  channels: number;
  bits: number;
  /** Undefined where the encoder wrote to a pipe. */
  frames: number | undefined;
  /** The most samples in a frame, and the fewest in any but the last. */
  blockSize: number;
  smallestBlock: number;
  /** The bytes that hold audio. */
  from: number;
  to: number;
}

export interface FlacFrame {
  position: number;
  firstSample: number;
  samples: number;
  /** Its header gives the sample rate and the bit depth, and so it decodes without the stream's header. */
  standsAlone: boolean;
  /** Its header counts frames of one size, and not samples. */
  fixedSize: boolean;
}

const LONGEST_HEADER = 16;
const TAGS = /^(APETAGEX|ID3|TAG|LYRICS)/;
const SAMPLE_RATES = [0, 88200, 176400, 192000, 8000, 16000, 22050, 24000, 32000, 44100, 48000, 96000];
const BIT_DEPTHS = [0, 8, 12, -1, 16, 20, 24, 32];

/** A cyclic redundancy check, which goes on from `crc` where that is given. */
function checksum(bits: number, polynomial: number): (data: Uint8Array, crc?: number) => number {
  const mask = 2 ** bits - 1;
  const table = Uint16Array.from({ length: 256 }, (_, byte) => {
    let crc = byte << (bits - 8);
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc >> (bits - 1) ? polynomial : 0)) & mask;
    return crc;
  });
  return (data, crc = 0) => {
    for (let i = 0; i < data.length; i++) crc = ((crc << 8) & mask) ^ table[(crc >> (bits - 8)) ^ data[i]];
    return crc;
  };
}
const crc8 = checksum(8, 0x07);
const crc16 = checksum(16, 0x8005);

/** Reads the metadata that starts at `position`, just after `fLaC`. */
export function parseFlacStream(bytes: Bytes, position: number): FlacStream {
  const info = bytes.read(position + 4, 34);
  let from = position;
  for (let count = 0, last = false; !last; count++) {
    const head = bytes.read(from, 4);
    if (info.length < 34 || head.length < 4) throw damaged(bytes.name, 'it ends inside its FLAC header');
    if (count === AUDIO_LIMITS.maxChunks) throw damaged(bytes.name, `no audio comes in its first ${count} blocks`);
    last = head[0] >= 0x80;
    from += 4 + head.readUIntBE(1, 3);
  }
  const endsInTag = bytes.read(Math.max(from, bytes.size - 128), 3).toString('latin1') === 'TAG';
  const stream = {
    smallestBlock: info.readUInt16BE(0),
    blockSize: info.readUInt16BE(2),
    sampleRate: info.readUIntBE(10, 3) >> 4,
    channels: ((info[12] >> 1) & 7) + 1,
    bits: ((info.readUInt16BE(12) >> 4) & 31) + 1,
    frames: (info[13] & 15) * 2 ** 32 + info.readUInt32BE(14) || undefined,
    from,
    to: bytes.size - (endsInTag ? 128 : 0),
  };
  checkFormat(bytes.name, stream);
  return stream;
}

/** The frame whose header is at the start of `head`, if that is a header of this stream. */
function parseFrame(head: Buffer, position: number, stream: FlacStream): FlacFrame | undefined {
  if (head[0] !== 0xff || head[1] >> 1 !== 0x7c) return undefined;
  const [sizeCode, rateCode, layout, depthCode] = [head[2] >> 4, head[2] & 15, head[3] >> 4, (head[3] >> 1) & 7];
  if (sizeCode === 0 || layout > 10 || (layout < 8 ? layout + 1 : 2) !== stream.channels) return undefined;
  if (depthCode !== 0 && BIT_DEPTHS[depthCode] !== stream.bits) return undefined;

  // The frame or sample number is coded like a UTF-8 character.
  const ones = Math.clz32(~(head[4] << 24));
  let number = head[4] & (0x7f >> ones);
  let at = 5;
  for (; at < 4 + ones; at++) number = number * 64 + (head[at] & 63);

  let samples = sizeCode === 1 ? 192 : (sizeCode < 6 ? 144 : 1) << sizeCode;
  if (sizeCode === 6) samples = head[at++] + 1;
  if (sizeCode === 7) samples = (head[at++] << 8) + head[at++] + 1;
  let rate = SAMPLE_RATES[rateCode];
  if (rateCode === 12) rate = 1000 * head[at++];
  if (rateCode > 12) rate = ((head[at++] << 8) + head[at++]) * (rateCode === 13 ? 1 : 10);
  if (rateCode !== 0 && rate !== stream.sampleRate) return undefined;
  if (at >= head.length || crc8(head.subarray(0, at + 1)) !== 0) return undefined;
  const fixedSize = (head[1] & 1) === 0;
  const firstSample = fixedSize ? number * stream.blockSize : number;
  return { position, firstSample, samples, standsAlone: rateCode !== 0 && depthCode !== 0, fixedSize };
}

/** Walks and bisects a stream's frames. */
export class FlacFrames {
  private readonly bytes: Bytes;
  private readonly stream: FlacStream;
  /** No frame is longer than its samples stored as they are. */
  private readonly longest: number;

  constructor(bytes: Bytes, stream: FlacStream) {
    this.bytes = bytes;
    this.stream = stream;
    this.longest = Math.ceil((stream.blockSize * stream.channels * (stream.bits + 1)) / 8) + 256;
  }

  first(): FlacFrame | undefined {
    const { from } = this.stream;
    return parseFrame(this.bytes.read(from, LONGEST_HEADER), from, this.stream);
  }

  /** A frame's bytes and the frame after it. Undefined if its checksum fails. */
  read(frame: FlacFrame): { data: Buffer; next?: FlacFrame } | undefined {
    const window = this.window(frame.position);
    for (const next of this.headersIn(window, frame.position)) {
      if (next.firstSample !== frame.firstSample + frame.samples) continue;
      const data = window.subarray(0, next.position - frame.position);
      if (crc16(data) === 0) return { data, next };
    }
    if (frame.position + window.length === this.stream.to && crc16(window) === 0) return { data: window };
    if (frame.firstSample + frame.samples !== this.stream.frames) return undefined;
    // Taggers append to a file, and then only the checksum tells where its last frame ends.
    for (let end = 1, crc = 0; end < window.length; end++) {
      crc = crc16(window.subarray(end - 1, end), crc);
      if (crc === 0 && TAGS.test(window.toString('latin1', end, end + 8))) return { data: window.subarray(0, end) };
    }
    return undefined;
  }

  /** A frame at or shortly before `sample`, searching from the frame `low`. */
  seek(low: FlacFrame, sample: number): FlacFrame {
    let high = this.stream.to;
    while (sample >= low.firstSample + low.samples && high - low.position > this.longest) {
      const middle = Math.floor((low.position + high) / 2);
      const found = [...this.headersIn(this.window(middle), middle)].find((frame) => this.read(frame));
      if (found && found.firstSample <= sample) low = found;
      else high = middle;
    }
    return low;
  }

  private window(position: number): Buffer {
    return this.bytes.read(position, Math.min(this.longest + LONGEST_HEADER, this.stream.to - position));
  }

  private *headersIn(window: Buffer, position: number): Generator<FlacFrame> {
    for (let at = window.indexOf(0xff); at >= 0; at = window.indexOf(0xff, at + 1)) {
      if (window[at + 1] >> 1 !== 0x7c) continue;
      const frame = parseFrame(window.subarray(at, at + LONGEST_HEADER), position + at, this.stream);
      if (frame) yield frame;
    }
  }
}
