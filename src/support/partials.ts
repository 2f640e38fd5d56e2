// The names under which files are written until they are whole, and the removal of those that a killed process left.
import { readdirSync, rmSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename, dirname, join } from 'node:path';

const host = hostname().replace(/\W/g, '_').slice(0, 40);
const ownHost = new RegExp(`^\\..*\\.${host}-(\\d+)\\.\\d+\\.partial$`);
const swept = new Set<string>();
let count = 0;

function isGone(pid: number): boolean {
  try {
    return !process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}

/** A process on another machine cannot be asked whether it is alive, so its files stay. */
function sweep(folder: string): void {
  swept.add(folder);
  try {
    for (const name of readdirSync(folder)) {
      const pid = ownHost.exec(name)?.[1];
      if (pid !== undefined && isGone(Number(pid))) rmSync(join(folder, name), { force: true });
    }
  } catch {
    // The write that follows reports a folder that cannot be used.
  }
}

/** A hidden name beside `file`, to be renamed to it. The first one in each folder clears away those of dead processes. */
export function partialOf(file: string): string {
  const folder = dirname(file);
  if (!swept.has(folder)) sweep(folder);
  return join(folder, `.${basename(file).slice(0, 40)}.${host}-${process.pid}.${count++}.partial`);
}
