import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { declare } from '../support/component.ts';
import { InputError, RunError } from '../support/errors.ts';
import { cachePath } from '../support/paths.ts';
import { findPython, succeeds } from '../support/programs.ts';

const PACKAGE = 'pesq==0.0.4';

/** What a user should know before installing PESQ. The full notice heads each C file of the package. */
export const PESQ_NOTICE = `PESQ (ITU-T P.862) is not free software, and is no part of sbts.
The PyPI package \`pesq\` compiles the ITU's reference code, whose rights belong to Psytechnics Limited and
OPTICOM GmbH. Their notice lets you use it to understand and evaluate the algorithm and to test an implementation
of it, and none of that for external commercial use. It forbids altering, translating or distributing the code.
Any other use needs a licence from one of the owners. The full notice heads each C file in the package's source.`;

const folder = (): string => cachePath('pesq');
const venvPython = (): string => join(folder(), process.platform === 'win32' ? 'Scripts/python.exe' : 'bin/python');
/** Written last, so that an interrupted installation does not count. */
const receipt = (): string => join(folder(), 'installed.txt');

/** Whether `sbts setup pesq` has completed on this machine. */
export function pesqInstalled(): boolean {
  return existsSync(receipt()) && existsSync(venvPython());
}
declare(pesqInstalled);

/** The Python that has the `pesq` package. Throws an error that gives the command to install it. */
export function pesqPython(): string {
  if (pesqInstalled()) return venvPython();
  throw new InputError('PESQ is not installed, as its licence keeps it out of sbts. Run `sbts setup pesq`.');
}

/** Installs the PyPI `pesq` package into a virtual environment in the cache folder, and returns that folder. */
export function installPesq(python?: string): string {
  const imports = (): boolean => succeeds(venvPython(), ['-I', '-c', 'import pesq']);
  if (pesqInstalled() && imports()) return folder();
  const base = findPython('PESQ', python);
  rmSync(folder(), { recursive: true, force: true });
  mkdirSync(folder(), { recursive: true });
  if (!succeeds(base, ['-m', 'venv', folder()])) {
    throw new RunError(`${base} could not create a virtual environment. On Debian and Ubuntu, install python3-venv.`);
  }
  // The package imports NumPy without declaring it.
  const install = ['-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', 'numpy', PACKAGE];
  if (!succeeds(venvPython(), install) || !imports()) {
    throw new RunError(
      `pip could not install ${PACKAGE}. It needs to reach a package index, and builds with a C compiler and ` +
        "Python's headers (on Debian and Ubuntu: build-essential and python3-dev).",
    );
  }
  writeFileSync(receipt(), `${PACKAGE}\n`);
  return folder();
}
