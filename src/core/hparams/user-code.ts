// Imports a user's TypeScript with no build step.
import { register } from 'node:module';
import { extname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { InputError, messageOf } from '../../support/errors.ts';
import { realPath } from '../../support/inside.ts';

const extension = extname(import.meta.filename);
const entry = pathToFileURL(join(import.meta.dirname, '..', '..', `index${extension}`)).href;

// `sbts` is the copy that is running, from any folder: a second copy would have its own engine and random streams.
// A `.ts` file is an ES module even where no package.json says so. Node runs hooks in a thread of their own.
const hooks = String.raw`
import { existsSync } from 'node:fs';
export function resolve(specifier, context, next) {
  if (specifier === 'sbts') return { url: ${JSON.stringify(entry)}, format: 'module', shortCircuit: true };
  if (/^(file:|\.\.?\/)/.test(specifier) && context.parentURL?.startsWith('file:')) {
    const { href } = new URL(specifier, context.parentURL);
    const names = [href, href.replace(/\.js$/, '.ts'), href + '.ts', href + '/index.ts'];
    const url = names.find((name) => /\.[jt]s$/.test(name) && existsSync(new URL(name)));
    if (url?.endsWith('.ts')) return { url, format: 'module', shortCircuit: true };
  }
  return next(specifier, context);
}`;

let registered: Promise<void> | undefined;

async function registerHooks(): Promise<void> {
  // When sbts itself runs from source, a TypeScript loader is there already.
  if (extension !== '.ts') (await import('tsx/esm/api')).register({ tsconfig: false });
  register(`data:text/javascript,${encodeURIComponent(hooks)}`);
  process.setSourceMapsEnabled(true);
}

/** The exports of a user's file. A file that does not compile or link is reported by its line, with no stack. */
export async function importUserFile(file: string): Promise<Record<string, unknown>> {
  registered ??= registerHooks();
  await registered;
  try {
    return await import(pathToFileURL(realPath(file)).href);
  } catch (error) {
    const message = messageOf(error);
    const { code, stack } = error as NodeJS.ErrnoException;
    if (message.startsWith('Transform failed')) throw new InputError(message.replace(/^.*\n|ERROR: /g, ''));
    if (code === 'ERR_MODULE_NOT_FOUND') throw new InputError(`${file}: ${message}.`);
    if (error instanceof SyntaxError && message.includes('does not provide an export')) {
      throw new InputError(`${/^(?:file:\/\/)?(.*:\d+)\n/.exec(stack ?? '')?.[1] ?? file}: ${message}.`);
    }
    throw error;
  }
}
