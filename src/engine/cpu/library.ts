import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { RunError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { cachePath, packageRoot } from '../../support/paths.ts';

const PACKAGE = 'onnxruntime-node';

/** The version of ONNX Runtime that this release of sbts is made for. */
export function runtimeVersion(): string {
  return JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')).optionalDependencies[PACKAGE];
}

function installInto(folder: string, version: string): void {
  log.info(`npm left out ${PACKAGE}, whose install script needs more than npm. Installing it once into ${folder}.`);
  mkdirSync(dirname(folder), { recursive: true });
  const staging = mkdtempSync(`${folder}.partial-`);
  try {
    const { status } = spawnSync(`npm install --ignore-scripts --no-save --prefix . ${PACKAGE}@${version}`, {
      cwd: staging,
      shell: true,
      stdio: ['ignore', 2, 2],
    });
    // Another process may have finished the same install meanwhile.
    if (existsSync(folder)) return;
    if (status !== 0) {
      throw new RunError(
        `Could not install ${PACKAGE}. Run \`npm install --ignore-scripts ${PACKAGE}@${version}\` in your project.`,
      );
    }
    renameSync(staging, folder);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

/** The folder of `onnxruntime-node`. It is an optional dependency, so it is installed into the cache if npm dropped it. */
export function runtimePackage(): string {
  // The library reads this as it loads, and otherwise uploads usage data.
  process.env.ORT_DISABLE_TELEMETRY = '1';
  const searched = createRequire(import.meta.url).resolve.paths(PACKAGE) ?? [];
  const found = searched.map((folder) => join(folder, PACKAGE)).find((folder) => existsSync(join(folder, 'bin')));
  if (found) return found;
  const version = runtimeVersion();
  const cached = cachePath(`${PACKAGE}-${version}`);
  if (!existsSync(cached)) installInto(cached, version);
  return join(cached, 'node_modules', PACKAGE);
}

/** The path of ONNX Runtime's shared library for this system. */
export function runtimeLibrary(): string {
  const bin = join(runtimePackage(), 'bin');
  const folder = join(bin, readdirSync(bin)[0], process.platform, process.arch);
  // The shortest name is the one that the package's own binding links to, so the two share one copy.
  const [name] = (existsSync(folder) ? readdirSync(folder) : [])
    .filter((file) => /^(lib)?onnxruntime\.(so|dll|.*dylib)/.test(file))
    .sort((a, b) => a.length - b.length);
  if (!name) throw new RunError(`${PACKAGE} has no library for ${process.platform} on ${process.arch}.`);
  return join(folder, name);
}
