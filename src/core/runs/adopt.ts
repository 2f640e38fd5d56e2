// The code that a model's configuration names, when its keys go into a run.
import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { isInside } from '../../support/inside.ts';
import { namesFile } from '../hparams/build.ts';
import type { Configuration } from '../hparams/configuration.ts';
import type { CallNode } from '../hparams/nodes.ts';
import { readRunInfo } from './folder.ts';
import { shippedName } from './recipe.ts';
import { isOwnCode } from './trust.ts';

/**
 * What becomes of each call of the model in `folder`. A class that the running recipe has too, and that its YAML `file`
 * names, is taken from there, so no code of the model runs. Other code needs trust.
 */
export function adopter(
  folder: string,
  { recipeFile, file, trustCode }: { recipeFile: string; file: Configuration; trustCode: boolean },
  resuming: boolean,
): (call: CallNode) => CallNode {
  const { recipe } = readRunInfo(folder) ?? {};
  const sameRecipe = resuming || recipe?.shipped === shippedName(recipeFile);
  const trusted = trustCode || (resuming && isOwnCode(folder));
  const named = file.targets().map((target) => basename(target));
  return (call) => {
    if (recipe && namesFile(call) && (trusted || named.includes(basename(call.target)))) {
      const path = call.target.replace(/#[^#/]*$/, '');
      const theirs = resolve(call.folder, path);
      const name = relative(dirname(join(folder, recipe.file)), theirs);
      const ours = resolve(dirname(recipeFile), name);
      const inBoth = isInside(ours, dirname(recipeFile)) && existsSync(ours) && existsSync(theirs);
      if (inBoth && (sameRecipe || readFileSync(ours).equals(readFileSync(theirs)))) {
        return { ...call, folder: dirname(recipeFile), target: `./${name}${call.target.slice(path.length)}` };
      }
    }
    return trusted ? call : { ...call, untrusted: true };
  };
}
