// Lists every name that users' programs, YAML files and command lines can rely on, one a line.
// After adding one, record it: node --import tsx test/compatibility/surface.ts
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as api from 'sbts';
import { createProgram } from '../../src/cli/shared/program.ts';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { planRun } from '../../src/core/runs/plan.ts';
import { shippedRecipes } from '../../src/core/runs/recipe.ts';
import { registry } from '../../src/registry.ts';

const root = join(import.meta.dirname, '../..');
const file = join(import.meta.dirname, 'surface.txt');
const sources = (folder) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => readFileSync(join(root, folder, name), 'utf8'));

function* library() {
  const classes = sources('src').flatMap((text) => text.split(/^(?=export (?:abstract )?class )/m));
  for (const [name, value] of Object.entries(api)) {
    yield `export ${name}`;
    if (typeof value !== 'function') continue;
    const source = classes.find((text) => new RegExp(`^export (abstract )?class ${name}\\b`).test(text)) ?? '';
    const hidden = [...source.matchAll(/private (?:static |async |get |\*)*(\w+)/g)].map((match) => match[1]);
    const members = [value.prototype ?? {}, value].flatMap(Object.getOwnPropertyNames);
    const builtIn = ['constructor', 'length', 'name', 'prototype', 'schema', 'needsTrust', 'variadic'];
    for (const member of members) if (![...hidden, ...builtIn].includes(member)) yield `member ${name}.${member}`;
    for (const [option, schema] of Object.entries(value.schema?.shape ?? {})) {
      const fallback = schema.safeParse(undefined).data;
      yield `option ${name}.${option}${fallback === undefined ? '' : ` = ${JSON.stringify(fallback) ?? fallback.name}`}`;
    }
  }
  const lists = [...sources('src/api'), readFileSync(join(root, 'src/dataio/index.ts'), 'utf8')].join('\n');
  for (const [, all, names] of lists.matchAll(/export (type )?\{([^}]*)\}/g)) {
    for (const name of names.split(',').map((each) => each.trim())) {
      if (name && (all || name.startsWith('type '))) yield `type ${name.replace('type ', '')}`;
    }
  }
}

function* commands(command, words) {
  const args = command.registeredArguments.map(
    ({ required, variadic }) => `${required ? 'required' : 'optional'}${variadic ? '...' : ''}`,
  );
  yield `command ${words} (${args.join(', ')})`;
  for (const { long, required, mandatory } of command.options) {
    yield `flag ${words} ${long}${required ? ' VALUE' : ''}${mandatory ? ', required' : ''}`;
  }
  for (const inner of command.commands) yield* commands(inner, `${words} ${inner.name()}`);
}

async function recipeKeys() {
  const lines = [];
  for (const recipe of shippedRecipes()) {
    const folder = join(root, 'recipes', recipe);
    const keys = new Set();
    for (const yaml of readdirSync(join(folder, 'hparams'))) {
      lines.push(`file recipes/${recipe}/hparams/${yaml}`);
      const plan = await planRun(folder, `hparams/${yaml}`, parseFlags(['--data_folder=data']), registry);
      for (const key of plan.config.keys()) keys.add(key);
    }
    lines.push(...[...keys].map((key) => `key ${recipe} ${key}`));
  }
  return lines;
}

export async function currentSurface() {
  const yamlNames = Object.keys(registry).map((name) => `yaml ${name}`);
  return [
    ...new Set([...library(), ...yamlNames, ...commands(await createProgram(), 'sbts'), ...(await recipeKeys())]),
  ];
}

export const recordedSurface = () => readFileSync(file, 'utf8').trim().split(/\r?\n/);

// Recording only adds: a released line stays.
if (process.argv[1] === import.meta.filename) {
  writeFileSync(file, `${[...new Set([...recordedSurface(), ...(await currentSurface())])].sort().join('\n')}\n`);
}
