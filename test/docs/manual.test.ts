import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import * as api from 'sbts';
import { referencePages } from '../../scripts/reference.ts';
import { createProgram } from '../../src/cli/shared/program.ts';
import { ComponentNames } from '../../src/core/hparams/components.ts';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { planRun } from '../../src/core/runs/plan.ts';
import { registry } from '../../src/registry.ts';
import { blocksOf, commandsOf, pages, root, textOf } from './markdown.ts';

test('every link leads to a file, and to a heading in it', () => {
  const slug = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  for (const page of pages) {
    for (const [link, path, anchor] of textOf(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g)) {
      const target = path ? join(dirname(page), path) : page;
      assert.ok(existsSync(join(root, target)), `${page}: ${link}`);
      if (!anchor) continue;
      const headings = textOf(target).match(/(?<=^#+ ).*/gm);
      assert.ok(headings.map(slug).includes(anchor), `${page}: ${link}`);
    }
  }
});

test('every command line parses, and those of shipped recipes resolve', async () => {
  const all = pages.flatMap(commandsOf);
  assert.ok(all.length > 50);
  for (const words of all) {
    const program = await createProgram(words);
    const disarm = (command) =>
      command.commands.length > 0 ? command.commands.forEach(disarm) : command.action(() => {});
    disarm(program);
    await program.parseAsync(words, { from: 'user' });
    const [name, recipe, yaml, ...flags] = words;
    if (['train', 'config'].includes(name) && recipe.startsWith('recipes/')) {
      // The manual's models are not here.
      const local = parseFlags(flags).filter(({ key }) => key !== 'pretrained');
      await planRun(recipe, yaml, local, registry);
    }
  }
});

test('every name that an example imports is exported', () => {
  const imports = pages
    .flatMap((page) => blocksOf(page, 'ts'))
    .flatMap((code) => code.match(/(?<=import \{)[^}]*(?=\} from 'sbts')/g) ?? []);
  const names = imports.flatMap((list) => list.split(',').map((name) => name.trim()));
  assert.ok(names.length > 20);
  assert.deepEqual(
    names.filter((name) => !name.startsWith('type ') && !(name in api)),
    [],
  );
});

test("the table of SpeechBrain's names resolves, in YAML and in code", () => {
  const camelCase = (name) => name.replace(/_([a-z])/g, (_, letter) => letter.toUpperCase());
  const quoted = (cell) => cell.match(/(?<=`)[\w.]+(?=`)/g) ?? [];
  const table = textOf('docs/from-speechbrain.md')
    .split('## Names')[1]
    .match(/^\| `.*/gm);
  const names = new ComponentNames(registry);
  for (const [, module, theirs, ours] of table.map((row) => row.split('|'))) {
    for (const name of ours.trim() ? quoted(ours) : quoted(theirs).map(camelCase)) assert.ok(name in api, name);
    if (module.includes('†')) continue;
    const prefix = quoted(module)[0].replace(/^(?!torch)/, 'speechbrain.');
    for (const name of quoted(theirs)) assert.ok(names.find(`${prefix}.${name}`));
  }
});

test('the references are those that the source gives, by node --import tsx scripts/reference.ts', async () => {
  for (const [page, text] of Object.entries(await referencePages()))
    assert.ok(textOf(page) === text, `${page} is stale`);
});

test('every export has an entry in the API reference', () => {
  const text = textOf('docs/api.md');
  assert.deepEqual(
    Object.keys(api).filter((name) => !text.includes(`\n### ${name}\n`)),
    [],
  );
});
