import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { PNG } from 'pngjs';
import { FileTrainLogger } from '../../src/core/train-logger.ts';
import { linearAxis } from '../../src/report/chart.ts';
import { decibelSpectrogram, heatmapPng } from '../../src/report/heatmap.ts';
import { writeReport } from '../../src/report/page.ts';
import { readRun } from '../../src/report/run-data.ts';
import { summarizeTrials } from '../../src/report/trials.ts';
import { progress } from '../../src/support/progress.ts';
import { captureLog } from '../helpers/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { writeExampleRun } from './report-fixture.ts';

test('the report survives a torn log, shows a repeated epoch once, and keeps all text as text', (t) => {
  captureLog(t);
  const folder = folderWith();
  writeExampleRun(folder);
  const { epochs, media } = readRun(folder);
  assert.deepEqual(
    Array.from(epochs, ([epoch, stats]) => [epoch, stats.train_stats.loss]),
    [
      [1, 4],
      [2, 2],
      [3, 1.25],
    ],
  );
  assert.equal(media.length, 2);
  const page = readFileSync(join(folder, 'report.html'), 'utf8');
  assert.doesNotMatch(page, /<script|<img src=x|https?:|[", >](NaN|undefined)/);
  assert.match(page, /EER, %<\/dt><dd>25</);
});

test('a folder that is no run is refused', () => {
  assert.throws(() => writeReport(folderWith()), { name: 'InputError', message: /has no log.jsonl/ });
  assert.throws(() => writeReport(join(folderWith(), 'none')), /does not exist/);
});

test('the DET curve holds the error rates at each threshold, and the histograms sum to one', () => {
  const { det, positive } = summarizeTrials({ positive: [2, 4], negative: [1, 3] });
  assert.deepEqual(det, [
    [1, 0],
    [0.5, 0],
    [0.5, 0.5],
    [0, 0.5],
    [0, 1],
  ]);
  assert.equal(
    positive.reduce((sum, [, share]) => sum + share / 2, 0),
    1,
  );
  assert.equal(summarizeTrials({ positive: [1], negative: [] }), undefined);
});

test('a picture has time across and low frequencies at the bottom', () => {
  // Silence, then 1 kHz: an eighth of the sample rate, so a quarter of the way up.
  const samples = Float32Array.from({ length: 8000 }, (_, i) => (i < 4000 ? 0 : Math.sin((Math.PI * i) / 4)));
  const { width, height, data } = PNG.sync.read(heatmapPng(decibelSpectrogram({ samples, sampleRate: 8000 })));
  const column = (x) => Array.from({ length: height }, (_, y) => data[4 * (y * width + x) + 1]);
  assert.equal(Math.max(...column(10)), 0);
  assert.equal(column(width - 10).indexOf(Math.max(...column(width - 10))), height - 1 - height / 4);
});

test('an axis has round ticks around any values', () => {
  assert.deepEqual(linearAxis('', [0.12, 0.87]).ticks, [0, 0.2, 0.4, 0.6, 0.8, 1]);
  assert.deepEqual(linearAxis('', [1, 3], { whole: true }).ticks, [1, 2, 3]);
  for (const values of [[0], [-5, -5], [1e-8, 1e-8 + 1e-24], [-1e30, 1e30]]) {
    const { ticks, place } = linearAxis('', values);
    assert.ok(
      ticks.length >= 2 && ticks.length <= 8 && values.every((value) => place(value) >= 0 && place(value) <= 1),
      `${values}`,
    );
  }
});

test('off a terminal, progress is a plain line now and then, with the loss, the rate and the time left', (t) => {
  let now = 0;
  t.mock.method(performance, 'now', () => now);
  const write = t.mock.method(process.stderr, 'write', () => true);
  const bar = progress({ label: 'Epoch 2', total: 100, initial: 40, unit: 'batches' });
  for (now = 4000; now <= 20_000; now += 4000) bar.tick(2, { loss: 1.234567 });
  bar.stop();
  assert.deepEqual(
    write.mock.calls.map((call) => call.arguments[0]),
    ['Epoch 2: 48/100, loss 1.235, 0.5 batches/s, 1:44 left\n'],
  );
});

test('a figure that never changes gets no chart, and a test that training has followed is not shown', () => {
  const epoch = (epoch) => ({ stats_meta: { epoch, lr: 0.1 }, valid_stats: { loss: 1 / epoch, noisy_stoi: 0.8 } });
  const tested = { stats_meta: { 'Epoch loaded': 1 }, test_stats: { loss: 7 } };
  const pageOf = (...all) => {
    const lines = all.map((stats) => JSON.stringify({ level: 30, msg: '', stats }));
    return readFileSync(writeReport(folderWith({ 'log.jsonl': lines.join('\n') })), 'utf8');
  };
  const page = pageOf(epoch(1), epoch(2), tested);
  assert.deepEqual(page.match(/(?<=<figcaption><b>)[^<]*/g), ['loss']);
  assert.match(page, /epoch 1 was tested/);
  assert.doesNotMatch(pageOf(epoch(1), tested, epoch(2)), /Test results/);
});

test("the terminal gets plain figures, and train_log.txt SpeechBrain's", (t) => {
  const { records } = captureLog(t);
  const save_file = join(folderWith(), 'train_log.txt');
  const train_stats = { loss: 0.9381, frames: 12345.6, tiny: 2.5e-7 };
  new FileTrainLogger({ save_file }).logStats({ stats_meta: { epoch: 1 }, train_stats });
  assert.equal(records[0].message, 'epoch: 1 - train loss: 0.938, train frames: 12346, train tiny: 2.5e-7');
  assert.equal(
    readFileSync(save_file, 'utf8'),
    'epoch: 1 - train loss: 9.38e-01, train frames: 1.23e+04, train tiny: 2.50e-07\n',
  );
});
