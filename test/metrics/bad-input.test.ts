// A score is right, or else is refused or flagged.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BERTScoreStats } from '../../src/metrics/bertscore.ts';
import { diarizationErrors } from '../../src/metrics/der.ts';
import { ErrorRateStats } from '../../src/metrics/error-rate.ts';
import { ScoringPool } from '../../src/metrics/pool.ts';
import { bssEval } from '../../src/metrics/sdr.ts';
import { siSnr } from '../../src/metrics/si-snr.ts';
import { MetricStats } from '../../src/metrics/stats.ts';
import { stoi } from '../../src/metrics/stoi.ts';
import { verificationMetrics } from '../../src/metrics/verification.ts';
import { captureLog } from '../helpers/log.ts';

const clean = Float32Array.from({ length: 8000 }, (_, i) => Math.sin(i / 7));

test('a sample that is not finite is refused, and not scored as -80 dB', () => {
  for (const broken of [clean.with(5, Number.NaN), clean.with(5, Infinity)]) {
    const refusal = { name: 'UnscorableError', message: /NaN or infinite/ };
    assert.throws(() => siSnr(clean, broken), refusal);
    assert.throws(() => bssEval([clean], [broken]), refusal);
    assert.throws(() => new ScoringPool().separation(clean, [clean], [broken]), refusal);
  }
});

test('a constant reference is silent, and STOI needs a rate in hertz', async () => {
  const audio = (samples) => ({ samples, sampleRate: 8000 });
  await assert.rejects(new ScoringPool().score('si-snr', audio(clean.map(() => 0.1)), audio(clean)), /is silent/);
  assert.throws(() => stoi(clean, clean, 16), /in hertz/);
});

test('an infinite cost, and a turn with no proper end, are refused', () => {
  assert.throws(() => verificationMetrics([1], [0], { c_miss: Infinity }), /finite/);
  const reference = [{ start: 0, end: 2, speaker: 'a' }];
  for (const end of [Number.NaN, undefined, 0.5]) {
    assert.throws(() => diarizationErrors(reference, [{ start: 1, end, speaker: 'a' }]), /runs from 1 to/);
  }
});

test('error rates refuse absolute lengths, and warn of unsplit sentences and of no references', (t) => {
  const { warnings } = captureLog(t);
  const stats = new ErrorRateStats();
  assert.throws(() => stats.append(['u'], [[1, 2, 0]], [[1, 2, 3]], { predict_len: [2] }), /from 0 to 1/);
  stats.summarize();
  stats.append(['u'], ['the hat'], ['the cat']);
  assert.match(warnings().join(), /no reference tokens.*counts characters/);
});

test('an item whose score is NaN is named, wherever it comes', (t) => {
  const { warnings } = captureLog(t);
  const stats = new MetricStats();
  stats.add(['a', 'b', 'c'], [1, Number.NaN, 3]);
  assert.match(warnings().join(), /score of b is NaN/);
  assert.equal(stats.summarize('max_id'), 'b');
});

test('BERTScore refuses no texts, and an encoder that gives NaN', async () => {
  const embed = async (sequences) => sequences.map(() => [Float32Array.of(Number.NaN)]);
  const stats = new BERTScoreStats({ lm: { specialTokens: new Set(), tokenize: () => [1], embed }, use_idf: false });
  await assert.rejects(stats.summarize(), /nothing to score/);
  stats.append(['u1'], ['a'], ['a']);
  await assert.rejects(stats.summarize(), /for u1 is not finite/);
});
