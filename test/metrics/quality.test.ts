import assert from 'node:assert/strict';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { readAudio } from '../../src/dataio/audio/read.ts';
import { encodeWav } from '../../src/dataio/audio/write.ts';
import { ScoringPool } from '../../src/metrics/pool.ts';
import { QualityStats } from '../../src/metrics/quality-stats.ts';
import { scoreFiles } from '../../src/metrics/score-files.ts';
import { estoi, stoi } from '../../src/metrics/stoi.ts';
import { setLogSink } from '../../src/support/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { needsShared, shared } from '../helpers/shared.ts';

const pool = new ScoringPool();
after(() => pool.close());
const messages = [];
setLogSink((_, message) => messages.push(message));
const near = (actual, expected, tolerance) =>
  assert.ok(Math.abs(actual - expected) <= tolerance, `${actual} is not ${expected}`);

/** The formulas of scripts/parity/stoi.py: a voice with pauses, and a siren over it. */
function signals(rate) {
  const clean = Float32Array.from({ length: 1.5 * rate }, (_, i) => {
    const t = i / rate;
    let sum = 0;
    for (let k = 1; k <= 25; k++) {
      sum += (Math.sin(2 * Math.PI * 130 * k * t * (1 + t / 20)) * (1 + Math.sin(t * (9 + k)))) / k;
    }
    return 0.1 * sum * Math.max(0, 0.6 + Math.sin(11 * t));
  });
  const siren = (t) => 0.2 * Math.sin(2 * Math.PI * (1900 * t + 10 * Math.sin(29 * t)));
  return [clean, clean.map((x, i) => x + siren(i / rate))];
}

const audio = (samples) => ({ samples, sampleRate: 16000 });
const [clean, noisy] = signals(16000).map(audio);
const silence = audio(new Float32Array(clean.samples.length));
const pystoi = JSON.parse(readFileSync(join(import.meta.dirname, '../vectors/stoi.json'), 'utf8'));

test('STOI and ESTOI agree with pystoi at four sample rates', () => {
  for (const [rate, expected] of Object.entries(pystoi)) {
    const pair = signals(Number(rate));
    for (const [i, metric] of [stoi, estoi].entries()) near(metric(...pair, Number(rate)), expected[i], 1e-5);
  }
});

test('STOI and ESTOI give the published values on real speech', needsShared('data/pesq-stoi-pair'), async () => {
  const read = (name) => readAudio(shared('data/pesq-stoi-pair', name));
  const pair = [await read('speech.wav'), await read('speech_bab_0dB.wav')];
  near(await pool.score('stoi', ...pair), 0.6739177, 1e-6);
  near(await pool.score('estoi', ...pair), 0.39045, 1e-6);
});

test('STOI is 0 for a silent estimate, and undefined on too little speech', async () => {
  assert.equal(stoi(clean.samples, silence.samples, 16000), 0);
  const short = audio(clean.samples.subarray(0, 4000));
  await assert.rejects(pool.score('stoi', short, short), { name: 'UnscorableError', message: /0\.4 s of speech/ });
});

test('one silent reference among four: 3 scored, 1 skipped, by id', async () => {
  const stats = new QualityStats(pool, { stoi: 'stoi' });
  await stats.append(['a', 'quiet', 'c', 'd'], [clean, silence, clean, clean], [noisy, noisy, noisy, clean]);
  near(stats.summarize().stoi, (2 * pystoi[16000][0] + 1) / 3, 1e-5);
  assert.deepEqual(stats.describeSkipped(), ['stoi: 3 scored, 1 skipped (quiet)']);
  assert.ok(messages.includes('quiet is skipped by stoi: the reference is silent.'));
});

test("ranks merge their scores by id, and a user's metric skips a pair by giving NaN", async () => {
  const first = (_, estimate) => estimate.samples[0] || Number.NaN;
  const ranks = [0, 1].map(() => new QualityStats(pool, { first }));
  const one = audio(Float32Array.of(1));
  await ranks[0].append(['a', 'b'], [one, one], [one, audio(Float32Array.of(0))]);
  await ranks[1].append(['a', 'c'], [one, one], [one, audio(Float32Array.of(2))]);
  ranks[0].merge(ranks.map((rank) => rank.saveState()));
  assert.deepEqual(ranks[0].summarize(), { first: 1.5 });
});

test('files may differ by the padding of a codec, and by no more', async () => {
  const cut = (samples) => encodeWav(audio(clean.samples.subarray(0, -samples)));
  const folder = folderWith({ 'a.wav': encodeWav(clean), 'b.wav': cut(500), 'c.wav': cut(8000) });
  const score = (name) => scoreFiles(pool, 'stoi', join(folder, 'a.wav'), join(folder, name));
  near(await score('b.wav'), 1, 1e-9);
  await assert.rejects(score('c.wav'), /a\.wav lasts 1\.50 s and .*c\.wav 1\.00 s/);
});

/** A cache folder whose Python is this script. */
function useFakePesq(script) {
  process.env.SBTS_CACHE = folderWith({ 'pesq/installed.txt': '', 'pesq/bin/python': `#!/bin/sh\n${script}` });
  chmodSync(join(process.env.SBTS_CACHE, 'pesq/bin/python'), 0o755);
}
const posix = { skip: process.platform === 'win32' && 'the stand-in for Python is a shell script' };

test('without PESQ, the error gives the command that installs it', async () => {
  process.env.SBTS_CACHE = folderWith();
  await assert.rejects(pool.score('pesq', clean, noisy), /Run `sbts setup pesq`/);
});

test('a PESQ process that crashes costs its pair alone, and is replaced', posix, async () => {
  // Each process answers one request, of 12 + 8 * 24000 bytes, and dies on the next.
  useFakePesq(`echo {}; head -c 192012 >/dev/null; echo '{"score": 2.5}'; head -c 12 >/dev/null; kill -KILL $$`);
  const own = new ScoringPool();
  const stats = new QualityStats(own, { pesq: 'pesq' });
  await stats.append(['a', 'b', 'c'], [clean, clean, clean], [noisy, noisy, noisy]);
  await own.close();
  assert.deepEqual(stats.summarize(), { pesq: 2.5 });
  assert.deepEqual(stats.describeSkipped(), ['pesq: 2 scored, 1 skipped (b)']);
  assert.ok(messages.includes('b is skipped by pesq: PESQ crashed (SIGKILL).'));
});

test('a PESQ that cannot start ends the run, and is not taken for a bad pair', posix, async () => {
  useFakePesq('echo "No module named numpy" >&2; exit 1');
  await assert.rejects(pool.score('pesq', clean, noisy), { name: 'RunError', message: /numpy.*sbts setup pesq/ });
});
