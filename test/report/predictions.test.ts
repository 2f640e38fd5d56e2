import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { openRunLog } from '../../src/core/run-log.ts';
import { report } from '../../src/report/media.ts';
import { log } from '../../src/support/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';

test('predictions are dots on axes of one range, thinned if they are many, with their names as text', async () => {
  const folder = folderWith();
  const close = openRunLog(folder);
  const many = Array.from({ length: 2000 }, (_, i) => [i / 2000, 0.5]);
  report.predictions('<b>PESQ', {
    few: [
      [0, 1],
      [1, 0],
      [0.5, Number.NaN],
    ],
    many,
    none: [],
  });
  log.info('Done.');
  await close();
  const page = readFileSync(join(folder, 'report.html'), 'utf8');
  const dots = [...page.matchAll(/<circle cx="(.*?)" cy="(.*?)"/g)].map(([, x, y]) => [+x, +y]);
  assert.equal(dots.length, 2 + 500);
  // The top left and the bottom right corner of the plot.
  assert.deepEqual(dots.slice(0, 2), [
    [58, 10],
    [386, 210],
  ]);
  assert.doesNotMatch(page, /<b>PESQ|NaN|>none</);
});
