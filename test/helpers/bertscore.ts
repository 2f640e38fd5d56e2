import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { BERTScoreStats } from '../../src/metrics/bertscore.ts';

export const vectors = JSON.parse(readFileSync(new URL('../vectors/bertscore.json', import.meta.url), 'utf8'));

/** Scores the stored pairs, and compares the summary and each pair's scores with SpeechBrain's. */
export async function assertScoresMatch(options, expected) {
  const stats = new BERTScoreStats(options);
  const side = (index) => vectors.pairs.map((pair) => pair[index].split(' '));
  stats.append(
    expected.scores.map(({ key }) => key),
    side(1),
    side(0),
  );
  const close = (actual, wanted, label) =>
    assert.ok(Math.abs(actual - wanted) < 1e-4, `${label} is ${actual}, not ${wanted}`);
  for (const [field, value] of Object.entries(await stats.summarize())) close(value, expected.summary[field], field);
  for (const [i, { key, recall, precision }] of expected.scores.entries()) {
    close(stats.scores[i].recall, recall, `recall of ${key}`);
    close(stats.scores[i].precision, precision, `precision of ${key}`);
  }
}
