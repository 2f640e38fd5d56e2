import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CTCSegmentation } from '../../src/inference/recognition/ctc-segmentation.ts';
import { spokenText } from '../helpers/posteriors.ts';

test('an hour of speech aligns in under 300 MB, where the whole table would take 1.3 GB', async (t) => {
  const { model, lines, starts, speech } = spokenText(820, () => 2);
  assert.ok(speech.samples.length * 0.04 > 3600);
  const { segments } = await new CTCSegmentation({ asr_model: model, kaldi_style_text: false }).align(speech, lines);
  for (const [i, { start, score }] of segments.entries()) {
    assert.ok(start <= starts[i] && start > starts[i] - 0.55 && score > -0.5, `utterance ${i}`);
  }
  const megabytes = process.resourceUsage().maxRSS / 1024;
  t.diagnostic(`peak ${megabytes.toFixed(0)} MB`);
  assert.ok(megabytes < 300);
});
