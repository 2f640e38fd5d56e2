import type { CheckpointRecord } from './record.ts';

interface Recorded {
  record: CheckpointRecord;
}

/** The metric that picks the best checkpoint. With neither key, it is the one that the checkpoints were saved by. */
export interface Ranking {
  min_key?: string;
  max_key?: string;
}

const LATEST_TO_KEEP = 2;

function rankingsOf({ min_keys, max_keys }: CheckpointRecord): Ranking[] {
  return [...min_keys.map((min_key) => ({ min_key })), ...max_keys.map((max_key) => ({ max_key }))];
}

/** Those that have the metric, best first; the later wins a tie. `checkpoints` come newest first. */
function sortBy<T extends Recorded>(checkpoints: T[], { min_key, max_key }: Ranking): T[] {
  const cost = ({ record }: T): number => {
    const value = record.meta[min_key ?? max_key ?? ''];
    return typeof value === 'number' ? (min_key === undefined ? -value : value) : Number.NaN;
  };
  return checkpoints.filter((each) => !Number.isNaN(cost(each))).sort((a, b) => cost(a) - cost(b) || 0);
}

/** The checkpoints of each training phase, the latest phase first. */
function byPhase<T extends Recorded>(checkpoints: T[]): T[][] {
  const phases = new Set(checkpoints.map(({ record }) => record.phase));
  return [...phases].map((phase) => checkpoints.filter(({ record }) => record.phase === phase));
}

/** The checkpoints that have the metric, in order of merit: a later phase comes before an earlier one. */
export function rankCheckpoints<T extends Recorded>(newestFirst: T[], ranking: Ranking = {}): T[] {
  const given = (ranking.min_key ?? ranking.max_key) !== undefined;
  return byPhase(newestFirst).flatMap((phase) => {
    const [saved] = phase.flatMap(({ record }) => rankingsOf(record));
    return sortBy(phase, given ? ranking : (saved ?? {}));
  });
}

/** The two latest, the pinned, and in each phase the best by each of its keys. */
export function checkpointsToKeep<T extends Recorded>(newestFirst: T[]): Set<T> {
  const keep = [...newestFirst.slice(0, LATEST_TO_KEEP), ...newestFirst.filter(({ record }) => record.pinned)];
  for (const phase of byPhase(newestFirst)) {
    const policy = phase.find(({ record }) => rankingsOf(record).length > 0)?.record;
    if (!policy) continue;
    for (const ranking of rankingsOf(policy)) keep.push(...sortBy(phase, ranking).slice(0, policy.num_to_keep));
  }
  const latestCount = Math.max(
    ...newestFirst.map(({ record }) => (rankingsOf(record).length > 0 ? 0 : record.num_to_keep)),
    0,
  );
  // Those within an epoch must not crowd out the epochs that are to be averaged.
  const ends = latestCount > 1 ? newestFirst.filter(({ record }) => record.end_of_epoch) : [];
  return new Set([...keep, ...newestFirst.slice(0, latestCount), ...ends.slice(0, latestCount)]);
}
