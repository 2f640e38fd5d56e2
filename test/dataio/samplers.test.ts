import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import {
  BalancingDataSampler,
  DataLoader,
  DynamicBatchSampler,
  DynamicItemDataset,
  loadHyperparams,
  ReproducibleRandomSampler,
  ReproducibleWeightedRandomSampler,
} from 'sbts';
import { loadCase } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const setOf = (count, columns) =>
  new DynamicItemDataset(Array.from({ length: count }, (_, index) => ({ id: `${index}`, ...columns(index) })));
const draw = (sampler, dataset, epoch = 1) => sampler.order({ dataset, epoch, seed: 3 });
const shareOf = (indices, passes) => indices.filter(passes).length / indices.length;
const sorted = (numbers) => numbers.toSorted((a, b) => a - b);

async function batchesOf(dataset, options, epochOptions) {
  const loader = new DataLoader(dataset, {
    num_workers: 0,
    collate_fn: (items) => items.map(({ id }) => +id),
    ...options,
  });
  const batches = [];
  for await (const batch of loader.batches(epochOptions)) batches.push(batch);
  assert.equal(loader.count(epochOptions?.shard, epochOptions?.epoch), batches.length + (epochOptions?.skip ?? 0));
  return batches;
}

test('items are drawn in proportion to a column of weights, and never at weight 0', () => {
  const dataset = setOf(4, (index) => ({ weight: ['1', '0', '3', '6'][index] }));
  const drawn = draw(new ReproducibleWeightedRandomSampler({ weights: 'weight', num_samples: 20000 }), dataset);
  // Four standard deviations at most.
  for (const [index, share] of [0.1, 0, 0.3, 0.6].entries()) {
    assert.ok(Math.abs(shareOf(drawn, (each) => each === index) - share) <= (share && 0.014), `item ${index}`);
  }
});

test('without replacement each item comes at most once, the first in proportion to its weight', () => {
  const sampler = new ReproducibleWeightedRandomSampler({ weights: [1, 0, 3, 6], num_samples: 3, replacement: false });
  const epochs = Array.from({ length: 2000 }, (_, epoch) => draw(sampler, { length: 4 }, epoch));
  assert.ok(epochs.every((order) => `${sorted(order)}` === '0,2,3'));
  assert.ok(Math.abs(shareOf(epochs, ([first]) => first === 3) - 0.6) < 0.044);
});

test('a class with one item in twenty is drawn as often as the other, anew each epoch and alike each time', () => {
  const dataset = setOf(4000, (index) => ({ label: index % 20 === 0 ? 'rare' : 'common' }));
  const sampler = new BalancingDataSampler({ key: 'label' });
  const drawn = draw(sampler, dataset);
  assert.equal(drawn.length, 4000);
  assert.ok(Math.abs(shareOf(drawn, (index) => index % 20 === 0) - 0.5) < 0.032);
  assert.deepEqual(draw(sampler, dataset), drawn);
  assert.notDeepEqual(draw(sampler, dataset, 2), drawn);
});

test('the random sampler repeats no item before all have come', () => {
  const drawn = draw(new ReproducibleRandomSampler({ num_samples: 13 }), { length: 5 });
  assert.deepEqual([sorted(drawn.slice(5, 10)), new Set(drawn.slice(10)).size], [[0, 1, 2, 3, 4], 3]);
});

const { durations, cases } = loadCase('training/batches').options;
const clips = setOf(durations.length, (index) => ({ duration: durations[index] }));
for (const [options, expected] of cases) {
  test(`batches by duration are SpeechBrain's with ${JSON.stringify(options)}`, async () => {
    const batch_sampler = new DynamicBatchSampler({ ...options, shuffle: false });
    assert.deepEqual(await batchesOf(clips, { batch_sampler }), expected);
  });
}

test('shuffled batches by duration keep to the limit, and three ranks share them out', async () => {
  const options = { batch_size: 8, batch_sampler: new DynamicBatchSampler({ max_batch_length: 30, num_buckets: 9 }) };
  const shares = [];
  for (const rank of [0, 1, 2]) shares.push(await batchesOf(clips, options, { epoch: 2, shard: { rank, size: 3 } }));
  assert.deepEqual(sorted(shares.flat(2)), [...durations.keys()]);
  assert.ok(shares.flat().every((batch) => batch.length * Math.max(...batch.map((index) => durations[index])) <= 30));
  assert.deepEqual(
    await batchesOf(clips, options, { epoch: 2, skip: 2, shard: { rank: 1, size: 3 } }),
    shares[1].slice(2),
  );
});

test("two ranks together get one process's draw", async () => {
  const sampler = new ReproducibleWeightedRandomSampler({ weights: 'duration', num_samples: 21 });
  const shard = (rank) => batchesOf(clips, { sampler, batch_size: 2 }, { shard: { rank, size: 2 } });
  const [first, second] = [await shard(0), await shard(1)];
  const joined = first.map((batch, step) => sorted([...batch, ...(second[step] ?? [])]));
  assert.deepEqual(joined, (await batchesOf(clips, { sampler, batch_size: 4 })).map(sorted));
});

test('lists serve as samplers', async () => {
  assert.deepEqual(await batchesOf(clips, { sampler: [4, 4, 1], batch_size: 2 }), [[4, 4], [1]]);
  assert.deepEqual(await batchesOf(clips, { batch_sampler: [[7], [2, 3]] }), [[7], [2, 3]]);
});

test("a YAML file names a sampler by SpeechBrain's name, made or to be made", async () => {
  const yaml = `
    made: { sampler: !new:speechbrain.dataio.sampler.ReproducibleWeightedRandomSampler [[0, 1, 0], 2, true] }
    named: { batch_sampler: !name:speechbrain.dataio.sampler.DynamicBatchSampler { max_batch_length: 9, num_buckets: 1, max_batch_ex: 1, batch_ordering: descending } }`;
  const { made, named } = await loadHyperparams(join(folderWith({ 'a.yaml': yaml }), 'a.yaml'));
  const three = clips.select([0, 1, 2]);
  assert.deepEqual(
    [await batchesOf(three, made), await batchesOf(three, named)],
    [
      [[1], [1]],
      [[2], [1], [0]],
    ],
  );
});

test('a sampler that does not fit its set is refused', async () => {
  const weighted = (options) => ({ sampler: new ReproducibleWeightedRandomSampler(options) });
  for (const [options, message] of [
    [{ sampler: [100] }, /gave 100.*from 0 to 99/],
    [weighted({ weights: [1, 2] }), /made for 2 items, and its loader has 100/],
    [weighted({ weights: durations.map((x) => x - 1) }), /weight of item 1 is -0.7/],
    [
      weighted({ weights: 'duration', num_samples: 101, replacement: false }),
      /101 items without replacement.*100 have/,
    ],
    [{ sampler: new BalancingDataSampler({ key: 'duraton' }) }, /Did you mean `duration`/],
    [{ sampler: new DynamicBatchSampler({ max_batch_length: 9, num_buckets: 2 }) }, /`sampler`.*`batch_sampler`/],
    [{ sampler: [1], batch_sampler: [[1]] }, /not both/],
  ]) {
    await assert.rejects(batchesOf(clips, options), { message });
  }
  assert.throws(() => new DynamicBatchSampler({ max_batch_length: 9 }), /`num_buckets`: give it or/);
});
