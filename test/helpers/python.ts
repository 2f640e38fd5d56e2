import { spawnSync } from 'node:child_process';

export const python = process.env.SBTS_TEST_PYTHON ?? 'python3';

/** Options for `test` that skip it, saying why, where that Python lacks `module`. */
export function needsPython(module) {
  const absent = spawnSync(python, ['-c', `import ${module}`]).status !== 0;
  return { skip: absent && `${python} has no ${module}: pip install it, or set SBTS_TEST_PYTHON` };
}
