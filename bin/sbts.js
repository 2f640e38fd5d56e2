#!/usr/bin/env node
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');
const modified = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
const newerThan = (time) => (file) => modified(join('src', file)) > time;

// An installed package has only dist/. A checkout runs its source whenever dist/ is behind it.
const stale =
  existsSync(join(root, 'src')) &&
  readdirSync(join(root, 'src'), { recursive: true }).some(newerThan(modified('dist/cli/main.js')));

if (stale) (await import('tsx/esm/api')).register({ tsconfig: join(root, 'tsconfig.json') });
await import(stale ? '../src/cli/main.ts' : '../dist/cli/main.js');
