import { FfmpegError, ffmpegEncoders, runFfmpeg } from '../../dataio/audio/ffmpeg.ts';
import { InputError, RunError } from '../../support/errors.ts';

interface Codec {
  /** ffmpeg's name for the encoder, and for the stream that it writes. */
  encoder: string;
  format: string;
  sampleRate: number;
  /** Further arguments for encoding, and for reading a stream that has no header. */
  encoding?: string[];
  decoding?: string[];
  /** Samples by which the decoded stream lags. */
  delay?: number;
}

const g711 = (law: string): Codec => ({
  encoder: `pcm_${law}`,
  format: law,
  sampleRate: 8000,
  decoding: ['-sample_rate', '8000'],
});
const opus = (bitrate: string): Codec => ({
  encoder: 'libopus',
  format: 'ogg',
  sampleRate: 16_000,
  encoding: ['-b:a', bitrate, '-application', 'voip'],
});

const CODECS = {
  gsm: { encoder: 'libgsm', format: 'gsm', sampleRate: 8000 },
  ulaw: g711('mulaw'),
  alaw: g711('alaw'),
  opus_6k: opus('6k'),
  opus_12k: opus('12k'),
  opus_24k: opus('24k'),
  // LAME's 576 samples and the decoder's 529. On a pipe there is no header to tell the decoder of them.
  mp3_32k: { encoder: 'libmp3lame', format: 'mp3', sampleRate: 16_000, encoding: ['-b:a', '32k'], delay: 1105 },
} satisfies Record<string, Codec>;

export type CodecName = keyof typeof CODECS;
export const CODEC_NAMES = Object.keys(CODECS) as CodecName[];

/** Why this machine cannot run `codec`, if it cannot. */
export async function whyUnavailable(codec: CodecName): Promise<string | undefined> {
  const { encoder } = CODECS[codec];
  try {
    return (await ffmpegEncoders()).has(encoder) ? undefined : `ffmpeg has no ${encoder} encoder`;
  } catch (error) {
    if (error instanceof InputError) return 'ffmpeg is not installed';
    throw error;
  }
}

/** A whole number of every codec's frames (20 or 36 ms), and long enough for its state to die away. */
const GAP_SECONDS = 0.18;

/**
 * Encodes and decodes clips, which keep their length and timing. Starting ffmpeg costs more than coding a clip, so
 * they travel as one stream with silence between them.
 */
export async function throughCodec(name: CodecName, clips: Float32Array[], rate: number): Promise<Float32Array[]> {
  const { encoder, format, sampleRate, encoding = [], decoding = [], delay = 0 }: Codec = CODECS[name];
  const gap = Math.round(GAP_SECONDS * rate);
  const starts = [gap];
  for (const [i, clip] of clips.entries()) starts.push(starts[i] + (Math.ceil(clip.length / gap) + 1) * gap);
  const stream = new Float32Array(starts[clips.length]);
  for (const [i, clip] of clips.entries()) stream.set(clip, starts[i]);

  const decoded = new Float32Array(stream.length);
  try {
    const coded = await runFfmpeg({
      source: new Uint8Array(stream.buffer),
      input: ['-f', 'f32le', '-ar', `${rate}`],
      output: ['-ar', `${sampleRate}`, '-c:a', encoder, ...encoding, '-f', format],
    });
    const bytes = await runFfmpeg({
      source: coded,
      input: ['-f', format, ...decoding],
      output: ['-ar', `${rate}`, '-f', 'f32le'],
    });
    bytes.copy(new Uint8Array(decoded.buffer), 0, 4 * Math.round((delay * rate) / sampleRate));
  } catch (error) {
    if (!(error instanceof FfmpegError)) throw error;
    throw new RunError(`ffmpeg failed on the ${name} codec: ${error.message}.`);
  }
  return clips.map((clip, i) => decoded.slice(starts[i], starts[i] + clip.length));
}
