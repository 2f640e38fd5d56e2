// Runs the quick suite (*.test.ts) or, with --slow, the tests that train, kill or install (*.slow.ts).
// Other arguments select files: `npm test -- engine nnet/linear`.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');
const args = process.argv.slice(2);
const suffix = args.includes('--slow') ? '.slow.ts' : '.test.ts';
const filters = args.filter((arg) => arg !== '--slow');
const files = readdirSync(join(root, 'test'), { recursive: true })
  .map((file) => `test/${file.replaceAll('\\', '/')}`)
  .filter((file) => file.endsWith(suffix) && (filters.length === 0 || filters.some((part) => file.includes(part))))
  .sort();

if (files.length === 0) {
  console.error(`No *${suffix} file under test/ matches ${filters.join(' ')}.`);
  process.exit(2);
}

// One file a core, so each runs on one thread.
const { status } = spawnSync(
  process.execPath,
  ['--import', 'tsx', '--test', '--test-reporter=spec', `--test-concurrency=${availableParallelism()}`, ...files],
  { cwd: root, stdio: 'inherit', env: { SBTS_THREADS: '1', ...process.env, ORT_DISABLE_TELEMETRY: '1' } },
);
process.exit(status ?? 1);
