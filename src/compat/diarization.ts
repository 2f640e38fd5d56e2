// SpeechBrain's clustering classes, with its method names, and its functions from embeddings to an RTTM file.
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { z } from 'zod';
import { type Turn, writeRttm } from '../dataio/rttm.ts';
import { is } from '../engine/arguments.ts';
import {
  type ClusteringOptions,
  clusterSpeakers,
  kMeans,
  laplacian,
  pruneAffinity,
  similarityMatrix,
  spectralClustering,
} from '../processing/diarization/clustering.ts';
import { distributeOverlap, mergeSameSpeaker } from '../processing/diarization/turns.ts';
import { argMax, type Vector } from '../processing/vectors.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';

/** The module moved in SpeechBrain 1.1. */
const named = (name: string): string[] =>
  ['processing', 'integrations.alignment'].map((parent) => `speechbrain.${parent}.diarization.${name}`);

/** Spectral clustering of pruned cosine similarities, with the unnormalised Laplacian. */
class Spec_Clust_unorm {
  static readonly schema = z.strictObject({
    min_num_spkrs: z.int().positive().default(2),
    max_num_spkrs: z.int().positive().default(10),
  });
  readonly options: Options<typeof Spec_Clust_unorm>;
  labels_: number[] = [];

  constructor(options: OptionsIn<typeof Spec_Clust_unorm> = {}) {
    this.options = parseOptions(Spec_Clust_unorm, options);
  }

  /** Sets `labels_`. With a `k_oracle` of null, it estimates the number of speakers. */
  do_spec_clust(X: Vector[], k_oracle: number | null, p_val: number): this {
    const { min_num_spkrs, max_num_spkrs } = this.options;
    // SpeechBrain looks at `max_num_spkrs` eigenvalues, whose last gap stands for one speaker fewer.
    const bounds = { min_num_spkrs, max_num_spkrs: Math.max(min_num_spkrs, max_num_spkrs - 1, 2) };
    this.labels_ = clusterSpeakers(X, { ...bounds, speakers: k_oracle ?? undefined, p_val });
    return this;
  }

  get_sim_mat(X: Vector[]): number[][] {
    return similarityMatrix(X);
  }

  p_pruning(A: number[][], pval: number): number[][] {
    return pruneAffinity(A, pval);
  }

  get_laplacian(M: number[][]): number[][] {
    return laplacian(M);
  }

  /** Each point's coordinates along the first eigenvectors of `L`, one for each speaker, and their number. */
  get_spec_embs(L: number[][], k_oracle: number | null = 4): [number[][], number] {
    const { min_num_spkrs, max_num_spkrs } = this.options;
    const found = new EigenvalueDecomposition(new Matrix(L), { assumeSymmetric: true });
    const gaps = this.getEigenGaps(found.realEigenvalues.slice(1, max_num_spkrs));
    const count = k_oracle ?? Math.max(min_num_spkrs, argMax(gaps) + 2);
    return [found.eigenvectorMatrix.to2DArray().map((row) => row.slice(0, count)), count];
  }

  cluster_embs(emb: Vector[], k: number): void {
    this.labels_ = kMeans(emb, k);
  }

  getEigenGaps(eig_vals: number[]): number[] {
    return eig_vals.slice(1).map((value, at) => value - eig_vals[at]);
  }
}
declare(Spec_Clust_unorm, { aliases: named('Spec_Clust_unorm') });

function squaredDistances(points: Vector[]): number[][] {
  const rows = points.map((point) => Array.from(point));
  return rows.map((a) => rows.map((b) => a.reduce((sum, x, i) => sum + (x - b[i]) ** 2, 0)));
}

/** Spectral clustering with the normalised Laplacian. It takes the arguments of scikit-learn's that have a use here. */
class Spec_Cluster {
  static readonly schema = z.strictObject({
    n_clusters: z.int().positive().default(8),
    n_components: z.int().positive().nullish(),
    random_state: z.int().nullish(),
    n_init: z.int().positive().default(10),
    /** `gamma`, `affinity` and `n_neighbors` are for `fit`. */
    gamma: z.number().positive().default(1),
    affinity: z.enum(['rbf', 'nearest_neighbors', 'precomputed']).default('rbf'),
    n_neighbors: z.int().positive().default(10),
    assign_labels: z.literal('kmeans').optional(),
  });
  readonly options: Options<typeof Spec_Cluster>;
  affinity_matrix_: number[][] = [];
  labels_: number[] = [];

  constructor(options: OptionsIn<typeof Spec_Cluster> = {}) {
    this.options = parseOptions(Spec_Cluster, options);
  }

  /** Sets `labels_`, from the graph that links each embedding to its nearest, itself among them. */
  perform_sc(X: Vector[], n_neighbors = 10): this {
    const nearest = squaredDistances(X).map(
      (row) => new Set([...row.keys()].sort((a, b) => row[a] - row[b]).slice(0, n_neighbors)),
    );
    return this.cluster(nearest.map((mine, i) => nearest.map((theirs, j) => (+mine.has(j) + +theirs.has(i)) / 2)));
  }

  /** Sets `labels_`, from the graph that the option `affinity` names. */
  fit(X: Vector[]): this {
    const { affinity, gamma, n_neighbors } = this.options;
    if (affinity === 'nearest_neighbors') return this.perform_sc(X, n_neighbors);
    if (affinity === 'precomputed') return this.cluster(X.map((row) => Array.from(row)));
    return this.cluster(squaredDistances(X).map((row) => row.map((distance) => Math.exp(-gamma * distance))));
  }

  private cluster(affinity: number[][]): this {
    const { n_clusters, n_components, n_init, random_state } = this.options;
    const options = { n_clusters, n_init, n_components: n_components ?? n_clusters, random_state: random_state ?? 0 };
    [this.affinity_matrix_, this.labels_] = [affinity, spectralClustering(affinity, options)];
    return this;
  }
}
declare(Spec_Cluster, { aliases: named('Spec_Cluster') });

/** Of SpeechBrain's `StatObject_SB`: an embedding for each segment, whose id is `<recording>_<start>_<end>`. */
interface Diary {
  segset: string[];
  stat1: Vector[];
}

const diary = z.custom<Diary>((value) => {
  const { segset, stat1 } = (value ?? {}) as Partial<Diary>;
  return Array.isArray(segset) && Array.isArray(stat1) && segset.length === stat1.length && segset.length > 0;
}, 'expected segment ids in `segset`, and an embedding for each in `stat1`');

/** Joins the labelled segments into turns, and writes them. */
function writeTurns({ segset }: Diary, labels: number[], file: string, rec_id: string): void {
  const segments = segset.map((id, at): Turn => {
    const [, recording, start, end] = /^(.+)_(\d+\.?\d*)_(\d+\.?\d*)$/.exec(id) ?? [];
    if (recording !== rec_id || Number(end) < Number(start)) {
      throw new InputError(`A segment is called ${id}. Call it ${rec_id}_<start>_<end>, with times in seconds.`);
    }
    return { start: Number(start), end: Number(end), speaker: `${rec_id}_${labels[at]}` };
  });
  writeRttm(file, rec_id, distributeOverlap(mergeSameSpeaker(segments.sort((a, b) => a.start - b.start))));
}

const toRttm = { diary_obj: diary, out_rttm_file: is.text, rec_id: is.text };
const counted = { ...toRttm, k_oracle: z.int().positive().nullable().default(4), p_val: is.real.default(0.3) };

function do_spec_clustering(
  diary_obj: Diary,
  out_rttm_file: string,
  rec_id: string,
  k: number | null,
  pval: number,
  affinity_type: 'cos' | 'nn',
  n_neighbors = 10,
): void {
  const { stat1 } = diary_obj;
  if (affinity_type === 'nn' && k === null) {
    throw new InputError('The affinity `nn` needs the number of speakers. Give k, or use `cos`.');
  }
  const { labels_ } =
    affinity_type === 'nn'
      ? new Spec_Cluster({ n_clusters: k ?? undefined }).perform_sc(stat1, n_neighbors)
      : new Spec_Clust_unorm().do_spec_clust(stat1, k, pval);
  writeTurns(diary_obj, labels_, out_rttm_file, rec_id);
}
declare(do_spec_clustering, {
  aliases: named('do_spec_clustering'),
  args: {
    ...toRttm,
    k: z.int().positive().nullable(),
    pval: is.real,
    affinity_type: z.enum(['cos', 'nn']),
    n_neighbors: is.integer.default(10),
  },
  outside: true,
});

/** With a `k_oracle` of null, spectral clustering finds the number of speakers first. */
function do_kmeans_clustering(
  diary_obj: Diary,
  out_rttm_file: string,
  rec_id: string,
  k_oracle: number | null = 4,
  p_val = 0.3,
): void {
  const { stat1 } = diary_obj;
  const count = k_oracle ?? new Set(new Spec_Clust_unorm().do_spec_clust(stat1, null, p_val).labels_).size;
  writeTurns(diary_obj, kMeans(stat1, count), out_rttm_file, rec_id);
}
declare(do_kmeans_clustering, { aliases: named('do_kmeans_clustering'), args: counted, outside: true });

/**
 * With a `k_oracle` of null, `p_val` is the cosine distance up to which clusters join. The linkage is the average:
 * SpeechBrain asks for Ward's on cosine distances, which scikit-learn refuses.
 */
function do_AHC(
  diary_obj: Diary,
  out_rttm_file: string,
  rec_id: string,
  k_oracle: number | null = 4,
  p_val = 0.3,
): void {
  const { stat1 } = diary_obj;
  const count: ClusteringOptions =
    k_oracle === null
      ? { distance_threshold: p_val, min_num_spkrs: 1, max_num_spkrs: stat1.length }
      : { speakers: k_oracle };
  writeTurns(diary_obj, clusterSpeakers(stat1, { method: 'ahc', ...count }), out_rttm_file, rec_id);
}
declare(do_AHC, { aliases: named('do_AHC'), args: counted, outside: true });
