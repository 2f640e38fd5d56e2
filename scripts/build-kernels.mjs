// Compiles kernels/ into kernels/build/, once for each width of vector. sbts runs without them, so no compiler is no error.
import { execFile, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';

const folder = join(import.meta.dirname, '../kernels');
const build = join(folder, 'build');
const compiler = process.env.CXX || 'c++';
const TARGETS = { avx2: ['-mavx2', '-mfma'], avx512: ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma'] };
// With no C library named, a build loads beside any version of it. `nodelete` keeps it loaded when a worker thread ends.
const FLAGS = [
  ...['-std=c++17', '-O2', '-ffp-contract=fast', '-fno-math-errno', '-fno-exceptions', '-fno-rtti'],
  ...['-fno-threadsafe-statics', '-fPIC', '-shared', '-fvisibility=hidden', '-nodefaultlibs', '-Wl,-z,nodelete', '-s'],
];

// src/engine/cpu/vector-library.ts finds a build by the same digest, so it never loads one of other sources.
const sources = readdirSync(folder)
  .filter((file) => /\.(cpp|h)$/.test(file))
  .sort();
const digest = sources.reduce((hash, file) => hash.update(readFileSync(join(folder, file))), createHash('sha256'));
const stem = digest.digest('hex').slice(0, 12);
const missing = Object.keys(TARGETS).filter((target) => !existsSync(join(build, `${stem}-${target}.so`)));

async function compile(target) {
  const [file, partial] = [`${stem}-${target}.so`, `${stem}-${process.pid}-${target}.partial`];
  const units = sources.filter((source) => source.endsWith('.cpp'));
  const args = [...FLAGS, ...TARGETS[target], ...units, '-lgcc', '-o', join(build, partial)];
  await promisify(execFile)(compiler, args, { cwd: folder });
  renameSync(join(build, partial), join(build, file));
}

if (missing.length > 0 && process.platform === 'linux' && process.arch === 'x64') {
  try {
    if (spawnSync(compiler, ['--version']).status !== 0) throw new Error(`There is no ${compiler} on the PATH.`);
    mkdirSync(build, { recursive: true });
    for (const file of readdirSync(build)) if (!file.startsWith(stem)) rmSync(join(build, file));
    await Promise.all(missing.map(compile));
  } catch (error) {
    console.error(`The vector kernels were not built, so the CPU will be slower. ${error.stderr || error.message}`);
  }
}
