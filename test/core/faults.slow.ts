import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { lockFolder } from '../../src/core/lock.ts';
import { captureLog } from '../helpers/log.ts';
import { assertResumesExactly, checkpointDigests, runTraining } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { makeToy, recipeCommand, toyCommand } from './toy.ts';

const root = join(import.meta.dirname, '..', '..');
const hasTrace = /\n\s+at /;

test('a run killed at random moments, in saves too, ends with the same checkpoint bytes', () =>
  assertResumesExactly({
    command: toyCommand({ epochs: 4, ckpt_interval_steps: 2, scripted: [1, 2, 3, 4] }),
    kills: 6,
  }));

test('so does one with two optimizers and accumulation, killed in each sub-stage and across a change of phase', () =>
  assertResumesExactly({
    command: toyCommand({ staged: true, tuneFrom: 3, ckpt_interval_steps: 1, grad_accumulation_factor: 2 }),
    killAt: [
      ({ subStage }) => subStage === 'current',
      ({ subStage }) => subStage === 'historical',
      ({ subStage }) => subStage === 'generator',
      ({ stage, epoch }) => stage === 'VALID' && epoch === 2,
    ],
  }));

test('SIGINT and SIGTERM finish the step, save, and exit with 130 and 143', async () => {
  const folder = join(folderWith(), 'run');
  for (const [signal, status, step, name] of [
    ['SIGINT', 130, 3, 'CKPT+0001-00000003-at'],
    ['SIGTERM', 143, 7, 'CKPT+0002-00000007-at'],
  ]) {
    const run = await runTraining({ command: recipeCommand(), signal }, folder, { step, writes: 0 });
    assert.equal(run.status, status, run.stderr);
    assert.match(run.stderr, /It is saved: run the same command to go on\.\n$/);
    assert.ok(existsSync(join(folder, 'save', name)), run.stderr);
  }
});

test('a second train on the same folder is refused, and names the first', async () => {
  const folder = join(folderWith(), 'run');
  const unlock = lockFolder(folder);
  const { status, stderr } = await runTraining({ command: recipeCommand() }, folder);
  unlock();
  assert.equal(status, 2);
  assert.match(stderr, new RegExp(`is in use by process ${process.pid} on `));
  assert.equal(existsSync(folder), false);
});

test('past nonfinite_patience the command exits with 1, and the log holds the ids', async () => {
  const folder = join(folderWith(), 'run');
  const { status, stderr } = await runTraining({ command: recipeCommand('--scale=1e39') }, folder);
  assert.equal(status, 1, stderr);
  assert.doesNotMatch(stderr, hasTrace);
  const records = readFileSync(join(folder, 'log.jsonl'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  assert.equal(new Set(records.flatMap(({ ids }) => ids ?? [])).size, 8);
});

test('the warm start that a resume with other shapes proposes works as printed', async () => {
  const scratch = folderWith();
  await runTraining({ command: recipeCommand() }, join(scratch, 'old'));
  const { status, stderr } = await runTraining({ command: recipeCommand('--outputs=2') }, join(scratch, 'old'));
  assert.equal(status, 2, stderr);
  const yaml = join(scratch, 'warm.yaml');
  writeFileSync(
    yaml,
    readFileSync(join(import.meta.dirname, 'toy-recipe/toy.yaml')) + stderr.split('add to the YAML:')[1],
  );
  const command = (folder) => recipeCommand('--outputs=2')(folder).map((word) => (word === 'toy.yaml' ? yaml : word));
  const warm = await runTraining({ command }, join(scratch, 'new'));
  assert.equal(warm.status, 0, warm.stderr);
  assert.match(warm.stderr, /Loaded `encoder` from .*old.*CKPT/);
});

test('a run whose output pipes are closed trains to its end', async () => {
  const folder = join(folderWith(), 'run');
  const child = spawn(process.execPath, recipeCommand()(folder), { cwd: root, stdio: ['ignore', 'pipe', 'pipe'] });
  child.stdout.destroy();
  child.stderr.destroy();
  assert.deepEqual(await once(child, 'exit'), [0, null]);
  assert.ok(JSON.parse(readFileSync(join(folder, 'results.json'), 'utf8')).test.loss < 1);
});

const mounts = {
  skip:
    spawnSync('unshare', ['-rm', 'true']).status !== 0 && 'this system has no user namespaces to mount a small disk in',
};

/** Runs a shell script with a private, empty file system at `$DISK`. In it, `"$@"` is the training command. */
function onOwnDisk(folder, mountOptions, script, command) {
  const DISK = join(folder, 'disk');
  mkdirSync(DISK);
  const args = ['-rm', 'sh', '-c', `mount -t tmpfs -o ${mountOptions} disk "$DISK" && ${script}`, 'sh'];
  const env = { ...process.env, DISK };
  return spawnSync('unshare', [...args, process.execPath, ...command(join(DISK, 'run'))], {
    cwd: root,
    env,
    encoding: 'utf8',
  });
}

test('a read-only output folder gets one message and exit status 2', mounts, () => {
  const { status, stderr } = onOwnDisk(folderWith(), 'ro', '"$@"', recipeCommand());
  assert.equal(status, 2);
  assert.match(stderr, /^[^\n]*Cannot write .*run: the file system is read-only[^\n]*\n$/);
});

test('a disk that fills gets one message, and with room again the run ends as an unbroken one', mounts, async () => {
  const folder = folderWith();
  // A checkpoint is about 200 KB, so the third does not fit.
  const command = recipeCommand('--width=4000');
  const script =
    '{ "$@"; echo "status $?"; mount -o remount,size=4m "$DISK"; "$@" 2>&1 && cp -r "$DISK/run" "$DISK/../resumed"; }';
  const { stdout, stderr } = onOwnDisk(folder, 'size=600k', script, command);
  assert.match(stdout, /^status 1\n[\s\S]*Resuming from CKPT\+0002/);
  assert.match(
    stderr,
    /Cannot write .*CKPT\+0003.*: the disk is full\. Free some space and run the same command again\.\n$/,
  );
  assert.doesNotMatch(stderr, hasTrace);
  await runTraining({ command }, join(folder, 'unbroken'));
  assert.deepEqual(checkpointDigests(join(folder, 'resumed')), checkpointDigests(join(folder, 'unbroken')));
});

test('resident memory is flat over 500 steps of varying lengths', async (t) => {
  captureLog(t);
  const { brain, fit } = makeToy(folderWith(), { items: 100, batch_size: 1, epochs: 7, ckpt_interval_steps: 50 });
  const { computeForward } = brain;
  const resident = [];
  // No length comes twice, and each activation takes about 0.4 MB, so a leak or a cache by shape would show.
  brain.computeForward = ({ x }, stage) => {
    const repeats = stage === 'TRAIN' ? 3000 + ((brain.step * 7919) % 3000) : 1;
    return computeForward.call(brain, { x: x.tile([1, repeats, 1]) }, stage);
  };
  brain.onOptimizerStep = () => void resident.push(process.memoryUsage.rss() / 2 ** 20);
  await fit();
  const [early, late] = [resident.slice(100, 200), resident.slice(600)].map((part) => Math.max(...part));
  t.diagnostic(`peak ${early.toFixed(0)} MB in steps 100 to 200, ${late.toFixed(0)} MB in steps 600 to 700`);
  assert.ok(late - early < 40, `grew from ${early} to ${late} MB`);
});
