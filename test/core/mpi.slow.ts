import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { findCheckpoint, listCheckpoints, recoverableFile } from '../../src/core/checkpoints/store.ts';
import { readSafetensors } from '../../src/dataio/safetensors.ts';
import { findBinding } from '../../src/engine/native/binding.ts';
import { decodeState } from '../../src/support/state.ts';
import { captureLog } from '../helpers/log.ts';
import { assertClose } from '../helpers/parity.ts';
import { assertResumesExactly, runTraining } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { makeToy, recipeCommand, toyCommand } from './toy.ts';

const works = (program, ...args) => spawnSync(program, args).status === 0;
const openMpi = {
  skip: !works('mpirun.openmpi', '--version') && 'Open MPI is not installed (apt-get install openmpi-bin)',
};
const mpich = { skip: !works('mpirun.mpich', '--version') && 'MPICH is not installed (apt-get install mpich)' };
const namespaces = {
  skip:
    openMpi.skip ||
    (!works('unshare', '-rnu', 'ip', 'link', 'add', 'type', 'veth') && 'this system cannot make network namespaces'),
};

Object.assign(process.env, {
  OMPI_ALLOW_RUN_AS_ROOT: '1',
  OMPI_ALLOW_RUN_AS_ROOT_CONFIRM: '1',
  OMPI_MCA_mpi_yield_when_idle: '1',
});
const ranks = (count) => ['mpirun.openmpi', '--oversubscribe', '--bind-to', 'none', '-n', `${count}`];

async function train(launcher, command, folder = join(folderWith(), 'run'), env = {}) {
  const run = await runTraining({ command, launcher, env }, folder);
  assert.equal(run.status, 0, run.stderr);
  return { ...run, folder, log: readFileSync(join(folder, 'train_log.txt'), 'utf8') };
}

const saved = (folder, name) => readSafetensors(recoverableFile(findCheckpoint(join(folder, 'save'), 'latest'), name));

/** Requires the weights and the logged figures of one process that trains with `settings`. */
async function assertSameAsAlone(t, run, settings) {
  captureLog(t);
  const alone = folderWith();
  await makeToy(alone, settings).fit();
  for (const name of ['encoder', 'classifier']) {
    for (const [key, expected] of saved(alone, name).tensors) {
      assertClose(saved(run.folder, name).tensors.get(key), expected, `${name}.${key}`, { tolerance: 1e-5 });
    }
  }
  assert.equal(run.log, readFileSync(join(alone, 'train_log.txt'), 'utf8'));
}

const plain = { plain: true, items: 24, max_grad_norm: 0.5 };

for (const [name, launcher, options] of [
  ['Open MPI', ranks(2), openMpi],
  ['MPICH', ['mpirun.mpich', '-n', '2'], mpich],
]) {
  test(`on ${name}, two ranks with batch 4 reach the weights of one with batch 8`, options, async (t) => {
    await assertSameAsAlone(t, await train(launcher, toyCommand({ ...plain, batch_size: 4 })), {
      ...plain,
      batch_size: 8,
    });
  });
}

test(
  'three ranks on 25 items, with a threshold and a NaN on one rank, equal one process and count each item once',
  openMpi,
  async (t) => {
    const settings = { ...plain, items: 25, poisoned: ['train4'], limits: { loss_threshold: 1 } };
    const run = await train(ranks(3), toyCommand({ ...settings, batch_size: 2 }));
    await assertSameAsAlone(t, run, { ...settings, batch_size: 6 });
    assert.match(run.log, /train items: 25 .*valid items: 7\n$/);
    assert.equal(run.stderr.match(/the loss is NaN\. Items: .*train4/g).length, 3);
  },
);

test('with either of two ranks killed, sub-stages resume to the unbroken result, byte for byte', openMpi, async () => {
  const command = toyCommand({ staged: true, items: 11, ckpt_interval_steps: 2 });
  const inspect = ({ broken }) => {
    const [first, second] = JSON.parse(saved(broken, 'random').metadata.state);
    assert.notDeepEqual(first.streams, second.streams);
  };
  await assertResumesExactly({
    command,
    launcher: ranks(2),
    rank: 1,
    killAt: [({ subStage, epoch }) => subStage === 'historical' && epoch === 2],
    inspect,
  });
  await assertResumesExactly({ command, launcher: ranks(2), rank: 0, kills: 2 });
});

test(
  'a signal to one rank stops all, and a resume with another number of ranks says that it is not exact',
  openMpi,
  async () => {
    const folder = join(folderWith(), 'run');
    const command = recipeCommand();
    const stopped = await runTraining({ command, launcher: ranks(2), rank: 1, signal: 'SIGTERM' }, folder, {
      step: 4,
      writes: 0,
    });
    assert.equal(stopped.status, 143, stopped.stderr);
    assert.equal(stopped.stderr.match(/Training stopped in epoch 2/g).length, 1);
    const { stderr, stdout, log } = await train(ranks(3), command, folder);
    assert.match(
      stderr,
      /Resuming from CKPT\+0002-00000004-at.*\n.*written by 2 rank\(s\), and this run has 3\. The resume is not exact/,
    );
    assert.deepEqual(log.match(/^epoch: \d/gm), ['epoch: 1', 'epoch: 2', 'epoch: 3']);
    assert.equal(stdout.match(/loss/g).length, 1);
  },
);

test('an epoch that goes from two ranks to three, and to another batch size, has each item once', openMpi, async () => {
  const folder = join(folderWith(), 'run');
  const settings = { items: 29, epochs: 1, avg_checkpoints: 2, early_stopping_patience: 1, freeze: 'encoder.norm' };
  const first = { command: toyCommand({ ...settings, batch_size: 2 }), launcher: ranks(2), signal: 'SIGTERM' };
  assert.equal((await runTraining(first, folder, { step: 2, writes: 0 })).moments.at(-1).step, 2);
  const { log } = await train(ranks(3), toyCommand({ ...settings, batch_size: 3, epochs: 2 }), folder);
  // The log counts different items, and the running loss every turn.
  assert.match(log, /^epoch: 1.*train items: 29 /);
  const { path } = listCheckpoints(join(folder, 'save')).find(
    ({ record }) => record.epoch === 1 && record.end_of_epoch,
  );
  assert.equal(decodeState(readSafetensors(join(path, 'brain.safetensors')).metadata.state).losses.train.items, 29);
  assert.equal(findCheckpoint(join(folder, 'save'), 'best').record.averaged.length, 2);
});

test('a library that does not load is named, with exit status 2', async () => {
  const env = { OMPI_COMM_WORLD_SIZE: '2', SBTS_MPI: join(folderWith(), 'libmpi.so') };
  const { status, stderr } = await runTraining({ command: recipeCommand(), env }, join(folderWith(), 'run'));
  assert.equal(status, 2);
  assert.match(stderr, /one of 2 processes of a job, but SBTS_MPI=.* does not load/);
});

test('two ranks in separate network namespaces train over TCP', namespaces, async (t) => {
  const launcher = ['unshare', '-rnu', join(import.meta.dirname, 'two-hosts.sh')];
  const run = await train(launcher, toyCommand({ ...plain, batch_size: 4 }));
  await assertSameAsAlone(t, run, { ...plain, batch_size: 8 });
  assert.ok(Number(/cable bytes (\d+)/.exec(run.stdout)[1]) > 10_000);
});

function sumOnTwoRanks(device, env = {}) {
  const [launcher, ...flags] = ranks(2);
  const node = [process.execPath, '--import', 'tsx', join(import.meta.dirname, 'sum-main.ts'), device];
  const run = spawnSync(launcher, [...flags, ...node], { encoding: 'utf8', env: { ...process.env, ...env } });
  assert.equal(run.status, 0, run.stderr);
  return run;
}

for (const [device, skip] of [
  ['cpu', openMpi.skip],
  ['tensorflow', openMpi.skip || (!findBinding('tensorflow') && 'run `sbts setup tensorflow`')],
]) {
  test(`on ${device}, sums are right across buffers, for shared memory and for absent gradients`, { skip }, () => {
    assert.doesNotMatch(sumOnTwoRanks(device).stderr, /NCCL/);
  });
}

const mockNccl = { skip: openMpi.skip || (!works('cc', '--version') && 'there is no C compiler') };

/** The environment in which the CPU passes for a card, with a mock for NCCL and the driver. */
function onMockCards(more = {}) {
  const [sources, folder] = [join(import.meta.dirname, 'mock-nccl'), folderWith()];
  const library = join(folder, 'libcuda.so.1');
  assert.ok(works('cc', '-shared', '-fPIC', '-O1', join(sources, 'nccl.c'), '-o', library));
  const NODE_OPTIONS = `--import tsx --import ${pathToFileURL(join(sources, 'pose-as-card.ts'))}`;
  return { NODE_OPTIONS, LD_LIBRARY_PATH: folder, SBTS_NCCL: library, MOCK_NCCL_FOLDER: folder, ...more };
}

test('cards sum all gradients in one call of NCCL, after two calls on known values', mockNccl, () => {
  const { stdout, stderr } = sumOnTwoRanks('cpu', onMockCards());
  assert.equal(stderr, 'Gradients are summed on the cards, through NCCL 2.27.3.\n');
  assert.equal(stdout.match(/closed after 4 exchanges/g).length, 2);
});

test('two ranks that train through NCCL reach the weights of one', mockNccl, async (t) => {
  const run = await train(ranks(2), toyCommand({ ...plain, batch_size: 4, device: 'cpu' }), undefined, onMockCards());
  assert.match(run.stderr, /through NCCL 2/);
  await assertSameAsAlone(t, run, { ...plain, batch_size: 8 });
});

for (const [fault, env, reason] of [
  ['is missing', { SBTS_NCCL: '/absent/libnccl.so.2' }, /NCCL does not load .*set SBTS_NCCL/],
  ['refuses one rank', { MOCK_NCCL_FAULT: '1 refuse' }, /invalid usage: Duplicate GPU detected \(rank 1\)/],
  ['gives one rank a wrong sum', { MOCK_NCCL_FAULT: '1 wrong' }, /a known sum gave 0 in place of 12 \(rank 1\)/],
  ['never answers', { MOCK_NCCL_FAULT: '0 hang', SBTS_NCCL_TIMEOUT: '2' }, /did not answer in 2 s \(rank 0\)/],
]) {
  test(`if NCCL ${fault}, all ranks sum through the host, and say why`, mockNccl, () => {
    const { stderr } = sumOnTwoRanks('cpu', onMockCards(env));
    assert.match(stderr, /^warning: Gradients are summed through host memory/);
    assert.match(stderr, reason);
  });
}

test("doctor's check of the link runs on every rank, and fails on a wrong sum", mockNccl, () => {
  const program = `
    const { withWorld } = await import('./src/core/distributed/world.ts');
    const { checkLink } = await import('./src/diagnostics/feature-check.ts');
    await withWorld(async () => console.log(JSON.stringify(checkLink('cuda:0'))));`;
  const linkChecks = (launcher, env) => {
    const [command, ...args] = [...launcher, process.execPath, '--input-type=module', '-e', program];
    const cwd = join(import.meta.dirname, '../..');
    const { stdout } = spawnSync(command, args, {
      cwd,
      encoding: 'utf8',
      env: { ...process.env, ...onMockCards(env) },
    });
    return stdout.match(/^\[.*/gm).flatMap((line) => JSON.parse(line));
  };
  assert.match(linkChecks([])[0].note, /^NCCL 2\.27\.3 sums right on one card/);
  assert.deepEqual(
    linkChecks(ranks(2), { MOCK_NCCL_FAULT: '1 wrong' }).map(({ ok }) => ok),
    [false, false],
  );
});
