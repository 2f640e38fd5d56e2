// The mean of the best checkpoints' weights: in memory for the test, and on the disk for inference.
import { basename } from 'node:path';
import { encodeSafetensors, readSafetensors, type Safetensors } from '../../dataio/safetensors.ts';
import { Module } from '../../nnet/module.ts';
import { Optimizer } from '../../nnet/optimizers.ts';
import { log } from '../../support/log.ts';
import { type Ranking, rankCheckpoints } from './ranking.ts';
import { loadHostTensors, type Recoverable } from './recoverable.ts';
import {
  type Checkpoint,
  findAverage,
  isWhole,
  listCheckpoints,
  recoverableFile,
  removeAverage,
  writeCheckpoint,
} from './store.ts';

/** The `count` best of the latest phase, best first. If none has the metric, those of the latest epochs. */
export function checkpointsToAverage(folder: string, count: number, ranking: Ranking = {}): Checkpoint[] {
  const all = listCheckpoints(folder);
  const ranked = rankCheckpoints(all, ranking);
  const candidates = ranked.length > 0 ? ranked : all.filter(({ record }) => record.end_of_epoch);
  const chosen: Checkpoint[] = [];
  for (const checkpoint of candidates) {
    if (chosen.length === count || (chosen.length > 0 && checkpoint.record.phase !== chosen[0].record.phase)) break;
    if (isWhole(checkpoint)) chosen.push(checkpoint);
  }
  if (chosen.length < count) {
    log.once('warn', `avg_checkpoints is ${count}, and ${folder} holds ${chosen.length} checkpoint(s) to average.`);
  }
  return chosen;
}

/** The mean of a module's files. Counters and plain state are the first one's. Equal values stay exactly as they are. */
function meanOf([first, ...others]: Checkpoint[], name: string): Safetensors {
  const mean = readSafetensors(recoverableFile(first, name));
  const sums = [...mean.tensors]
    .filter(([, { data }]) => data instanceof Float32Array)
    .map(([key, { data }]) => ({ key, data, sum: Float64Array.from(data), count: 1 }));
  for (const other of others.filter((checkpoint) => holds(checkpoint, name))) {
    const { tensors } = readSafetensors(recoverableFile(other, name));
    for (const entry of sums) {
      const values = tensors.get(entry.key)?.data;
      if (values?.length !== entry.sum.length) continue;
      for (let index = 0; index < values.length; index++) entry.sum[index] += values[index];
      entry.count++;
    }
  }
  for (const { data, sum, count } of sums) data.set(sum.map((value) => value / count));
  return mean;
}

function holds({ record }: Checkpoint, name: string): boolean {
  return Object.hasOwn(record.files, `${name}.safetensors`);
}

/** Gives each module among `recoverables` the mean of its weights in `sources`. */
export function loadAverage(sources: Checkpoint[], recoverables: Map<string, Recoverable>): void {
  for (const [name, object] of recoverables) {
    if (object instanceof Module && holds(sources[0], name)) loadHostTensors(object, meanOf(sources, name).tensors);
  }
}

/** Leaves the mean of the `count` best checkpoints in `folder` as the model that it serves, or none if `count` is 1. */
export function storeAverage(folder: string, count: number, recoverables: Map<string, Recoverable>): void {
  const sources = count > 1 ? checkpointsToAverage(folder, count) : [];
  const averaged = sources.map(({ path }) => basename(path));
  if (sources.length > 1 && `${findAverage(folder)?.record.averaged}` === `${averaged}`) return;
  removeAverage(folder);
  if (sources.length < 2) return;
  function* contents(): Generator<[string, Iterable<Uint8Array>]> {
    for (const [name, object] of [...recoverables].sort(([a], [b]) => (a < b ? -1 : 1))) {
      if (object instanceof Optimizer || !holds(sources[0], name)) continue;
      const { tensors, metadata } = meanOf(object instanceof Module ? sources : sources.slice(0, 1), name);
      yield [name, encodeSafetensors(tensors, metadata)];
    }
  }
  // The best one's figures are not those of the mean.
  writeCheckpoint(folder, { ...sources[0].record, meta: {}, averaged }, contents());
}
