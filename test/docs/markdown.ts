import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { shippedRecipes } from '../../src/core/runs/recipe.ts';

export const root = join(import.meta.dirname, '../..');

export const pages = [
  ...['README.md', 'CONTRIBUTING.md'],
  ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`),
  ...shippedRecipes().map((name) => `recipes/${name}/README.md`),
].filter((page) => page.endsWith('.md'));

export const textOf = (page) => readFileSync(join(root, page), 'utf8').replaceAll('\r\n', '\n');

/** The fenced blocks of a page that are in `language`. */
export function blocksOf(page, language) {
  const blocks = [...textOf(page).matchAll(/^```(\w*)\n([\s\S]*?)^```$/gm)];
  return blocks.filter((block) => block[1] === language).map((block) => block[2]);
}

/** Each call of sbts in a page's shell blocks, as its arguments. */
export function commandsOf(page) {
  const lines = blocksOf(page, 'sh').flatMap((block) => block.replace(/\\\n/g, '').split('\n'));
  return lines.flatMap((line) => {
    const call = /(?:^|\s)sbts (.*?)(?:\s+[#>|].*)?$/.exec(line);
    const words = call?.[1].match(/(?:[^\s"']|"[^"]*"|'[^']*')+/g);
    return words ? [words.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'))] : [];
  });
}

/** Every TypeScript example as a file: under the name in its first line, else under one from its page. */
export function exampleFiles() {
  const named = (code, index) => /^\/\/ (\S+\.m?ts)\b/.exec(code)?.[1] ?? `example-${index + 1}.mts`;
  const folderOf = (page) => page.replace(/\W/g, '-');
  const files = pages.flatMap((page) =>
    blocksOf(page, 'ts').map((code, index) => [`${folderOf(page)}/${named(code, index)}`, code]),
  );
  // The architecture's examples are of the engine's insides.
  return Object.fromEntries(files.filter(([path]) => !path.startsWith('docs-architecture')));
}
