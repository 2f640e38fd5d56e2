// Finds the packets of an MP4 file's sound track (ISO/IEC 14496-12), so that only those asked for are read.
import type { Bytes } from './types.ts';

export interface Mp4Track {
  /** The codec's own header, such as AAC's AudioSpecificConfig. */
  config: Buffer;
  /** Units of `skip` and `duration` in a second. */
  timescale: number;
  /** What the edit list leaves out at the start, which is the encoder's delay, and how much it plays from there. */
  skip: number;
  duration: number;
  positions: Float64Array;
  sizes: Uint32Array;
}

/** Three weeks of speech have an index of this size. */
const MAX_INDEX_BYTES = 2 ** 27;
const MAX_BOXES = 1024;
/** MPEG-4 audio, among the object types of ISO/IEC 14496-1. */
const MPEG4_AUDIO = 0x40;

/** The file is damaged, or is laid out in a way that only ffmpeg reads. */
class Unusual extends Error {}

function expect(condition: unknown): asserts condition {
  if (!condition) throw new Unusual();
}

type Source = Pick<Bytes, 'size' | 'read'>;

/** The contents of each box of this type that lies directly in `parent`. */
function* boxes(parent: Buffer | Source, type: string): Generator<Buffer, undefined> {
  const { size, read }: Source = Buffer.isBuffer(parent)
    ? { size: parent.length, read: (at, length) => parent.subarray(at, at + length) }
    : parent;
  for (let at = 0, count = 0; at + 8 <= size && count < MAX_BOXES; count++) {
    const head = read(at, 16);
    const isLong = head.readUInt32BE(0) === 1;
    const header = isLong ? 16 : 8;
    const length = isLong ? Number(head.readBigUInt64BE(8)) : head.readUInt32BE(0) || size - at;
    expect(length >= header);
    if (head.toString('latin1', 4, 8) === type) {
      expect(length <= Math.min(MAX_INDEX_BYTES, size - at));
      yield read(at + header, length - header);
    }
    at += length;
  }
}

const optional = (parent: Buffer | Source, type: string): Buffer | undefined => boxes(parent, type).next().value;

function box(parent: Buffer | Source, type: string, ...inner: string[]): Buffer {
  const found = optional(parent, type);
  expect(found);
  return inner.length === 0 ? found : box(found, inner[0], ...inner.slice(1));
}

/** Of an `mvhd` or `mdhd` box, whose times take 8 bytes in version 1. */
const timescaleOf = (header: Buffer): number => header.readUInt32BE(header[0] === 1 ? 20 : 12);

/** The contents of the descriptor at the start of `data`. Its length has 7 bits to a byte. */
function descriptor(data: Buffer, tag: number): Buffer {
  expect(data[0] === tag);
  let [at, length] = [1, 0];
  do length = length * 128 + (data[at] & 127);
  while (data[at++] & 128);
  return data.subarray(at, at + length);
}

function codecConfig(descriptions: Buffer): Buffer {
  const entry = box(descriptions.subarray(8), 'mp4a');
  // One description, and not in one of QuickTime's longer forms.
  expect(descriptions.readUInt32BE(4) === 1 && entry.readUInt16BE(8) === 0);
  const stream = descriptor(box(entry.subarray(28), 'esds').subarray(4), 3);
  const decoder = descriptor(stream.subarray(3), 4);
  expect(stream[2] >> 5 === 0 && decoder[0] === MPEG4_AUDIO);
  return descriptor(decoder.subarray(13), 5);
}

/** Packets lie end to end in chunks. One table has their sizes, one the chunks' places, and one how many each holds. */
function locatePackets(table: Buffer, fileSize: number): Pick<Mp4Track, 'positions' | 'sizes'> {
  const [sized, runs, wide] = [box(table, 'stsz'), box(table, 'stsc'), optional(table, 'co64')];
  const chunks = wide ?? box(table, 'stco');
  const [common, count] = [sized.readUInt32BE(4), sized.readUInt32BE(8)];
  expect(common === 0 && count > 0 && 12 + 4 * count <= sized.length);
  const [positions, sizes] = [new Float64Array(count), new Uint32Array(count)];
  for (let chunk = 0, run = 0, packet = 0; packet < count; chunk++) {
    // A run gives the first chunk that it applies to, counted from 1.
    if (run + 1 < runs.readUInt32BE(4) && runs.readUInt32BE(20 + 12 * run) === chunk + 1) run++;
    let position = wide ? Number(chunks.readBigUInt64BE(8 + 8 * chunk)) : chunks.readUInt32BE(8 + 4 * chunk);
    for (const end = Math.min(count, packet + runs.readUInt32BE(12 + 12 * run)); packet < end; packet++) {
      positions[packet] = position;
      sizes[packet] = sized.readUInt32BE(12 + 4 * packet);
      position += sizes[packet];
    }
    expect(position <= fileSize);
  }
  return { positions, sizes };
}

function playedPart(movie: Buffer, track: Buffer, timescale: number): Pick<Mp4Track, 'skip' | 'duration'> {
  // iTunes gives the encoder's delay in a tag.
  expect(!optional(movie, 'udta')?.includes('iTunSMPB'));
  if (!optional(track, 'edts')) return { skip: 0, duration: Infinity };
  const edits = box(track, 'edts', 'elst');
  const [length, skip] =
    edits[0] === 1
      ? [Number(edits.readBigUInt64BE(8)), Number(edits.readBigInt64BE(16))]
      : [edits.readUInt32BE(8), edits.readInt32BE(12)];
  expect(edits.readUInt32BE(4) === 1 && skip >= 0 && length > 0);
  return { skip, duration: Math.round((length * timescale) / timescaleOf(box(movie, 'mvhd'))) };
}

export const isMp4 = (start: Buffer): boolean => start.toString('latin1', 4, 8) === 'ftyp';

/** The first sound track, if it is MPEG-4 audio in a whole file with one index and at most one edit. */
export function readMp4Track(bytes: Bytes): Mp4Track | undefined {
  try {
    const movie = box(bytes, 'moov');
    const isSound = (track: Buffer): boolean => box(track, 'mdia', 'hdlr').toString('latin1', 8, 12) === 'soun';
    const track = [...boxes(movie, 'trak')].find(isSound);
    expect(track && !optional(movie, 'mvex'));
    const table = box(track, 'mdia', 'minf', 'stbl');
    const timescale = timescaleOf(box(track, 'mdia', 'mdhd'));
    const config = codecConfig(box(table, 'stsd'));
    return { config, timescale, ...playedPart(movie, track, timescale), ...locatePackets(table, bytes.size) };
  } catch (error) {
    // A RangeError is a read past the end of a box.
    if (error instanceof Unusual || error instanceof RangeError) return undefined;
    throw error;
  }
}
