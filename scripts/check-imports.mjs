// Fails if an import points up the list of layers in docs/architecture.md, or a recipe reaches past `sbts`.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';

const root = join(import.meta.dirname, '..');
const layers = [
  ['cli'],
  ['index.ts', 'api'],
  ['inference', 'diagnostics'],
  ['registry.ts', 'registry'],
  ['core'],
  ['report'],
  ['lobes'],
  ['metrics', 'augment'],
  ['nnet'],
  ['processing', 'dataio'],
  ['engine'],
  ['support'],
];
const backendPackages = /^(@tensorflow\/|onnxruntime-)/;

const parts = (path) => relative(root, path).split(sep);
const depth = (path) => layers.findIndex((names) => names.includes(parts(path)[1]));

function sourceFault(file, specifier) {
  if (depth(file) < 0) return 'its folder is not a known layer';
  if (specifier === 'sbts') return 'src/ imports by relative path';
  if (backendPackages.test(specifier) && parts(file)[1] !== 'engine') return 'only src/engine knows a backend';
  if (specifier.startsWith('.') && depth(join(dirname(file), specifier)) < depth(file)) return 'it points upward';
}

function recipeFault(file, specifier) {
  const own = specifier.startsWith('.') && parts(join(dirname(file), specifier))[1] === parts(file)[1];
  if (!own && specifier !== 'sbts' && !specifier.startsWith('node:')) return 'a recipe imports only `sbts`';
}

let faults = 0;
for (const [folder, fault] of [
  ['src', sourceFault],
  ['recipes', recipeFault],
]) {
  for (const name of readdirSync(join(root, folder), { recursive: true }).filter((name) => name.endsWith('.ts'))) {
    const file = join(root, folder, name);
    const code = readFileSync(file, 'utf8').replace(/^\s*(\*|\/\/).*$/gm, '');
    for (const [, specifier] of code.matchAll(/\b(?:from |import |import\()'([^']+)'/g)) {
      const reason = fault(file, specifier);
      if (!reason) continue;
      console.error(`${relative(root, file)} imports ${specifier}: ${reason}.`);
      faults++;
    }
  }
}
process.exit(faults > 0 ? 1 : 0);
