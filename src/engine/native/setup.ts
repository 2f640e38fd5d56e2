import { spawnSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { InputError, RunError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { cachePath } from '../../support/paths.ts';
import { findPython, succeeds } from '../../support/programs.ts';
import { BINDING_FILE, BINDING_PACKAGE, bindingIn, type Flavour } from './binding.ts';

const BINDING_VERSION = '4.22.0';
const WHEEL_VERSION = '2.22.0';

type Source = 'wheel' | 'package';

export interface SetupOptions {
  /** `wheel` builds the binding against TensorFlow from PyPI; `package` runs the binding's own installer. */
  source?: Source;
  /** The TensorFlow release to take from PyPI. */
  tensorflow?: string;
  python?: string;
  /** Installs afresh even where a working installation exists. */
  force?: boolean;
}

/** The systems on which each source has a library. */
const SYSTEMS: Record<Flavour, Record<Source, string[]>> = {
  cuda: { wheel: ['linux x64'], package: ['linux x64', 'win32 x64'] },
  tensorflow: { wheel: ['linux x64', 'linux arm64'], package: ['linux x64', 'win32 x64', 'darwin x64'] },
};

/** Refuses what cannot work on `system`, before gigabytes are downloaded. */
export function requireSystem(flavour: Flavour, source: Source, system = `${process.platform} ${process.arch}`): void {
  if (SYSTEMS[flavour][source].includes(system)) return;
  const other = source === 'wheel' ? 'package' : 'wheel';
  throw new InputError(
    SYSTEMS[flavour][other].includes(system)
      ? `--source=${source} has no TensorFlow for ${system}. Use --source=${other}.`
      : `There is no TensorFlow${flavour === 'cuda' ? ' with CUDA' : ''} for ${system}. --device=cpu needs no setup.`,
  );
}

/** TensorFlow's version if the binding loads. It is tried in a process of its own, since a bad one can crash it. */
function probe(file: string | undefined): string | undefined {
  if (!file) return undefined;
  const env = { ...process.env, CUDA_VISIBLE_DEVICES: '-1', TF_CPP_MIN_LOG_LEVEL: '3' };
  const { status, stdout } = spawnSync(process.execPath, ['-p', 'require(process.argv[1]).TF_Version', file], {
    env,
    encoding: 'utf8',
  });
  return status === 0 ? stdout.trim() : undefined;
}

function npm(words: string, cwd: string): boolean {
  return spawnSync(`npm ${words}`, { cwd, shell: true, stdio: ['ignore', 2, 2] }).status === 0;
}

function nodeHeaders(): string {
  const folder = [dirname(dirname(process.execPath)), '/usr', '/usr/local']
    .map((prefix) => join(prefix, 'include/node'))
    .find((candidate) => existsSync(join(candidate, 'node_api.h')));
  if (folder) return folder;
  throw new InputError(
    "Building the binding needs Node's headers. Install them (libnode-dev), or use Node from nodejs.org.",
  );
}

/** The NVIDIA packages that the wheel lists under its `and-cuda` extra. */
function cudaRequirements(site: string): string[] {
  const info = readdirSync(site).find((name) => /^tensorflow-.*\.dist-info$/.test(name)) ?? '';
  const lines = readFileSync(join(site, info, 'METADATA'), 'utf8').matchAll(
    /^Requires-Dist: (nvidia[^;]*);.*and-cuda/gm,
  );
  // The oldest cuDNN that it allows is taken, since later ones have no code for the V100 and the P100.
  return [...lines].map(([, requirement]) =>
    requirement.trim().replace(/^(nvidia-cudnn[\w-]*).*>=([\d.]+).*/, '$1==$2'),
  );
}

function buildFromWheel(folder: string, flavour: Flavour, options: SetupOptions): void {
  const compiler = process.env.CXX ?? 'c++';
  if (spawnSync(compiler, ['--version']).status !== 0) {
    throw new InputError(
      `Building the binding needs a C++ compiler, and \`${compiler}\` does not run. Install g++, or set CXX.`,
    );
  }
  const [python, headers, site] = [findPython('TensorFlow', options.python), nodeHeaders(), join(folder, 'site')];
  const pip = (requirements: string[]): void => {
    log.info(`Downloading ${requirements.join(', ')}`);
    const flags = ['--quiet', '--disable-pip-version-check', '--no-deps', '--no-compile', '--only-binary=:all:'];
    if (succeeds(python, ['-m', 'pip', 'install', ...flags, '--target', site, ...requirements])) return;
    throw new RunError(
      'pip could not download that. It needs a package index, and a Python that the release supports (--python).',
    );
  };
  pip([`tensorflow==${options.tensorflow ?? WHEEL_VERSION}`]);
  if (flavour === 'cuda') pip(cudaRequirements(site));

  const archive = (): string => join(folder, readdirSync(folder).find((name) => name.endsWith('.tgz')) ?? '');
  if (
    !npm(`pack --silent ${BINDING_PACKAGE}@${BINDING_VERSION}`, folder) ||
    !succeeds('tar', ['xzf', archive(), '-C', folder])
  ) {
    throw new RunError(`npm could not download ${BINDING_PACKAGE}.`);
  }
  log.info('Compiling the binding');
  const library = join(site, 'tensorflow');
  const sources = ['tfjs_backend.cc', 'tfjs_binding.cc'].map((name) => join(folder, 'package/binding', name));
  const compiled = succeeds(compiler, [
    ...['-std=c++17', '-O1', '-shared', '-fPIC', '-w', '-DNAPI_VERSION=8', '-DNODE_GYP_MODULE_NAME=tfjs_binding'],
    ...[`-I${headers}`, `-I${join(library, 'include')}`, ...sources, '-o', join(folder, BINDING_FILE)],
    ...[
      `-L${library}`,
      '-l:libtensorflow_cc.so.2',
      '-l:libtensorflow_framework.so.2',
      '-Wl,-rpath,$ORIGIN/site/tensorflow',
    ],
  ]);
  if (!compiled)
    throw new RunError(`The binding does not compile against this TensorFlow. ${WHEEL_VERSION} is known to work.`);
  const unused = readdirSync(library)
    .filter((name) => !name.startsWith('libtensorflow'))
    .map((name) => join(library, name));
  for (const path of [...unused, archive(), join(folder, 'package')]) rmSync(path, { recursive: true });
}

function runPackageInstaller(folder: string): void {
  const manifest = {
    private: true,
    dependencies: { [BINDING_PACKAGE]: BINDING_VERSION },
    allowScripts: { [BINDING_PACKAGE]: true },
  };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  if (npm('install --prefix .', folder)) return;
  throw new RunError(
    `The installer of ${BINDING_PACKAGE} failed. It downloads from outside npm; --source=wheel does not.`,
  );
}

/** Installs the native binding into the cache folder. It takes its place there only once it has loaded. */
export function installNative(flavour: Flavour, options: SetupOptions = {}): { folder: string; version: string } {
  const folder = cachePath(flavour);
  const present = options.force ? undefined : probe(bindingIn(folder));
  const wanted = options.source === 'package' ? '2.9' : options.tensorflow;
  if (present?.startsWith(wanted ?? '')) return { folder, version: present };

  requireSystem(flavour, options.source ?? 'wheel');
  const prefix = `${folder}.partial-`;
  mkdirSync(dirname(folder), { recursive: true });
  // What an installation that was killed has left.
  for (const name of readdirSync(dirname(folder)).filter((entry) => entry.startsWith(basename(prefix)))) {
    rmSync(join(dirname(folder), name), { recursive: true, force: true });
  }
  const staging = mkdtempSync(prefix);
  try {
    if (options.source === 'package') runPackageInstaller(staging);
    else buildFromWheel(staging, flavour, options);
    const version = probe(bindingIn(staging));
    if (!version) throw new RunError('The binding was built but does not load, so nothing was installed.');
    rmSync(folder, { recursive: true, force: true });
    renameSync(staging, folder);
    return { folder, version };
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}
