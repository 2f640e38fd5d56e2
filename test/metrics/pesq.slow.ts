import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { readAudio } from '../../src/dataio/audio/read.ts';
import { readTable } from '../../src/dataio/table.ts';
import { pesqInstalled } from '../../src/metrics/pesq-setup.ts';
import { ScoringPool } from '../../src/metrics/pool.ts';
import { QualityStats } from '../../src/metrics/quality-stats.ts';
import { needsShared, shared } from '../helpers/shared.ts';

const needs = (folder) => (pesqInstalled() ? needsShared(folder) : { skip: '`sbts setup pesq` has not been run' });
const [pool, narrow] = [new ScoringPool({ n_jobs: 2 }), new ScoringPool({ pesq_mode: 'nb' })];
after(() => Promise.all([pool.close(), narrow.close()]));
const readPair = () =>
  Promise.all(['speech.wav', 'speech_bab_0dB.wav'].map((name) => readAudio(shared('data/pesq-stoi-pair', name))));

test('PESQ gives the published values in both bands', needs('data/pesq-stoi-pair'), async () => {
  const pair = await readPair();
  assert.ok(Math.abs((await pool.score('pesq', ...pair)) - 1.0832337) < 1e-3);
  assert.ok(Math.abs((await narrow.score('pesq', ...pair)) - 1.6072081) < 1e-3);
});

test('PESQ matches the published column for 25 VoiceBank-DEMAND pairs', needs('data/voicebank-demand'), async (t) => {
  const { rows } = readTable(shared('data/voicebank-demand/expected_noisy_metrics.csv'), {
    columns: ['id', 'pesq_wb'],
  });
  const errors = await Promise.all(
    rows.map(async ({ id, pesq_wb }) => {
      const read = (kind) => readAudio(shared(`data/voicebank-demand/${kind}_testset_wav/${id}.wav`));
      return Math.abs((await pool.score('pesq', await read('clean'), await read('noisy'))) - Number(pesq_wb));
    }),
  );
  t.diagnostic(`largest difference: ${Math.max(...errors)}`);
  assert.equal(errors.length, 25);
  assert.ok(Math.max(...errors) <= 0.01);
});

test('a two-minute file that crashes PESQ: 3 scored, 1 skipped, by id', needs('data/pesq-stoi-pair'), async () => {
  const pair = await readPair();
  // The reference code has room for 50 utterances, and this has 120.
  const [longClean, longNoisy] = pair.map(({ samples, sampleRate }) => ({
    samples: new Float32Array(120 * sampleRate).map((_, i) => (i % 16000 < 8000 ? samples[8000 + (i % 16000)] : 0)),
    sampleRate,
  }));
  const stats = new QualityStats(narrow, { pesq: 'pesq' });
  const [clean, noisy] = pair;
  await stats.append(['a', 'long', 'c', 'd'], [clean, longClean, clean, clean], [noisy, longNoisy, noisy, noisy]);
  assert.deepEqual(stats.describeSkipped(), ['pesq: 3 scored, 1 skipped (long)']);
  assert.ok(Math.abs(stats.summarize().pesq - 1.6072081) < 1e-3);
});
