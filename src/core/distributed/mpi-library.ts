// Finds the MPI library that belongs to the launcher.
import { existsSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import koffi, { type LibraryHandle } from 'koffi';

const OPEN_MPI = ['libmpi.so.40', 'libmpi.40.dylib'];
const MPICH = ['libmpich.so.12', 'libmpi.so.12', 'libmpi.12.dylib'];
const ANY = ['libmpi.so', 'libmpi.dylib'];

/** Where Homebrew and MacPorts put libraries, for a process whose PATH has no launcher. */
const PACKAGE_FOLDERS = [
  '/opt/homebrew/lib',
  '/usr/local/lib',
  '/opt/local/lib/openmpi-mp',
  '/opt/local/lib/mpich-mp',
  '/home/linuxbrew/.linuxbrew/lib',
];

/** Homebrew, conda and a build from source keep the library beside the launcher, where the loader does not look. */
function launcherFolders(env: NodeJS.ProcessEnv): string[] {
  return (env.PATH ?? '')
    .split(delimiter)
    .filter(Boolean)
    .flatMap((folder) => ['mpirun', 'mpiexec'].map((name) => join(folder, name)))
    .filter((launcher) => existsSync(launcher))
    .flatMap((launcher) => [realpathSync(launcher), launcher])
    .flatMap((launcher) => ['lib', 'lib64'].map((name) => join(dirname(dirname(launcher)), name)));
}

/** What to try, in order: for each kind of MPI, the likeliest first, the loader's own search and then known folders. */
export function libraryCandidates(env: NodeJS.ProcessEnv): string[] {
  if (env.SBTS_MPI) return [env.SBTS_MPI];
  const kinds = env.OMPI_COMM_WORLD_SIZE ? [OPEN_MPI] : env.PMI_SIZE ? [MPICH, OPEN_MPI] : [OPEN_MPI, MPICH];
  const folders = [...launcherFolders(env), ...PACKAGE_FOLDERS];
  return [...kinds, ANY].flatMap((names) => [
    ...names,
    ...folders.flatMap((folder) => names.map((name) => join(folder, name))).filter((file) => existsSync(file)),
  ]);
}

/** The library that matches the launcher, unless `SBTS_MPI` names one. */
export function loadLibrary(env: NodeJS.ProcessEnv): { library: LibraryHandle; name: string } | undefined {
  for (const name of libraryCandidates(env)) {
    try {
      // Open MPI's plug-ins look for its symbols in the global namespace.
      return { library: koffi.load(name, { global: true }), name };
    } catch {
      // Not installed under this name.
    }
  }
  return undefined;
}
