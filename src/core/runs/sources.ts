// Which of the user's files a run needs, and where each goes in the run folder.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';

/** A relative name in an `import`, or in `new URL('./x', import.meta.url)`. */
const relativeName = /\b(?:from|import|URL)\s*\(?\s*['"](\.{1,2}\/[^'"\n]+)['"]/g;

/** A larger file is data, which stays where it is. */
const largestSource = 2 ** 24;

/** `files` and all that they import by relative path. */
function withImports(files: string[]): string[] {
  const found = new Set(files);
  for (const file of found) {
    if (!/\.[cm]?[jt]s$/.test(file)) continue;
    for (const [, name] of readFileSync(file, 'utf8').matchAll(relativeName)) {
      const path = resolve(dirname(file), name);
      const imported = [path, path.replace(/js$/, 'ts'), `${path}.ts`, resolve(path, 'index.ts')].find(
        (each) => existsSync(each) && statSync(each).isFile() && statSync(each).size <= largestSource,
      );
      if (imported) found.add(imported);
    }
  }
  return [...found];
}

const under = (folder: string) => (file: string) => relative(folder, file).split(sep)[0] !== '..';

function commonFolder(files: string[]): string {
  let folder = dirname(files[0]);
  while (!files.every(under(folder))) folder = dirname(folder);
  return folder;
}

export interface Sources {
  /** The file to copy to each place. Places are relative to the run folder, with `/` on every system. */
  copies: Map<string, string>;
  placeOf(file: string): string;
}

/** Lays the recipe out under `recipe/`, and named files from elsewhere under `recipe/external/`. Imports still hold. */
export function layOutSources(recipeFile: string, namedFiles: string[]): Sources {
  const inRecipe = under(dirname(resolve(recipeFile)));
  const groups = {
    'recipe/external': withImports(namedFiles.filter((file) => !inRecipe(file))),
    recipe: withImports([resolve(recipeFile), ...namedFiles.filter(inRecipe)]),
  };
  const copies = new Map<string, string>();
  for (const [prefix, files] of Object.entries(groups).filter(([, files]) => files.length > 0)) {
    const top = commonFolder(files);
    for (const file of files) copies.set([prefix, ...relative(top, file).split(sep)].join('/'), file);
  }
  const places = new Map([...copies].map(([place, file]) => [file, place]));
  return { copies, placeOf: (file) => places.get(resolve(file)) ?? file };
}
