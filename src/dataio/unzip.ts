import { closeSync, mkdirSync, openSync, writeFileSync } from 'node:fs';
import { dirname, resolve, sep } from 'node:path';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';

/** Unpacks a zip archive into `folder` as it arrives. */
export async function unzip(archive: AsyncIterable<Uint8Array>, folder: string): Promise<void> {
  const { Unzip, UnzipInflate } = await import('fflate');
  const open = new Set<number>();
  let files = 0;
  const unzipper = new Unzip((entry) => {
    const file = resolve(folder, entry.name);
    if (entry.name.endsWith('/')) return;
    if (!file.startsWith(resolve(folder) + sep))
      throw new InputError(`The archive holds a path outside itself, ${entry.name}.`);
    mkdirSync(dirname(file), { recursive: true });
    const descriptor = openSync(file, 'w');
    open.add(descriptor);
    files++;
    entry.ondata = (error, data, last): void => {
      if (error) throw error;
      writeFileSync(descriptor, data);
      if (last && open.delete(descriptor)) closeSync(descriptor);
    };
    entry.start();
  });
  unzipper.register(UnzipInflate);
  try {
    for await (const piece of archive) unzipper.push(piece);
    unzipper.push(new Uint8Array(0), true);
    if (files === 0 || open.size > 0) throw new InputError('The file is not a whole zip archive.');
  } finally {
    for (const descriptor of open) closeSync(descriptor);
  }
}
declare(unzip, { args: { archive: is.object, folder: is.text }, hidden: true });
