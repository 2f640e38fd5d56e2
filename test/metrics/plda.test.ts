// PLDA against vectors from scripts/parity/resnet_plda.py.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PLDA, Random, scoreTrials } from 'sbts';
import { captureLog } from '../helpers/log.ts';
import { assertClose, loadCase } from '../helpers/parity.ts';

for (const name of ['plain', 'scaled']) {
  test(`PLDA gives SpeechBrain's scores, also once stored and read back: ${name}`, () => {
    const { options, inputs, outputs } = loadCase(`plda/${name}`);
    const [train, speakers, enrol, test] = ['train', 'speakers', 'enrol', 'test'].map((key) => inputs[key].arraySync());
    const trained = new PLDA(options).fit(train, speakers.map(String));
    const embeddings = new Map([...enrol, ...test].map((embedding, n) => [`${n}`, embedding]));
    const trials = enrol.flatMap((_, e) => test.map((_, t) => ({ enrol: `${e}`, test: `${4 + t}` })));
    for (const plda of [trained, new PLDA(JSON.parse(JSON.stringify(trained)))]) {
      assertClose(scoreTrials(trials, embeddings, { plda }), Array.from(outputs.y.dataSync()));
    }
  });
}

test('with fewer embeddings than values it warns and still tells speakers apart; with no pair it refuses', (t) => {
  const log = captureLog(t);
  const random = Random.from('plda');
  const voice = (speaker) => Array.from({ length: 16 }, (_, i) => (i === speaker ? 5 : 0) + random.normal(0, 0.1));
  const speakers = [0, 0, 1, 1, 2, 2];
  const plda = new PLDA().fit(speakers.map(voice), speakers.map(String));
  const [a, again, b] = [0, 0, 1].map((speaker) => plda.project(voice(speaker)));
  assert.ok(plda.compare(a, again) > plda.compare(a, b));
  assert.match(log.warnings().join(), /do not vary in all 16 directions/);
  assert.throws(() => new PLDA().fit([voice(0), voice(1)], ['a', 'b']), /one of them with two/);
  assert.throws(() => new PLDA().project(voice(0)), /not trained/);
});
