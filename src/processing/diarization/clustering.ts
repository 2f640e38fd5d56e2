// Groups embeddings by speaker. Every function numbers its clusters in order of first appearance.
import { agnes } from 'ml-hclust';
import { kmeans } from 'ml-kmeans';
import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { z } from 'zod';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { parseOptions } from '../../support/options.ts';
import { argMax, dot, meanVector, unitVector, type Vector } from '../vectors.ts';

/** The dense methods cost the cube of the count. Beyond this, the rest join the cluster with the nearest centre. */
export const MOST_CLUSTERED = 600;

export const clusteringSchema = z.strictObject({
  /** `spectral` prunes cosine similarities; `spectral-nn` links nearest neighbours and normalises the Laplacian. */
  method: z.enum(['spectral', 'spectral-nn', 'kmeans', 'ahc']).default('spectral'),
  /** The number of speakers, where it is known. */
  speakers: z.int().positive().optional(),
  min_num_spkrs: z.int().positive().default(2),
  max_num_spkrs: z.int().positive().default(10),
  /** The share of each row of similarities that pruning keeps. */
  p_val: z.number().gt(0).max(1).default(0.3),
  /** Makes `spectral` divide the Laplacian by the degrees. */
  norm_laplacian: z.boolean().default(false),
  n_neighbors: z.int().min(2).default(10),
  /** `ahc` with no count joins clusters while their average cosine distance is at most this. */
  distance_threshold: z.number().min(0).max(2).default(0.7),
});
export type ClusteringOptions = z.input<typeof clusteringSchema>;
type Settings = z.output<typeof clusteringSchema>;

/** Labels renumbered in order of first appearance. */
export function inOrder(labels: readonly number[]): number[] {
  const distinct = [...new Set(labels)];
  return labels.map((label) => distinct.indexOf(label));
}

/** The cosine similarity of every pair. */
export function similarityMatrix(embeddings: readonly Vector[]): number[][] {
  const units = embeddings.map(unitVector);
  return units.map((a) => units.map((b) => dot(a, b)));
}
declare(similarityMatrix, { args: { embeddings: is.list } });

function keepLargest(row: readonly number[], count: number, value: (kept: number) => number): number[] {
  const kept = new Set([...row.keys()].sort((a, b) => row[b] - row[a]).slice(0, count));
  return row.map((similarity, j) => (kept.has(j) ? value(similarity) : 0));
}

/** Zeroes all but the largest `p_val` share of each row. */
export function pruneAffinity(similarities: number[][], p_val: number): number[][] {
  const count = similarities.length - Math.floor((1 - p_val) * similarities.length);
  return similarities.map((row) => keepLargest(row, count, (kept) => kept));
}
declare(pruneAffinity, { args: { similarities: is.list, p_val: is.real } });

/** The unnormalised Laplacian, degrees minus affinities, of the graph made symmetric and free of self-loops. */
export function laplacian(affinity: number[][]): number[][] {
  return affinity.map((row, i) => {
    const links = row.map((value, j) => (i === j ? 0 : (value + affinity[j][i]) / 2));
    const degree = links.reduce((sum, link) => sum + Math.abs(link), 0);
    return links.map((link, j) => (i === j ? degree : -link));
  });
}
declare(laplacian, { args: { affinity: is.list } });

/** Eigenvalues in ascending order, and each point's coordinates along their eigenvectors. */
function spectrum(affinity: number[][], normalised: boolean): { values: number[]; points: number[][] } {
  const matrix = laplacian(affinity);
  const scale = matrix.map((row, i) => (normalised && row[i] > 0 ? row[i] ** -0.5 : 1));
  const scaled = new Matrix(matrix.map((row, i) => row.map((value, j) => value * scale[i] * scale[j])));
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(scaled, { assumeSymmetric: true });
  const points = eigenvectorMatrix.to2DArray().map((row, i) => row.map((value) => value * scale[i]));
  return { values: realEigenvalues, points };
}

/** Each point's coordinates along the graph's smoothest eigenvectors (von Luxburg, 2007). */
export function spectralEmbedding(
  affinity: number[][],
  { n_components = 8, norm_laplacian = true, drop_first = true } = {},
): number[][] {
  const first = drop_first ? 1 : 0;
  const points = spectrum(affinity, norm_laplacian).points.map((row) => row.slice(first, first + n_components));
  // An eigenvector's sign is arbitrary. Make its largest entry positive.
  const signs = points[0].map((_, k) => Math.sign(points[argMax(points.map((row) => Math.abs(row[k])))][k]));
  return points.map((row) => row.map((value, k) => value * signs[k]));
}
declare(spectralEmbedding, {
  aliases: ['speechbrain.processing.diarization.spectral_embedding_sb'],
  args: { adjacency: is.list },
  options: {
    n_components: is.integer.default(8),
    norm_laplacian: is.flag.default(true),
    drop_first: is.flag.default(true),
  },
});

/** The best of `n_init` seeded runs of k-means. */
export function kMeans(points: readonly Vector[], clusters: number, { n_init = 10, random_state = 0 } = {}): number[] {
  const data = points.map((point) => Array.from(point));
  const count = Math.min(clusters, new Set(data.map(String)).size);
  if (count <= 1) return data.map(() => 0);
  const runs = Array.from({ length: n_init }, (_, run) => {
    const { clusters: labels, centroids } = kmeans(data, count, { seed: 1 + random_state * n_init + run });
    const spread = (point: number[], n: number): number =>
      point.reduce((sum, x, i) => sum + (x - centroids[labels[n]][i]) ** 2, 0);
    return { labels, inertia: data.reduce((sum, point, n) => sum + spread(point, n), 0) };
  });
  return inOrder(runs[argMax(runs.map(({ inertia }) => -inertia))].labels);
}
declare(kMeans, {
  args: { points: is.list, clusters: is.integer },
  options: { n_init: is.integer.default(10), random_state: is.integer.default(0) },
});

/** Spectral clustering of a given affinity matrix, with the normalised Laplacian. */
export function spectralClustering(
  affinity: number[][],
  options: { n_clusters?: number; n_components?: number; n_init?: number; random_state?: number } = {},
): number[] {
  const { n_clusters = 8, n_components = n_clusters } = options;
  return kMeans(spectralEmbedding(affinity, { n_components, drop_first: false }), n_clusters, options);
}
declare(spectralClustering, {
  aliases: ['speechbrain.processing.diarization.spectral_clustering_sb'],
  args: { affinity: is.list },
  options: {
    n_clusters: is.integer.default(8),
    n_components: is.optional.integer,
    random_state: is.optional.integer,
    n_init: is.integer.default(10),
  },
});

/** The count after which the eigenvalues jump the most. The first gap says nothing, as the first value is always 0. */
function countByEigengap(values: number[], { min_num_spkrs, max_num_spkrs }: Settings): number {
  const gaps = values.slice(2, max_num_spkrs + 1).map((value, i) => value - values[i + 1]);
  return Math.min(Math.max(argMax(gaps) + 2, min_num_spkrs), max_num_spkrs);
}

function agglomerate(similarities: number[][], settings: Settings): number[] {
  const { speakers, distance_threshold, min_num_spkrs, max_num_spkrs } = settings;
  const distances = similarities.map((row) => row.map((similarity) => 1 - similarity));
  const tree = agnes(distances, { method: 'average', isDistanceMatrix: true });
  const count = speakers ?? Math.min(Math.max(tree.cut(distance_threshold).length, min_num_spkrs), max_num_spkrs);
  const labels = new Array<number>(distances.length);
  // Identical embeddings tie at height 0, where the library's own grouping can drop a leaf.
  const groups = [tree];
  while (groups.length < Math.min(count, labels.length)) {
    const [widest] = groups.splice(argMax(groups.map((group) => (group.isLeaf ? -Infinity : group.height))), 1);
    groups.push(...widest.children);
  }
  for (const [label, group] of groups.entries()) for (const index of group.indices()) labels[index] = label;
  return labels;
}

function clusterAll(units: Vector[], settings: Settings): number[] {
  const { method, speakers, p_val, n_neighbors } = settings;
  if (method === 'kmeans' && speakers) return kMeans(units, speakers);
  const similarities = similarityMatrix(units);
  if (method === 'ahc') return agglomerate(similarities, settings);
  const { values, points } =
    method === 'spectral-nn'
      ? spectrum(
          similarities.map((row) => keepLargest(row, n_neighbors, () => 1)),
          true,
        )
      : spectrum(pruneAffinity(similarities, p_val), settings.norm_laplacian);
  const count = speakers ?? countByEigengap(values, settings);
  return kMeans(method === 'kmeans' ? units : points.map((row) => row.slice(0, count)), count);
}

/** The mean of each cluster's members, by label. Labels must run from 0 with no gap. */
export function centroids(embeddings: readonly Vector[], labels: readonly number[]): Float32Array[] {
  return Array.from({ length: new Set(labels).size }, (_, label) =>
    meanVector(embeddings.filter((_, n) => labels[n] === label)),
  );
}

/** A speaker's number for each embedding. */
export function clusterSpeakers(embeddings: readonly Vector[], options: ClusteringOptions = {}): number[] {
  const settings = parseOptions({ name: 'clustering', schema: clusteringSchema }, options);
  if (embeddings.length < 2 || settings.speakers === 1) return embeddings.map(() => 0);
  const units = embeddings.map(unitVector);
  if (units.length <= MOST_CLUSTERED) return inOrder(clusterAll(units, settings));
  const sample = Array.from(
    { length: MOST_CLUSTERED },
    (_, n) => units[Math.floor((n * units.length) / MOST_CLUSTERED)],
  );
  const centres = centroids(sample, inOrder(clusterAll(sample, settings))).map(unitVector);
  return inOrder(units.map((unit) => argMax(centres.map((centre) => dot(unit, centre)))));
}
declare(clusterSpeakers, { args: { embeddings: is.list }, options: clusteringSchema.shape, outside: false });
