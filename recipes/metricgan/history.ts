import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Audio, DynamicItemDataset, log, type Random, readAligned, segmentOf, writeAudio } from 'sbts';
import { pairDataset, peakOf } from './pairs.ts';

/** The true score of each enhanced recording, under `<utterance>@<epoch>`. */
type State = [key: string, score: number][];

const utteranceOf = (key: string): string => key.slice(0, key.lastIndexOf('@'));

/**
 * What earlier generators produced and how it scored, replayed so that the discriminator does not forget it.
 * The list is part of each checkpoint. The audio stays in `folder`, where a resumed run rewrites what it repeats.
 */
export class ReplayHistory {
  readonly #folder: string;
  #scores = new Map<string, number>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  get isEmpty(): boolean {
    return this.#scores.size === 0;
  }

  scoreOf(key: string): number | undefined {
    return this.#scores.get(key);
  }

  add(key: string, enhanced: Audio, score: number): void {
    // Clipped, it would no longer be the audio that has this score.
    writeAudio(this.#fileOf(key), enhanced, peakOf(enhanced) > 1 ? { encoding: 'float32' } : {});
    this.#scores.set(key, score);
  }

  /** A random `portion` of the history, as items `{ id, enhanced, clean }`. `pairs` has the clean recordings. */
  sample(portion: number, random: Random, pairs: DynamicItemDataset, sampleRate: number): DynamicItemDataset {
    const clean = new Map(pairs.rows.map((row) => [row.id, segmentOf(row, 'clean_wav')]));
    const keys = this.saveState().map(([key]) => key);
    const count = portion > 0 ? Math.max(1, Math.round(portion * keys.length)) : 0;
    const rows = random
      .shuffle(keys)
      .slice(0, count)
      .map((id) => ({ id, enhanced_wav: this.#fileOf(id), clean_wav: clean.get(utteranceOf(id)) }));
    const usable = rows.filter((row) => row.clean_wav !== undefined && existsSync(row.enhanced_wav));
    if (usable.length < rows.length) {
      log.once('warn', `Part of the replay history is gone from ${this.#folder} or the manifest, and is left out.`);
    }
    return pairDataset(new DynamicItemDataset(usable), 'enhanced', (row) =>
      readAligned(row, ['enhanced_wav', 'clean_wav'], sampleRate),
    );
  }

  /** Sorted, so that it is the same on every rank. */
  saveState(): State {
    return [...this.#scores].sort(([a], [b]) => (a < b ? -1 : 1));
  }

  loadState(state: State): void {
    this.#scores = new Map(state);
  }

  merge(states: State[]): void {
    this.loadState(states.flat());
  }

  #fileOf(key: string): string {
    return join(this.#folder, `${fileNameOf(key)}.wav`);
  }
}

/** An id as a file's name. A manifest's ids may hold slashes. */
export function fileNameOf(id: string): string {
  return id.replace(/[%/\\:*?"<>|]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
}
