// What a server that holds a model relies on.
import assert from 'node:assert/strict';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { generateVoice } from '../../src/dataio/index.ts';
import { startProfile, tf } from '../../src/engine/index.ts';
import { Classifier, Diarizer, Enhancer, Recognizer, Separator, SpeakerEncoder, Synthesizer } from '../../src/index.ts';
import { captureLog } from '../helpers/log.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { needsShared, shared } from '../helpers/shared.ts';

const fixture = (name) => join(import.meta.dirname, '../fixtures', name);
const languages = fixture('language-id/voxlingua');
const voices = [1, 2, 3].map((seed) => generateVoice({ seed, seconds: 0.3 + seed / 4, sampleRate: 16000 }));

/** What `work` gives, the kernels that this thread ran for it, and the turns that the event loop took meanwhile. */
async function watch(work) {
  let turns = 0;
  const tick = () => {
    turns++;
    timer = setImmediate(tick);
  };
  let timer = setImmediate(tick);
  const profile = startProfile();
  try {
    return { result: await work(), kernels: profile.stop().length, turns };
  } finally {
    clearImmediate(timer);
  }
}

async function withoutThread(load) {
  process.env.SBTS_MODEL_THREAD = 'off';
  try {
    return await load();
  } finally {
    delete process.env.SBTS_MODEL_THREAD;
  }
}

const published = (name) => [shared('speechbrain-models', name), needsShared('speechbrain-models', name)];

for (const [Model, call, source, options = {}] of [
  [SpeakerEncoder, (model, voice) => model.embed(voice), languages],
  [Classifier, (model, voice) => model.classify(voice), languages],
  [Diarizer, (model, voice) => model.diarize(voice, { window: 0.4, step: 0.1 }), languages],
  [Synthesizer, (model, voice) => model.speak('Hello. One.', { speaker: voice }), fixture('mstacotron2')],
  [Recognizer, (model, voice) => model.logProbabilities(voice), fixture('../vectors/transformers/hubert')],
  [Enhancer, (model, voice) => model.enhance(voice), ...published('metricgan')],
  [Separator, (model, voice) => model.separate(voice), ...published('sepformer')],
]) {
  test(
    `${Model.name} computes off the caller's thread, and calls made at once give their own results`,
    options,
    async (t) => {
      captureLog(t);
      const [threaded, plain] = [await Model.load(source), await withoutThread(() => Model.load(source))];
      const expected = [];
      for (const voice of voices) expected.push(await call(plain, voice));
      assert.notDeepEqual(expected[0], expected[1]);
      // A synchronous call is no change to the model.
      threaded.forward?.(tf.tensor(voices[0].samples).expandDims(0));
      const atOnce = (model) => watch(() => Promise.all(voices.map((voice) => call(model, voice))));
      const [there, here] = [await atOnce(threaded), await atOnce(plain)];
      assert.deepEqual([there.result, here.result], [expected, expected]);
      assert.deepEqual([there.kernels, here.kernels > 0], [0, true]);
      assert.ok(Math.min(there.turns, here.turns) >= voices.length);
    },
  );
}

test('a long recording is resampled a piece a turn, and a short call passes it', async (t) => {
  captureLog(t);
  const encoder = await SpeakerEncoder.load(languages);
  const long = { samples: new Float32Array(100 * 8000).map((_, n) => Math.sin(n)), sampleRate: 8000 };
  const order = [];
  const embed = async (name, audio) => order.push((await encoder.embed(audio)) && name);
  await Promise.all([embed('long', long), embed('short', voices[0])]);
  assert.deepEqual(order, ['short', 'long']);
  const { turns } = await watch(async () => {
    for await (const piece of encoder.pieces(long)) assert.ok(piece.length <= 10 * 16000);
  });
  assert.ok(turns >= 10, `${turns} turns`);
});

test('a model outlives its folder, and a change to its weights counts', async (t) => {
  const { records } = captureLog(t);
  const folder = folderWith();
  cpSync(languages, folder, { recursive: true });
  const encoder = await SpeakerEncoder.load(folder);
  rmSync(folder, { recursive: true });
  assert.ok((await encoder.embed(voices[0])).some((value) => value !== 0));
  for (const weight of encoder.modules.embedding_model.parameters().values()) weight.assign(weight.mul(0));
  assert.ok((await encoder.embed(voices[0])).every((value) => value === 0));
  assert.match(records.at(-1).message, /changed after it was loaded/);
});
