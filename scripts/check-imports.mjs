// Fails if an import points up the list of layers in docs/architecture.md, files import each other in a circle, or a
// recipe reaches past `sbts`. An argument names another tree to check.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';

const root = resolve(process.argv[2] ?? join(import.meta.dirname, '..'));
const layers = [
  ['cli'],
  ['index.ts', 'registry.ts', 'api/inference.ts'],
  ['inference', 'diagnostics'],
  ['library.ts', 'api', 'compat'],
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
const isIn = (path) => (name) => `${parts(path).slice(1).join('/')}/`.startsWith(`${name}/`);
const depth = (path) => layers.findIndex((names) => names.some(isIn(path)));

function sourceFault(file, specifier, target) {
  if (depth(file) < 0) return 'its folder is not a known layer';
  if (specifier === 'sbts') return 'src/ imports by relative path';
  if (backendPackages.test(specifier) && !isIn(file)('engine')) return 'only src/engine knows a backend';
  if (target && depth(target) < depth(file)) return 'it points upward';
  if (target && isIn(file)('core') && isIn(target)('lobes')) return 'src/core knows no model';
}

function recipeFault(file, specifier, target) {
  const own = target && parts(target)[1] === parts(file)[1];
  if (!own && specifier !== 'sbts' && !specifier.startsWith('node:')) return 'a recipe imports only `sbts`';
}

const faults = [];
/** The files that each file imports, types and `import()` included. */
const imports = new Map();
for (const [folder, fault] of [
  ['src', sourceFault],
  ['recipes', recipeFault],
]) {
  for (const name of readdirSync(join(root, folder), { recursive: true }).filter((name) => name.endsWith('.ts'))) {
    const file = join(root, folder, name);
    const code = readFileSync(file, 'utf8').replace(/^\s*(\*|\/\/).*$/gm, '');
    imports.set(file, []);
    for (const [, specifier] of code.matchAll(/\b(?:from |import |import\()'([^']+)'/g)) {
      const target = specifier.startsWith('.') ? join(dirname(file), specifier) : undefined;
      if (target) imports.get(file).push(target);
      const reason = fault(file, specifier, target);
      if (reason) faults.push(`${relative(root, file)} imports ${specifier}: ${reason}.`);
    }
  }
}

const finished = new Set();
function findCircles(file, path) {
  if (path.includes(file)) {
    const circle = [...path.slice(path.indexOf(file)), file].map((each) => relative(root, each));
    faults.push(`These files import each other in a circle: ${circle.join(' > ')}.`);
  } else if (!finished.has(file)) {
    for (const target of new Set(imports.get(file))) findCircles(target, [...path, file]);
    finished.add(file);
  }
}
for (const file of imports.keys()) findCircles(file, []);

for (const fault of faults) console.error(fault);
process.exit(faults.length > 0 ? 1 : 0);
