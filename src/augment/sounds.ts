// Where noise and impulse responses come from: a manifest, a folder, or a generator.
import { existsSync } from 'node:fs';
import { audioInfo, parseSource, readAudioMultichannel } from '../dataio/audio/read.ts';
import type { AudioInfo, AudioSource } from '../dataio/audio/types.ts';
import { DynamicItemDataset } from '../dataio/dataset.ts';
import { listFiles } from '../dataio/folders.ts';
import { generateImpulseResponse, generateNoise } from '../dataio/generate/surroundings.ts';
import type { Replacements } from '../dataio/manifest/types.ts';
import type { Random } from '../engine/index.ts';
import { InputError } from '../support/errors.ts';

export const SORTINGS = ['random', 'original', 'ascending', 'descending'] as const;

export interface SoundSource {
  /** A manifest. With neither this nor a folder, or with a manifest of no rows, sounds are generated. */
  csv_file?: string | null;
  /** Whether a manifest that does not exist is as none. */
  csv_optional?: boolean;
  /** The manifest's column that names the audio. */
  column?: string;
  replacements?: Replacements;
  folder?: string | null;
  sorting?: (typeof SORTINGS)[number];
  sampleRate: number;
}

/** Which part of each sound to take. */
export interface Excerpt {
  /** At most this many samples. */
  samples: number;
  /** Where to start; by default at random. */
  start?: number | null;
}

interface Entry {
  file: string;
  start?: number;
  stop?: number;
}

/** A sound up to this long is decoded whole and kept; of a longer one, only the excerpt is read. */
const WHOLE_SECONDS = 30;
const KEPT_SAMPLES = 2 ** 25;

/** A collection of sounds. What it gives depends on the random numbers alone, never on what it gave before. */
export class SoundBank {
  private readonly source: SoundSource;
  private readonly generator: { count: number; make(seed: number): Float32Array };
  private entries: Entry[] | undefined;
  private readonly infos = new Map<string, AudioInfo>();
  private readonly kept = new Map<number, Float32Array>();
  private keptSamples = 0;

  constructor(source: SoundSource, generator: SoundBank['generator']) {
    this.source = source;
    this.generator = generator;
  }

  /** Whether the sounds are generated. Asking lists the files, and throws if they cannot be used. */
  get generated(): boolean {
    return this.list().length === 0;
  }

  /** `count` sounds, which the caller must not change. Sorted banks give neighbours, from a random place on. */
  async draw(count: number, random: Random, excerpt?: Excerpt): Promise<Float32Array[]> {
    const size = this.list().length || this.generator.count;
    const first = random.int(0, size);
    const inOrder = (this.source.sorting ?? 'random') !== 'random';
    // Every number is drawn before the first read, so that the order in which reads finish does not matter.
    const choices = Array.from({ length: count }, (_, item) => ({
      index: inOrder ? (first + item) % size : random.int(0, size),
      place: random.uniform(0, 1),
    }));
    const sounds: Float32Array[] = [];
    for (let from = 0; from < count; from += 32) {
      const reads = choices.slice(from, from + 32).map(({ index, place }) => this.read(index, place, excerpt));
      sounds.push(...(await Promise.all(reads)));
    }
    return sounds;
  }

  private list(): Entry[] {
    const { csv_file, csv_optional, column = 'wav', replacements, folder, sorting } = this.source;
    if (this.entries) return this.entries;
    if (folder) {
      const files = listFiles(folder);
      if (files.length === 0) throw new InputError(`${folder} holds no audio. Name a folder of recordings, or none.`);
      this.entries = files.map((file) => ({ file }));
    } else if (csv_file && (!csv_optional || existsSync(csv_file))) {
      const sort_key = sorting === 'ascending' || sorting === 'descending' ? 'duration' : null;
      const all = DynamicItemDataset.fromManifest(csv_file, { replacements });
      const data = all.filteredSorted({ sort_key, reverse: sorting === 'descending' });
      const sources = data.column<AudioSource>(column);
      this.entries = data.rows.map(({ start, stop }, row) => {
        const source = sources[row];
        const range = parseSource(typeof source === 'string' ? { file: source, start, stop } : source);
        return range.stop === Infinity ? { file: range.file, start: range.start } : range;
      });
    }
    this.entries ??= [];
    return this.entries;
  }

  private async read(index: number, place: number, excerpt?: Excerpt): Promise<Float32Array> {
    const { sampleRate } = this.source;
    const offsetIn = (length: number, { samples, start }: Excerpt): number =>
      start ?? Math.floor(place * (Math.max(0, length - samples) + 1));
    const decode = async (entry: Entry): Promise<Float32Array> =>
      // Mixing the microphones of an array would comb-filter them.
      (await readAudioMultichannel(entry, { sampleRate, quiet: true })).channels[0];

    const entry = this.list().at(index);
    if (entry && excerpt && !this.kept.has(index)) {
      const info = this.infos.get(entry.file) ?? (await audioInfo(entry.file));
      this.infos.set(entry.file, info);
      const [from, to] = [entry.start ?? 0, Math.min(entry.stop || Infinity, info.frames)];
      if (to - from > WHOLE_SECONDS * info.sampleRate) {
        const ratio = info.sampleRate / sampleRate;
        const start = Math.min(to - 1, from + Math.floor(ratio * offsetIn((to - from) / ratio, excerpt)));
        const stop = Math.min(to, start + Math.ceil(ratio * excerpt.samples));
        return (await decode({ file: entry.file, start, stop })).subarray(0, excerpt.samples);
      }
    }
    const whole = this.kept.get(index) ?? this.keep(index, entry ? await decode(entry) : this.generator.make(index));
    if (!excerpt) return whole;
    const start = offsetIn(whole.length, excerpt);
    return whole.subarray(start, start + excerpt.samples);
  }

  private keep(index: number, samples: Float32Array): Float32Array {
    // Draws are uniform, so the first sounds are as good to keep as any.
    if (!this.kept.has(index) && this.keptSamples + samples.length <= KEPT_SAMPLES) {
      this.kept.set(index, samples);
      this.keptSamples += samples.length;
    }
    return samples;
  }
}

/** Background noises: the user's, or 48 generated ones. */
export function noiseBank(source: SoundSource): SoundBank {
  const make = (seed: number): Float32Array =>
    generateNoise({ seed, seconds: 4, sampleRate: source.sampleRate }).samples;
  return new SoundBank(source, { count: 48, make });
}

/** Impulse responses: the user's, or 200 generated ones. */
export function roomBank(source: SoundSource): SoundBank {
  const make = (seed: number): Float32Array => generateImpulseResponse({ seed, sampleRate: source.sampleRate }).samples;
  return new SoundBank(source, { count: 200, make });
}
