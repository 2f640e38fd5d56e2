import {
  centroids,
  clusteringSchema,
  clusterSpeakers,
  MOST_CLUSTERED,
} from '../../processing/diarization/clustering.ts';
import { cosineSimilarity, meanVector, unitVector, type Vector } from '../../processing/vectors.ts';
import type { DiarizationSettings } from './options.ts';

/** A centre is less noisy than a window, so two centres of one speaker lie within this share of `delta_new`. */
const CENTRE_TOLERANCE = 2 / 3;

interface Cluster {
  centre: Float32Array;
  size: number;
}

/** A window needs more links than its overlapping neighbours take, and fewer than a quiet speaker has windows. */
function defaultPruning(windows: number): number {
  const count = Math.min(windows, MOST_CLUSTERED);
  return Math.min(1, Math.min(Math.max(0.15 * count, 8), 40) / count);
}

/** Joins the two nearest clusters for as long as they are nearer than `distance` and more than `fewest` remain. */
function joinAlike(clusters: Cluster[], distance: number, fewest: number): Cluster[] {
  if (clusters.length <= fewest) return clusters;
  const pairs = clusters.flatMap((a, i) =>
    clusters.slice(0, i).map((b) => ({ a, b, gap: 1 - cosineSimilarity(a.centre, b.centre) })),
  );
  const [{ a, b, gap }] = pairs.sort((x, y) => x.gap - y.gap);
  if (gap >= distance) return clusters;
  const joined = { centre: meanVector([a.centre, b.centre], [a.size, b.size]), size: a.size + b.size };
  return joinAlike(
    clusters.flatMap((each) => (each === a ? [] : each === b ? joined : each)),
    distance,
    fewest,
  );
}

/** The centre of each speaker among the windows' embeddings, in order of first appearance. */
export function findSpeakers(embeddings: readonly Vector[], settings: DiarizationSettings): Float32Array[] {
  const { speakers, min_num_spkrs, delta_new, window, step, p_val = defaultPruning(embeddings.length) } = settings;
  const units = embeddings.map(unitVector);
  const labels = clusterSpeakers(units, clusteringSchema.strip().parse({ ...settings, p_val }));
  const centres = centroids(units, labels);
  if (speakers) return centres;
  // The eigengap cannot answer "one speaker", and splits a voice that varies.
  const found = centres.map((centre, k) => ({ centre, size: labels.filter((label) => label === k).length }));
  const clusters = joinAlike(found, CENTRE_TOLERANCE * delta_new, min_num_spkrs);
  // One odd sound is in this many windows, and is no speaker.
  const lasting = clusters.filter(({ size }) => size > window / step);
  return (lasting.length >= min_num_spkrs ? lasting : clusters).map(({ centre }) => centre);
}
