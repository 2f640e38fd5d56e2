// The published wav2vec 2.0, downloaded as a user's would be, on real speech.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { joinSamples, Recognizer, readAudio, readTranscripts, writeAudio } from 'sbts';
import { folderWith } from '../helpers/scratch-files.ts';
import { needsShared, shared } from '../helpers/shared.ts';

const MODEL = 'facebook/wav2vec2-base-960h';
const skip =
  needsShared('data/librispeech-10spk').skip ||
  (!process.env.SBTS_TEST_HUB && `set SBTS_TEST_HUB=1 to download ${MODEL}`);

/** What `transformers` makes of a few clips, by scripts/parity/wav2vec2_published.py. */
const expected = JSON.parse(readFileSync(join(import.meta.dirname, '../vectors/wav2vec2-published.json'), 'utf8'));
const chapterOf = (id) => shared('data/librispeech-10spk', ...id.split('-').slice(0, 2));
const files = expected.map(({ id }) => join(chapterOf(id), `${id}.flac`));

function sbts(...args) {
  const command = [join(import.meta.dirname, '../../bin/sbts.js'), ...args, '--json'];
  const { status, stdout, stderr } = spawnSync(process.execPath, command, { encoding: 'utf8' });
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

test('it transcribes as transformers does, with the same word times', { skip }, () => {
  const found = sbts('transcribe', MODEL, ...files).map(({ text, words }) => ({ text, words }));
  assert.deepEqual(
    found,
    expected.map(({ text, words }) => ({ text, words })),
  );
});

test('its log-probabilities are those of transformers, to 1e-3 of their range', { skip }, async () => {
  process.env.SBTS_MODEL_THREAD = 'off';
  const { data, classes } = await (await Recognizer.load(MODEL)).logProbabilities(files[0]);
  const { every, frames } = expected[0];
  const range = Math.max(...frames.flat()) - Math.min(...frames.flat());
  for (const [row, values] of frames.entries()) {
    for (const [label, value] of values.entries())
      assert.ok(Math.abs(data[row * every * classes + label] - value) < 1e-3 * range);
  }
});

test('it aligns the true transcripts to the clips, joined', { skip }, async () => {
  const [audio, text] = ['joined.wav', 'lines.txt'].map((name) => join(folderWith(), name));
  const clips = await Promise.all(files.map(async (file) => (await readAudio(file)).samples));
  writeAudio(audio, { samples: joinSamples(clips), sampleRate: 16000 });
  const lineOf = ({ id }) => readTranscripts(join(chapterOf(id), `${id.replace(/-\d+$/, '')}.trans.txt`)).texts.get(id);
  writeFileSync(text, expected.map(lineOf).join('\n'));
  const segments = sbts('align', MODEL, audio, text, '--format=plain');
  let boundary = 0;
  for (const [index, { start, end }] of segments.entries()) {
    const { words } = expected[index];
    assert.ok(Math.abs(start - boundary) < 0.3 || start < boundary + words[0].start, `${index} starts at ${start}`);
    assert.ok(start > boundary - 0.3 && end > boundary + words.at(-1).start, `${index} ends at ${end}`);
    boundary += clips[index].length / 16000;
    assert.ok(end < boundary + 0.3);
  }
  assert.equal(segments.length, clips.length);
});
