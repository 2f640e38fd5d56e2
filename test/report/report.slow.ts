import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { captureLog } from '../helpers/log.ts';
import { needsPython, python } from '../helpers/python.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { hostile, writeExampleRun } from './report-fixture.ts';

const executablePath = [process.env.SBTS_TEST_BROWSER, '/usr/bin/chromium'].find((path) => path && existsSync(path));
const browserNeeded = { skip: !executablePath && 'no browser: apt-get install chromium, or set SBTS_TEST_BROWSER' };

test('in a browser the report plays, draws, fetches nothing, and shows markup as text', browserNeeded, async (t) => {
  captureLog(t);
  const folder = folderWith();
  writeExampleRun(folder);
  rmSync(join(folder, 'report.html'));
  const command = spawnSync(process.execPath, [
    join(import.meta.dirname, '../../bin/sbts.js'),
    'report',
    folder,
    '--json',
  ]);
  const url = pathToFileURL(JSON.parse(command.stdout).report).href;

  const browser = await chromium.launch({ executablePath });
  t.after(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 390, height: 800 } });
  const [requests, complaints] = [[], []];
  page.on('request', (request) => request.url().startsWith('data:') || requests.push(request.url()));
  page.on('console', (message) => complaints.push(message.text()));
  await page.goto(url);
  await page.waitForFunction('[...document.querySelectorAll("audio")].every((audio) => audio.readyState > 0)');

  assert.deepEqual([requests, complaints], [[url], []]);
  assert.equal(await page.locator('script').count(), 0);
  for (const place of ['article h3', 'article p', 'article figcaption b', 'li']) {
    assert.equal(await page.locator(place).first().textContent(), hostile, place);
  }
  assert.deepEqual(await page.$$eval('audio', (all) => all.map((audio) => audio.duration)), [1, 1]);
  assert.deepEqual(await page.$$eval('img', (all) => all.map((image) => image.naturalHeight)), [128, 128, 4]);
  const titles = await page.locator('.chart b').allTextContents();
  assert.deepEqual(titles, ['loss', hostile, 'learning rate', 'DET curve', 'Scores']);
  // The training loss falls, so its line goes right and down.
  const [first, , last] = await page.$$eval('.chart .c0 circle', (all) =>
    all.map((dot) => dot.getBoundingClientRect().toJSON()),
  );
  assert.ok(last.x > first.x + 100 && last.y > first.y + 50);
  assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 390);
});

test("TensorBoard's own reader reads the event files", needsPython('tensorboard'), (t) => {
  captureLog(t);
  const folder = folderWith();
  writeExampleRun(folder);
  const script = `
import json, sys
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
events = EventAccumulator(sys.argv[1]).Reload()
print(json.dumps({tag: [[e.step, e.value] for e in events.Scalars(tag)] for tag in ["loss/train", "loss/valid", "lr"]}))`;
  const { stdout, stderr, status } = spawnSync(python, ['-c', script, join(folder, 'logs')], { encoding: 'utf8' });
  assert.equal(status, 0, stderr);
  assert.deepEqual(JSON.parse(stdout), {
    'loss/train': [
      [2, 2],
      [3, 1.25],
    ],
    'loss/valid': [
      [2, 2.5],
      [3, 1.75],
    ],
    lr: [2, 3].map((epoch) => [epoch, Math.fround(0.001 / epoch)]),
  });
});
