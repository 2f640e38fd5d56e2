// A run's record describes the weights that are in its folder, whatever commands have been run on it.
import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { cpSync, existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadModel } from 'sbts';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { planRun } from '../../src/core/runs/plan.ts';
import { registry } from '../../src/registry.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { corpus, evaluate, filesOf, newRun, read, readJson, train } from './tunable.ts';

const data_folder = corpus('abc');
/** All but the logs, which tell of every command. */
const record = (run) => filesOf(run, /^(?!log\.jsonl|report\.html|evaluations)/);

async function finished(values = {}) {
  const run = newRun();
  const again = (more) => train('train.yaml', { data_folder, output_folder: run, ...values, ...more });
  return { ...(await again()), run, again };
}

/** Runs `work`, and calls `look` after each training batch. */
async function watching(look, work) {
  const listener = (place) => place.stage === 'TRAIN' && look(place);
  subscribe('sbts:batch', listener);
  try {
    return await work();
  } finally {
    unsubscribe('sbts:batch', listener);
  }
}

test('a finished run with another rate says that nothing is left to train, and keeps its record', async () => {
  const { run, again } = await finished();
  const before = record(run);
  assert.match((await again({ lr: 0.01 })).said, /Nothing is left to train.*keeps the values that made its weights/);
  assert.deepEqual(record(run), before);
  assert.equal((await loadModel(run)).value('lr'), 0.05);
});

test("a test on other data is stored beside the run's own, with its overrides, scores and media", async () => {
  const { run, test: own } = await finished();
  const before = record(run);
  const other = corpus('bca');
  const { test, said } = await evaluate(run, { data_folder: other, test_seed: 9 });
  assert.notEqual(test.loss, own.loss);
  assert.deepEqual(record(run), before);
  const [name, ...more] = readdirSync(join(run, 'evaluations'));
  const folder = join(run, 'evaluations', name);
  assert.deepEqual(more, []);
  assert.ok(said.includes(folder));
  const stored = readJson(folder, 'results.json');
  assert.deepEqual([stored.test, stored.overrides], [test, { data_folder: other, test_seed: 9 }]);
  assert.deepEqual(stored.tested, readJson(run, 'results.json').tested);
  assert.deepEqual([read(folder, 'scores.txt'), read(folder, 'save/labels.txt')], [`${test.loss}`, 'b\nc\na']);
  assert.equal(readdirSync(join(folder, 'media')).length, 1);

  await evaluate(run, { test_seed: 9, data_folder: other });
  await assert.rejects(evaluate(run, { data_folder: 'absent' }), /ENOENT/);
  assert.deepEqual(readdirSync(join(run, 'evaluations')), [name]);
});

test('the training command mends a damaged results.json', async () => {
  const { run, again, test: own } = await finished();
  writeFileSync(join(run, 'results.json'), '{"te');
  await again();
  assert.deepEqual(readJson(run, 'results.json').test, own);
});

test('a corpus inside the run folder is found by a test beside it', async () => {
  const output_folder = newRun();
  cpSync(data_folder, join(output_folder, 'data'), { recursive: true });
  const { test: own } = await train('train.yaml', { output_folder, data_folder: '!ref <output_folder>/data' });
  assert.deepEqual((await evaluate(output_folder, { lr: 1 })).test, own);
});

test("a flag that changes nothing, or only how the test is run, gives the run's own results", async () => {
  const { run, test: own } = await finished();
  rmSync(join(run, 'results.json'));
  await evaluate(run, { test_seed: 2, data_folder, threads: 1 });
  assert.deepEqual([readJson(run, 'results.json').test, existsSync(join(run, 'evaluations'))], [own, false]);
});

test('a finished run given other data keeps the labels that it was trained with', async () => {
  const { run, again } = await finished();
  const before = record(run);
  assert.deepEqual(Object.keys((await again({ data_folder: corpus('bca') })).overrides), ['data_folder']);
  assert.deepEqual(record(run), before);
});

test('data that changes under a finished run makes another test, by either command', async () => {
  const data_folder = corpus('abc');
  const { run, again } = await finished({ data_folder });
  const before = record(run);
  writeFileSync(join(data_folder, 'labels.txt'), 'b\nc\na');
  for (const command of [again, () => evaluate(run)]) {
    assert.match((await command()).said, /has changed since the run was tested: labels\.txt/);
    assert.deepEqual(record(run), before);
  }
});

test("a run of the first release resumes with its own values and the flags, not the shipped file's", async () => {
  const stored = join(folderWith(), 'stored');
  cpSync(join(import.meta.dirname, '../fixtures/format-1'), stored, { recursive: true });
  const [, , recipe, yaml] = readJson(stored, 'run/env.json').command;
  const output_folder = join(stored, 'run');
  // As if the shipped file had had another value then.
  writeFileSync(
    join(output_folder, 'hyperparams.yaml'),
    read(output_folder, 'hyperparams.yaml').replace(/^lr: .*/m, 'lr: 0.25'),
  );
  const flags = parseFlags([`--output_folder=${output_folder}`, '--batch_size=3']);
  const { config } = await planRun(recipe, yaml, flags, registry);
  assert.deepEqual([config.value('lr'), config.value('batch_size')], [0.25, 3]);
  const shipped = await planRun(recipe, yaml, [], registry);
  assert.equal(config.value('number_of_epochs'), shipped.config.value('number_of_epochs'));
});

test('a resume changes the record, and withdraws the results, with its first checkpoint and no sooner', async () => {
  const { run, again } = await finished();
  const seen = [];
  const look = () =>
    seen.push([/^lr: (.*)/m.exec(read(run, 'hyperparams.yaml'))[1], existsSync(join(run, 'results.json'))]);
  await watching(look, () => again({ lr: 0.01, number_of_epochs: 4 }));
  assert.deepEqual(seen, [...Array(3).fill(['0.05', true]), ...Array(3).fill(['0.01', false])]);
  const [{ epoch, changes }] = readJson(run, 'env.json').history;
  assert.deepEqual([epoch, changes.includes('lr: 0.05 -> 0.01')], [2, true]);
});

test('a run that starts afresh, its checkpoints deleted, keeps no results of the old weights', async () => {
  const { run, again } = await finished();
  await evaluate(run, { test_seed: 9 });
  rmSync(join(run, 'save'), { recursive: true });
  writeFileSync(join(run, 'media/mine.json'), '{}');
  let left;
  const look = () => (left = Object.keys(filesOf(run, /^(results|evaluations|media)/)));
  await watching(look, () => again({ number_of_epochs: 1 }));
  assert.deepEqual(left, ['media/mine.json']);
  assert.doesNotMatch(read(run, 'report.html'), /after epoch 2/);
});

test('averaging a finished run changes its weights, and so that key of its record alone', async () => {
  const { run, again, test: own } = await finished({ number_of_epochs: 3 });
  await again({ avg_checkpoints: 2, lr: 0.01 });
  const model = await loadModel(run);
  assert.deepEqual([model.value('avg_checkpoints'), model.value('lr'), model.results], [2, 0.05, undefined]);
  assert.notEqual((await evaluate(run)).test.loss, own.loss);
});
