import assert from 'node:assert/strict';
import { realpathSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { libraryCandidates } from '../../src/core/distributed/mpi-library.ts';
import { runtimeLibrary, runtimeVersion } from '../../src/engine/cpu/library.ts';
import { requireSystem } from '../../src/engine/native/setup.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const mac = (arch, release) => ({ platform: 'darwin', arch, release });

test('the installed ONNX Runtime has a library for each system that it is chosen for', () => {
  for (const platform of ['linux', 'win32']) {
    for (const arch of ['x64', 'arm64']) {
      assert.ok(runtimeLibrary({ platform, arch, release: '6.1' }).includes(join(platform, arch)));
    }
  }
  assert.match(runtimeLibrary(mac('arm64', '23.0.0')), /darwin.arm64.libonnxruntime\.1\.dylib$/);
});

test('an Intel Mac, and macOS 13, get the last ONNX Runtime that runs there', (t) => {
  const library =
    'onnxruntime-node-1.23.2/node_modules/onnxruntime-node/bin/napi-v6/darwin/x64/libonnxruntime.1.23.2.dylib';
  const before = process.env.SBTS_CACHE;
  t.after(() =>
    before === undefined ? delete process.env.SBTS_CACHE : Object.assign(process.env, { SBTS_CACHE: before }),
  );
  const cache = folderWith({ [library]: '' });
  process.env.SBTS_CACHE = cache;
  assert.equal(runtimeLibrary(mac('x64', '24.1.0')), join(cache, library));
  assert.equal(runtimeVersion(mac('arm64', '22.6.0')), '1.23.2');
});

test('a system with no library is refused before anything is installed', () => {
  assert.throws(() => runtimeLibrary(mac('x64', '21.6.0')), /needs macOS 13\.4/);
  assert.throws(
    () => runtimeLibrary({ platform: 'linux', arch: 'arm', release: '6.1' }),
    /cannot compute on linux arm:/,
  );
  assert.throws(() => requireSystem('cuda', 'wheel', 'darwin arm64'), /no TensorFlow with CUDA for darwin arm64/);
  assert.throws(() => requireSystem('cuda', 'wheel', 'linux arm64'), /no TensorFlow with CUDA/);
  assert.throws(() => requireSystem('cuda', 'wheel', 'win32 x64'), /Use --source=package/);
});

test("an MPI library off the loader's path is found beside its launcher, as Homebrew links it", () => {
  const files = ['bin/other', 'Cellar/mpi/bin/mpirun', 'Cellar/mpi/lib/libmpi.40.dylib'];
  const prefix = realpathSync(folderWith(Object.fromEntries(files.map((file) => [file, '']))));
  symlinkSync('../Cellar/mpi/bin/mpirun', join(prefix, 'bin/mpirun'));
  assert.ok(
    libraryCandidates({ PATH: join(prefix, 'bin'), OMPI_COMM_WORLD_SIZE: '2' }).includes(join(prefix, files[2])),
  );
});
