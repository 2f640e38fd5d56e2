import { munkres } from 'munkres';
import { cosineSimilarity, unitVector, type Vector } from '../vectors.ts';

export interface OnlineClusteringOptions {
  /** A voice must fill this share of the window to move its speaker's centre, or to become a new speaker. */
  rho_update: number;
  /** A voice further than this cosine distance from every known speaker is a new one. */
  delta_new: number;
  max_num_spkrs: number;
}

/** One voice of a window. */
export interface Voice {
  embedding: Vector;
  /** The share of the window in which it speaks. */
  share: number;
}

/** The nearest centre for each voice, no two the same. A silent voice (null), or one too many, gets none. */
export function matchSpeakers(voices: readonly (Voice | null)[], centres: readonly Vector[]): (number | undefined)[] {
  const heard = voices.filter((voice) => voice !== null);
  const distances = heard.map(({ embedding }) => centres.map((centre) => 1 - cosineSimilarity(embedding, centre)));
  const pairs = new Map(heard.length > 0 && centres.length > 0 ? munkres(distances) : []);
  return voices.map((voice) => (voice ? pairs.get(heard.indexOf(voice)) : undefined));
}

/** Incremental clustering after Coria et al. (2021). Two voices of one window are never the same speaker. */
export class OnlineClustering {
  private readonly options: OnlineClusteringOptions;
  /** Sums of unit embeddings; only their direction matters. */
  private readonly centres: Float32Array[] = [];

  constructor(options: OnlineClusteringOptions) {
    this.options = options;
  }

  /** The speaker of each voice. A silent voice (null) has none. */
  assign(voices: readonly (Voice | null)[]): (number | undefined)[] {
    const { rho_update, delta_new, max_num_spkrs } = this.options;
    return matchSpeakers(voices, this.centres).map((known, n) => {
      const voice = voices[n];
      if (!voice || voice.share < rho_update) return known;
      const unit = unitVector(voice.embedding);
      if (known !== undefined && 1 - cosineSimilarity(unit, this.centres[known]) < delta_new) {
        this.centres[known] = this.centres[known].map((value, i) => value + unit[i]);
        return known;
      }
      return this.centres.length < max_num_spkrs ? this.centres.push(unit) - 1 : known;
    });
  }
}
