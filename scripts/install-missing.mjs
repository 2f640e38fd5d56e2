// Lets `npm start` and `npm test` work on a fresh clone: installs the dependencies if any is absent.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');
const { dependencies, devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const installed = (name) => existsSync(join(root, 'node_modules', name));

if (!Object.keys({ ...dependencies, ...devDependencies }).every(installed)) {
  // An npm that ignores `allowScripts` would have onnxruntime-node download CUDA libraries that sbts does not use.
  const env = { ...process.env, ONNXRUNTIME_NODE_INSTALL: 'skip' };
  execSync('npm ci --include=dev --no-audit --no-fund --loglevel=error', { cwd: root, env, stdio: ['ignore', 2, 2] });
}
