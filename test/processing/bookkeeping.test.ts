import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { getOracleNumSpkrs, isOverlapped, prepareSubsetCsv, readManifest, writeDersFile } from 'sbts';
import { folderWith } from '../helpers/scratch-files.ts';

test('segments overlap when the second starts before the first ends', () => {
  assert.deepEqual([isOverlapped(5.5, 3.4), isOverlapped(5.5, 6.4)], [true, false]);
});

test('speakers and rows are those of the recording, and not of one whose name starts alike', () => {
  const info = ['m1 A', 'm1 B', 'm10 A'].map((pair) => `SPKR-INFO ${pair.replace(' ', ' 0 <NA> <NA> <NA> unknown ')}`);
  assert.deepEqual([getOracleNumSpkrs('m1', info), getOracleNumSpkrs('m10', info)], [2, 1]);

  const folder = folderWith({ 'all.csv': 'ID,duration\nm1_0_3,3\nm10_0_3,3\nm1_3_5,2\n' });
  const [all, one] = [join(folder, 'all.csv'), join(folder, 'one.csv')];
  prepareSubsetCsv(all, 'm1', one);
  assert.deepEqual(
    readManifest(one).map(({ id }) => id),
    ['m1_0_3', 'm1_3_5'],
  );
  assert.throws(() => prepareSubsetCsv(all, 'm2', one), /all\.csv has no id that starts with m2_/);
});

test('the file of DERs has a line for each recording, and one for all', () => {
  const turn = (name) => `SPEAKER ${name} 1 0 1 <NA> <NA> A <NA> <NA>\n`;
  const folder = folderWith({ 'ref.rttm': turn('b') + turn('a') });
  const [reference, out] = [join(folder, 'ref.rttm'), join(folder, 'ders.txt')];
  writeDersFile(reference, [1.234, 5, 3.1], out);
  assert.equal(readFileSync(out, 'utf8'), 'a 1.23\nb 5.00\nOVERALL 3.10\n');
  assert.throws(() => writeDersFile(reference, [1], out), /2 recording\(s\), but there are 1 figures/);
});
