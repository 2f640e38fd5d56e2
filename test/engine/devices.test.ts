import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { chmodSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { useDevice } from '../../src/engine/index.ts';
import { openCuda } from '../../src/engine/native/open.ts';
import { installNative } from '../../src/engine/native/setup.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const posix = {
  skip: process.platform !== 'linux' && 'the stand-in programs are shell scripts, and the build is for Linux',
};

function withEnv(t, values) {
  const before = { ...process.env };
  Object.assign(process.env, values);
  t.after(() => {
    for (const key of Object.keys(process.env)) if (!(key in before)) delete process.env[key];
    Object.assign(process.env, before);
  });
}

function programs(scripts) {
  const folder = folderWith(
    Object.fromEntries(Object.entries(scripts).map(([name, body]) => [name, `#!/bin/sh\n${body}\n`])),
  );
  for (const name of Object.keys(scripts)) chmodSync(join(folder, name), 0o755);
  return folder;
}

test('--device=cuda:0 with no binding exits 2, gives the remedy and leaves no run folder', () => {
  const cwd = folderWith();
  const args = [
    join(import.meta.dirname, '../../bin/sbts.js'),
    'train',
    'recipes/voxceleb',
    'hparams/demo.yaml',
    '--device=cuda:0',
  ];
  const { status, stderr } = spawnSync(process.execPath, args, {
    cwd,
    encoding: 'utf8',
    env: { ...process.env, SBTS_CACHE: folderWith() },
  });
  assert.equal(status, 2);
  assert.match(stderr, /cuda:0.*not installed.*sbts setup cuda/);
  assert.deepEqual(readdirSync(cwd), []);
});

test('a card that the driver does not list is refused', posix, (t) => {
  withEnv(t, {
    SBTS_CACHE: folderWith({ 'cuda/tfjs_binding.node': '' }),
    PATH: programs({ 'nvidia-smi': 'echo A; echo B' }),
  });
  delete process.env.CUDA_VISIBLE_DEVICES;
  assert.throws(() => openCuda(2, 0, 1), /cuda:2: there is no such card, of the 2 visible. Use cuda:0 to cuda:1/);
  process.env.CUDA_VISIBLE_DEVICES = '1';
  assert.throws(() => openCuda(1, 0, 1), /of the 1 visible under CUDA_VISIBLE_DEVICES. Use cuda:0\./);
});

test('an unknown device is refused with the names that exist', () => {
  assert.throws(() => useDevice({ device: 'gpu' }), /Unknown device "gpu". Use cpu, cuda, cuda:N or tensorflow/);
});

test('a setup that fails leaves nothing in the cache folder', posix, (t) => {
  const cache = folderWith({ 'tensorflow.partial-killed/file': '' });
  const tools = programs({ python: 'test "$1" = -c', compiler: 'true' });
  withEnv(t, { SBTS_CACHE: cache, CXX: join(tools, 'compiler') });
  assert.throws(
    () => installNative('tensorflow', { python: join(tools, 'python') }),
    /pip could not download|Node's headers/,
  );
  assert.deepEqual(readdirSync(cache), []);
});
