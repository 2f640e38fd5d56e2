import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { CTCSegmentation } from '../../src/inference/recognition/ctc-segmentation.ts';
import { spokenText } from '../helpers/posteriors.ts';

const vectors = JSON.parse(readFileSync(new URL('../vectors/ctc-segmentation.json', import.meta.url), 'utf8'));
const { tokens, text } = vectors;
const lpz = {
  data: Float32Array.from(vectors.lpz),
  frames: vectors.lpz.length / tokens.length,
  classes: tokens.length,
};
const asr_model = {
  sampleRate: 100,
  tokens,
  blank: 0,
  encode: (line) => [...line].map((letter) => tokens.indexOf(letter)).filter((label) => label >= 0),
  logProbabilities: () => lpz,
};
const audio = { samples: new Float32Array(lpz.frames * 4).fill(0.1), sampleRate: 100 };

for (const { options, frames, segments } of vectors.cases) {
  test(`segments and scores equal the ctc-segmentation package's with ${JSON.stringify(options)}`, async () => {
    const task = await new CTCSegmentation({ asr_model, kaldi_style_text: false, ...options }).align(audio, text);
    assert.deepEqual(
      Array.from(task.result.timings, (seconds) => Math.round(seconds / 0.04)),
      frames,
    );
    for (const [i, { start, end, score }] of task.segments.entries()) {
      for (const [j, value] of [start, end, score].entries()) {
        assert.ok(
          Math.abs(value - segments[i][j]) < 1e-4,
          `segment ${i}: ${[start, end, score]} is not ${segments[i]}`,
        );
      }
    }
  });
}

test('a task prints as Kaldi segments, under the ids of Kaldi-style text', async () => {
  const task = await new CTCSegmentation({ asr_model }).align(
    audio,
    text.map((line, i) => `u${i} ${line}`),
    'my talk',
  );
  const [start, end, score] = vectors.cases[0].segments[0];
  const line = `u0 my_talk ${start.toFixed(2)} ${end.toFixed(2)}`;
  assert.equal(String(task).split('\n')[0], `${line} ${score.toFixed(4)} ${text[0]}`);
  Object.assign(task, { print_confidence_score: false, print_utterance_text: false });
  assert.equal(String(task).split('\n')[0], line);
});

test('fixed time stamps use the given ratio of samples to frames', async () => {
  const aligner = new CTCSegmentation({ asr_model, kaldi_style_text: false });
  aligner.setConfig({ time_stamps: 'fixed', samples_to_frames_ratio: 8 });
  const { result } = await aligner.align(audio, text);
  assert.deepEqual(
    Array.from(result.timings, (seconds) => Math.round(seconds / 0.08)),
    vectors.cases[0].frames,
  );
});

test('text that is too long, empty or unspellable, and silent audio, are each named', async () => {
  const aligner = new CTCSegmentation({ asr_model, kaldi_style_text: false });
  await assert.rejects(aligner.align(audio, 'ab'.repeat(lpz.frames), 'talk'), /text is longer than talk allows/);
  await assert.rejects(aligner.align(audio, '\n \n'), /no text to align/);
  await assert.rejects(aligner.align(audio, 'ab\n12 34'), /nothing of utterance utt_0001/);
  await assert.rejects(aligner.align({ ...audio, samples: new Float32Array(400) }, 'ab'), /is silent/);
  await assert.rejects(new CTCSegmentation({ asr_model }).align(audio, 'u1 ab\nu2'), /`u2` has an id and no text/);
});

test('a window too small for a change of pace grows until the path fits', async () => {
  const { model, lines, starts, speech } = spokenText(60, (utterance) => (utterance < 30 ? 8 : 2));
  const aligner = new CTCSegmentation({ asr_model: model, kaldi_style_text: false, min_window_size: 300 });
  const { segments } = await aligner.align(speech, lines);
  for (const [i, { start }] of segments.entries()) assert.ok(Math.abs(start - starts[i]) < 0.55, `utterance ${i}`);
});
