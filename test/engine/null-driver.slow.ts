// Steps at the published sizes on a GPU device whose driver computes nothing. See bench/null-cuda.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { test } from 'node:test';
import { NEEDS, nullDriverEnv } from '../../bench/null-cuda/build.ts';

const driver = nullDriverEnv();
const skip = !driver && `the null driver needs ${NEEDS}`;

/** The most that a step may take. An op that fell back to the CPU would read its input back. */
const LIMITS = {
  ecapa: { calls: 11, launches: 1251, uploads: 7, read_backs: 2 },
  sepformer: { calls: 18, launches: 4165, uploads: 9, read_backs: 3 },
  metricgan: { calls: 10, launches: 269, uploads: 13, read_backs: 2 },
  mstacotron2: { calls: 131, launches: 21160, uploads: 59, read_backs: 2 },
};

for (const [workload, limits] of Object.entries(LIMITS)) {
  test(`a step of ${workload} stays on the card, within its counts of calls, launches and copies`, { skip }, (t) => {
    const { NODE_TEST_CONTEXT: _, ...env } = process.env;
    const args = ['--import', 'tsx', 'bench/host.ts', workload, '--counts'];
    const options = { cwd: join(import.meta.dirname, '../..'), encoding: 'utf8', env: { ...env, ...driver } };
    const { status, stdout, stderr } = spawnSync(process.execPath, args, options);
    assert.equal(status, 0, stderr);
    t.diagnostic(stdout);
    const costs = JSON.parse(stdout).fixed;
    assert.deepEqual([costs.ops_on_cpu, costs.built], [[], 0]);
    for (const [key, limit] of Object.entries(limits))
      assert.ok(costs[key] > 0 && costs[key] <= limit, `${costs[key]} ${key}`);
  });
}
