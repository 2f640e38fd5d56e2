// AAC-LC in MP4, as VoxCeleb2 has it. Samples are numbered as ffmpeg numbers them.
import type * as Aac from '@audio/decode-aac';
import { openWithFfmpeg } from './ffmpeg.ts';
import { type Mp4Track, readMp4Track } from './mp4.ts';
import type { Bytes, Decoder } from './types.ts';

const PACKET_SAMPLES = 1024;
const BLOCK_PACKETS = 64;
/** The format allows 768 bytes a channel. */
const LARGEST_PACKET = 8192;
const LOW_COMPLEXITY = 2;
const SAMPLE_RATES = [96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000];
/** Packets of one and of two channels with no spectral bands, to stand before a file's first. */
const SILENCE = [Uint8Array.of(0, 0, 0, 7), Uint8Array.of(0x20, 0, 0, 0, 0, 0, 0x0e)];

/** The package is optional. Without it, ffmpeg decodes. */
let library: Promise<typeof Aac | undefined> | undefined;

/** The rate and channels of plain AAC-LC in mono or stereo, with packets of 1,024 samples (ISO/IEC 14496-3, 1.6.2). */
function formatOf({ config, timescale }: Mp4Track): { sampleRate: number; channels: number } | undefined {
  const bits = (config[0] << 8) | config[1];
  const [sampleRate, channels] = [SAMPLE_RATES[(bits >> 7) & 15], (bits >> 3) & 15];
  const isPlain = bits >> 11 === LOW_COMPLEXITY && (bits & 7) === 0 && (channels === 1 || channels === 2);
  // HE-AAC passes for this at half its rate. The header may rule that out, and it has no core above 24 kHz.
  const isNotHe = config.length > 2 ? config.toString('hex', 2, 5) === '56e500' : sampleRate > 24_000;
  return isPlain && isNotHe && sampleRate === timescale ? { sampleRate, channels } : undefined;
}

/** Opens an M4A file, with its length from the container. Undefined for any that ffmpeg has to read. */
export function openM4a(bytes: Bytes): Decoder | undefined {
  const track = readMp4Track(bytes);
  const format = track && formatOf(track);
  if (!track || !format || track.sizes.some((size) => size > LARGEST_PACKET)) return undefined;
  const { config, skip, duration, positions, sizes } = track;
  const { sampleRate, channels } = format;
  // The last packet counts whole, with the encoder's padding.
  const packets = Math.min(sizes.length, Math.ceil((skip + duration) / PACKET_SAMPLES));
  const frames = Math.max(0, packets * PACKET_SAMPLES - skip);
  const packet = (index: number): Uint8Array =>
    index < 0 ? SILENCE[channels - 1] : bytes.read(positions[index], sizes[index]);
  let fallback: Awaited<ReturnType<typeof openWithFfmpeg>> | undefined;

  /** Stops early at a packet that the library cannot decode. Returns the frame that it reached. */
  async function* fromLibrary(start: number, stop: number): AsyncGenerator<Float32Array[], number> {
    library ??= import('@audio/decode-aac').catch(() => undefined);
    // A new decoder for each read, as the noise that it fills some bands with depends on all that it has decoded.
    const decoder = await (await library)?.decoder({ asc: config });
    if (!decoder) return start;
    try {
      const [first, last] = [Math.floor((start + skip) / PACKET_SAMPLES), Math.ceil((stop + skip) / PACKET_SAMPLES)];
      // A packet's samples overlap those of the one before. The library gives nothing for the first that it gets.
      decoder.decode(packet(first - 1));
      for (let index = first; index < last; index += BLOCK_PACKETS) {
        const count = Math.min(BLOCK_PACKETS, last - index);
        const { channelData, ...found } = decoder.decode(Array.from({ length: count }, (_, at) => packet(index + at)));
        const at = index * PACKET_SAMPLES - skip;
        const isWhole = channelData.length === channels && channelData[0].length === count * PACKET_SAMPLES;
        if (!isWhole || found.sampleRate !== sampleRate) return Math.max(start, at);
        yield channelData.map((samples) => samples.slice(Math.max(0, start - at), stop - at));
      }
      return stop;
    } finally {
      decoder.free();
    }
  }

  async function* blocks(start: number, wanted: number): AsyncGenerator<Float32Array[]> {
    const stop = Math.min(wanted, frames);
    const reached = start < stop ? yield* fromLibrary(start, stop) : stop;
    if (reached === stop) return;
    fallback = await openWithFfmpeg(bytes.name, { format });
    try {
      yield* fallback.blocks(reached, stop);
    } finally {
      fallback.close();
    }
  }
  return { sampleRate, channels, frames, blocks, fault: () => fallback?.fault?.() };
}
