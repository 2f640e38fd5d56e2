// Starts a recipe of the user's own, as a copy of one that comes with sbts.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { isFolder } from '../../dataio/folders.ts';
import { didYouMean, InputError } from '../../support/errors.ts';
import { writeFileAtomic } from '../../support/files.ts';
import { isInside } from '../../support/inside.ts';
import { packageRoot } from '../../support/paths.ts';
import { shippedRecipes } from './recipe.ts';

/** Only for editors and `tsc`: sbts runs the files as they are. */
const tsconfig = {
  compilerOptions: {
    target: 'es2023',
    module: 'preserve',
    strict: true,
    allowImportingTsExtensions: true,
    noEmit: true,
    skipLibCheck: true,
    types: ['node'],
  },
};

/** The copy's runs get folders of their own, and what the original includes from the package is still found. */
function adaptYaml(text: string, file: string, source: string, name: string): string {
  return text
    .replace(/^(output_folder: .*?results\/)/m, (start) => `${start}${name}/`)
    .replace(/(?<=!include:)\.\.\/\S+/g, (included) => {
      const path = resolve(dirname(file), included);
      return isInside(path, source) ? included : ['sbts', ...relative(packageRoot, path).split(sep)].join('/');
    });
}

/** Its commands name the copy, and its links still lead to the manual and to the other recipes. */
function adaptReadme(text: string, recipe: string, folder: string): string {
  const back = relative(resolve(folder), join(packageRoot, 'recipes')).split(sep).map(encodeURIComponent).join('/');
  return text.replaceAll(`recipes/${recipe}`, () => folder).replaceAll('](../', () => `](${back}/`);
}

/** Copies the shipped recipe `from` into `folder`, which must be new or empty. Returns the files written. */
export function copyRecipe(from: string, folder: string): string[] {
  const [names, recipe] = [shippedRecipes(), basename(from)];
  if (!names.includes(recipe)) {
    throw new InputError(
      `--from: there is no recipe ${from}.${didYouMean(recipe, names)} sbts comes with: ${names.join(', ')}.`,
    );
  }
  if (existsSync(folder) && !(isFolder(folder) && readdirSync(folder).every((name) => name.startsWith('.')))) {
    throw new InputError(`${folder} exists and is not an empty folder. Choose a new name.`);
  }
  const source = join(packageRoot, 'recipes', recipe);
  const name = basename(resolve(folder)).replace(/[^\p{L}\p{N}_.-]+/gu, '-');
  const copies = readdirSync(source, { recursive: true, encoding: 'utf8' })
    .filter((path) => !/^results\b|(^|[/\\])\./.test(path) && statSync(join(source, path)).isFile())
    .sort()
    .map((path): [string, string | Buffer] => {
      const file = join(source, path);
      const bytes = readFileSync(file);
      if (/\.ya?ml$/.test(path)) return [path, adaptYaml(bytes.toString(), file, source, name)];
      return [path, path.endsWith('.md') ? adaptReadme(bytes.toString(), recipe, folder) : bytes];
    });
  copies.push(['tsconfig.json', `${JSON.stringify(tsconfig, null, 2)}\n`]);
  for (const [path, contents] of copies) writeFileAtomic(join(folder, path), contents);
  return copies.map(([path]) => join(folder, path));
}
