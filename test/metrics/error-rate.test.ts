import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import cer from '../../src/cli/score/cer.ts';
import wer from '../../src/cli/score/wer.ts';
import { ErrorRateStats } from '../../src/metrics/error-rate.ts';
import { normalizeTranscript } from '../../src/metrics/normalize-text.ts';
import { needsShared, shared } from '../helpers/shared.ts';

const vectors = (name) => JSON.parse(readFileSync(new URL(`../vectors/${name}.json`, import.meta.url), 'utf8'));
const folder = mkdtempSync(join(tmpdir(), 'sbts-wer-'));
after(() => rmSync(folder, { recursive: true }));

async function score(reference, hypothesis, options = {}, command = wer) {
  writeFileSync(join(folder, 'ref.txt'), reference);
  writeFileSync(join(folder, 'hyp.txt'), hypothesis);
  return (await command.run(join(folder, 'ref.txt'), join(folder, 'hyp.txt'), options)).json;
}

for (const { options, target, predict, summary, report } of vectors('error-rate')) {
  test(`totals and alignments equal SpeechBrain's with ${JSON.stringify(options)}`, () => {
    const stats = new ErrorRateStats(options);
    stats.append(
      target.map((_, i) => `u${i}`),
      predict,
      target,
    );
    for (const [field, value] of Object.entries(summary)) assert.equal(stats.summarize(field), value, field);
    const withoutLegend = (text) => text.split('='.repeat(80)).toSpliced(1, 1);
    assert.deepEqual(withoutLegend(stats.report()), withoutLegend(report));
  });
}

test('padding is cut by relative lengths, indices become labels, and the comparator decides equality', () => {
  const stats = new ErrorRateStats({ equality_comparator: (a, b) => a.toLowerCase() === b.toLowerCase() });
  const ind2lab = (rows) => rows.map((row) => row.map((index) => ['pad', 'a', 'A', 'b'][index]));
  stats.append(['u'], [[2, 3, 3, 0]], [[1, 3, 0, 0]], { predict_len: [0.75], target_len: [0.5], ind2lab });
  assert.deepEqual([stats.summarize('insertions'), stats.summarize('error_rate')], [1, 50]);
});

test('merging ranks counts an utterance that two of them saw once', () => {
  const [a, b] = [new ErrorRateStats(), new ErrorRateStats()];
  a.append(['1', '2'], [['x'], ['y']], [['x'], ['x']]);
  b.append(['2', '3', '4'], [['y'], ['x'], ['x']], [['x'], ['x'], ['x']]);
  a.merge([a.saveState(), b.saveState()]);
  assert.equal(a.summarize('WER'), 25);
});

test("normalisation gives Whisper's text", () => {
  for (const { text, english, basic } of vectors('normalization')) {
    assert.equal(normalizeTranscript(text, 'english'), english);
    assert.equal(normalizeTranscript(text, 'basic'), basic);
  }
});

test('Kaldi text, TSV and plain lines give the same errors, an empty hypothesis included', async () => {
  for (const [format, reference, hypothesis] of [
    ['kaldi', '007 a b c\n7 d\n', '7\n007 a x c\n'],
    ['tsv', '\uFEFFid\ttext\r\nx y\ta b c\r\n\r\nz\td\r\n', 'z\t\r\nx y\ta  x c\r\n'],
    ['tsv', 'Run 3\nspeaker\tText\tID\nm\ta b c\tx\nf\td\tz\n', 'z\nx a x c\n'],
    ['plain', 'd\na b c\n\n', '\na x c'],
  ]) {
    const result = await score(reference, hypothesis);
    assert.deepEqual([result.format, result.wer, result.deletions, result.substitutions], [format, 50, 1, 1]);
  }
  assert.equal((await score('ab cd', 'abcd', {}, cer)).cer, 20);
  assert.equal((await score("It's 21 colours.", 'it is twenty one colors', { normalize: true })).wer, 0);
});

test('an id on one side only is an error, unless a mode says how to count it', async () => {
  const files = ['u1 a\nu2 b\n', 'u1 a\nu3 c\n'];
  await assert.rejects(score(...files), /hyp.txt lacks 1 id \(u2\).*ref.txt lacks 1 id \(u3\).*--mode present/);
  assert.equal((await score(...files, { mode: 'present' })).wer, 0);
  assert.equal((await score(...files, { mode: 'all' })).wer, 50);
});

test('a repeated id, unequal line counts, a third column and an empty reference are each named', async () => {
  await assert.rejects(score('u1 a\nu1 b\n', 'u1 a\n'), /ref.txt, line 2: the id `u1` comes twice/);
  await assert.rejects(score('a\nb\n', 'a\n'), /has 2 lines and .* has 1/);
  await assert.rejects(score('u1\ta\tb\n', 'u1\ta\n'), /line 1: expected an id, one tab and the text/);
  await assert.rejects(score('\n', 'a\n'), /holds no text/);
});

test('LibriSpeech hypotheses get their published WER', needsShared('data', 'wer-librispeech'), async () => {
  for (const [split, errors, words] of [
    ['test-clean', 1921, 52576],
    ['test-other', 5029, 52343],
  ]) {
    const { json } = await wer.run(
      shared('data', 'wer-librispeech', `${split}.ref.tsv`),
      shared('data', 'wer-librispeech', `${split}.hyp.tsv`),
      {},
    );
    assert.deepEqual([json.errors, json.words, json.wer], [errors, words, (100 * errors) / words]);
  }
});
