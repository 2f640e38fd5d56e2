import assert from 'node:assert/strict';
import { test } from 'node:test';
import { TextEncoder } from '../../src/inference/text/encoder.ts';
import { assertScoresMatch, vectors } from '../helpers/bertscore.ts';

test("on all-MiniLM-L6-v2 from the hub, tokens and scores equal SpeechBrain's", async (t) => {
  delete process.env.HF_HUB_OFFLINE;
  let lm;
  try {
    lm = await TextEncoder.load('Xenova/all-MiniLM-L6-v2');
  } catch (error) {
    if (!/ENOTFOUND|EAI_AGAIN|ECONNREFUSED|ENETUNREACH|timeout/.test(error.message)) throw error;
    return t.skip(`the hub cannot be reached: ${error.message}`);
  }
  for (const [text, { ids }] of Object.entries(vectors.encoded)) assert.deepEqual(lm.tokenize(text), ids);
  for (const { options, whole } of vectors.cases) await assertScoresMatch({ lm, ...options, batch_size: 3 }, whole);
  const [long] = await lm.embed([lm.tokenize('word '.repeat(600))]);
  assert.equal(long.length, 512);
});

test('a folder that holds no encoder is named', async () => {
  await assert.rejects(
    TextEncoder.load(import.meta.dirname),
    /is not a text encoder: expected a folder with tokenizer.json/,
  );
});
