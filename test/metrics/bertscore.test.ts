import assert from 'node:assert/strict';
import { test } from 'node:test';
import { BERTScoreStats } from '../../src/metrics/bertscore.ts';
import { assertScoresMatch, vectors } from '../helpers/bertscore.ts';

/** Replays the first channels of all-MiniLM-L6-v2 on the stored texts. */
const encoded = { ...vectors.encoded, '': { ids: [101, 102], vectors: [new Array(8).fill(1), new Array(8).fill(1)] } };
const lm = {
  specialTokens: new Set(vectors.special),
  tokenize: (text) => encoded[text].ids,
  embed: async (sequences) =>
    sequences.map((ids) =>
      Object.values(encoded)
        .find((entry) => entry.ids === ids)
        .vectors.map((row) => Float32Array.from(row)),
    ),
};
const [[reference, hypothesis]] = vectors.pairs;

for (const { options, narrow } of vectors.cases) {
  test(`scores equal SpeechBrain's with ${JSON.stringify(options)}, at any batch size`, async () => {
    for (const batch_size of [1, 3]) await assertScoresMatch({ lm, ...options, batch_size }, narrow);
  });
}

test('an empty hypothesis scores 0, and a perfect one 1 even when no token is rare', async () => {
  const stats = new BERTScoreStats({ lm });
  stats.append(['empty', 'perfect'], ['', reference], [reference, reference]);
  assert.ok(Math.abs((await stats.summarize('bertscore-f1')) - 0.5) < 1e-6);
  assert.deepEqual(stats.scores[0], { key: 'empty', recall: 0, precision: 0 });
});

test('IDF weights from one reference are refused', async () => {
  const stats = new BERTScoreStats({ lm });
  stats.append(['u'], [hypothesis], [reference]);
  await assert.rejects(stats.summarize(), /at least two references/);
});
