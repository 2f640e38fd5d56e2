import assert from 'node:assert/strict';
import { test } from 'node:test';
import { currentSurface, recordedSurface } from './surface.ts';

const [current, recorded] = [new Set(await currentSurface()), new Set(recordedSurface())];

test('every released name, default, flag and key is still there', () => {
  assert.deepEqual(
    [...recorded].filter((line) => !current.has(line)),
    [],
  );
});

test('every new one is recorded, by node --import tsx test/compatibility/surface.ts', () => {
  assert.deepEqual(
    [...current].filter((line) => !recorded.has(line)),
    [],
  );
});
