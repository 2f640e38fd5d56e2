import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';

/** One channel of sound, with samples nominally between -1 and 1. */
export interface Audio {
  samples: Float32Array;
  sampleRate: number;
}

/** Several channels of equal length. */
export interface MultichannelAudio {
  channels: Float32Array[];
  sampleRate: number;
}

/** What a file holds. A frame is one sample of every channel; `duration` is in seconds. */
export interface AudioInfo {
  sampleRate: number;
  channels: number;
  frames: number;
  duration: number;
}

/** Part of a file, in the file's own samples. With no `stop`, or one equal to `start`, it runs to the end. */
export interface AudioSegment {
  file: string;
  start?: number | string | null;
  stop?: number | string | null;
}

export type AudioSource = string | AudioSegment;

/** An open file of any format. */
export interface Decoder {
  sampleRate: number;
  channels: number;
  /** Undefined where only decoding it all would tell. */
  frames: number | undefined;
  /** Damage met so far that still leaves audio to read, as a sentence that names the file. */
  fault?(): string | undefined;
  /**
   * The frames from `start` to `stop` or the end, a few seconds at a time, as one array a channel. Call it once.
   * The same range is always cut into the same blocks.
   */
  blocks(start: number, stop: number): AsyncIterable<Float32Array[]> | Iterable<Float32Array[]>;
  /** Ends whatever the decoder started. */
  close?(): void;
}

/** Random access to a file. A read past the end gives fewer bytes. */
export interface Bytes {
  name: string;
  size: number;
  read(position: number, length: number): Buffer;
}

/** Joins arrays end to end. */
export function joinSamples(parts: readonly Float32Array[]): Float32Array {
  if (parts.length === 1) return parts[0];
  const joined = new Float32Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    joined.set(part, at);
    at += part.length;
  }
  return joined;
}
declare(joinSamples, { args: { parts: is.list } });
