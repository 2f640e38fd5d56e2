import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { release } from 'node:os';
import { dirname, join } from 'node:path';
import type Koffi from 'koffi';
import { messageOf, RunError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { cachePath, packageRoot } from '../../support/paths.ts';

const PACKAGE = 'onnxruntime-node';

/** The last release with a library for Intel Macs. It also runs on macOS 13, where later ones need 14. */
const FOR_OLDER_MACS = '1.23.2';
/** The versions of Darwin in macOS 13.4 and 14. */
const [OLDEST_DARWIN, DARWIN_FOR_CURRENT] = [22.5, 23];

interface System {
  platform: string;
  arch: string;
  /** The kernel's version. */
  release: string;
}

const thisSystem = (): System => ({ platform: process.platform, arch: process.arch, release: release() });

/** The version of ONNX Runtime that sbts uses on a system. Throws if none runs there. */
export function runtimeVersion({ platform, arch, release }: System = thisSystem()): string {
  if (!['linux', 'darwin', 'win32'].includes(platform) || !['x64', 'arm64'].includes(arch)) {
    throw new RunError(
      `sbts cannot compute on ${platform} ${arch}: ONNX Runtime is built for Linux, macOS and Windows, on x64 and ` +
        'arm64. On such a machine, use a 64-bit Node.',
    );
  }
  if (platform === 'darwin') {
    const darwin = Number.parseFloat(release);
    if (darwin < OLDEST_DARWIN) throw new RunError('ONNX Runtime needs macOS 13.4 or later. Update macOS.');
    if (arch === 'x64' || darwin < DARWIN_FOR_CURRENT) return FOR_OLDER_MACS;
  }
  return JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8')).optionalDependencies[PACKAGE];
}

function installInto(folder: string, version: string): void {
  const why =
    version === FOR_OLDER_MACS
      ? `This Mac needs version ${version} of ${PACKAGE}`
      : `npm left out ${PACKAGE}, whose install script needs more than npm`;
  log.info(`${why}. Installing it once into ${folder}.`);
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

/** The folder of `onnxruntime-node`. It is installed into the cache if npm dropped it, or gave one that cannot run here. */
export function runtimePackage(system: System = thisSystem()): string {
  // The library reads this as it loads, and otherwise uploads usage data.
  process.env.ORT_DISABLE_TELEMETRY = '1';
  const version = runtimeVersion(system);
  const serves = (folder: string): boolean =>
    existsSync(join(folder, 'bin')) &&
    (version !== FOR_OLDER_MACS || JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')).version === version);
  const searched = createRequire(import.meta.url).resolve.paths(PACKAGE) ?? [];
  const found = searched.map((folder) => join(folder, PACKAGE)).find(serves);
  if (found) return found;
  const cached = cachePath(`${PACKAGE}-${version}`);
  if (!existsSync(cached)) installInto(cached, version);
  return join(cached, 'node_modules', PACKAGE);
}

/** The path of ONNX Runtime's shared library for a system. */
export function runtimeLibrary(system: System = thisSystem()): string {
  const bin = join(runtimePackage(system), 'bin');
  const folder = join(bin, readdirSync(bin)[0], system.platform, system.arch);
  // The shortest name is the one that the package's own binding links to, so the two share one copy.
  const [name] = (existsSync(folder) ? readdirSync(folder) : [])
    .filter((file) => /^(lib)?onnxruntime\.(so|dll|.*dylib)/.test(file))
    .sort((a, b) => a.length - b.length);
  if (!name) throw new RunError(`${folder} lacks ONNX Runtime's library. Delete ${dirname(bin)}, and run this again.`);
  return join(folder, name);
}

/** What ONNX Runtime's library expects the system to have. */
const NEEDS: Record<string, string> = {
  linux: ' It needs glibc 2.28 or later and libstdc++. Alpine has no glibc: use a Debian image, such as node:slim.',
  win32: " It needs Microsoft's Visual C++ Redistributable, of 2019 or later.",
};

export function loadRuntime(koffi: typeof Koffi): ReturnType<typeof koffi.load> {
  const file = runtimeLibrary();
  try {
    return koffi.load(file);
  } catch (error) {
    throw new RunError(`${file} does not load: ${messageOf(error)}.${NEEDS[process.platform] ?? ''}`);
  }
}
