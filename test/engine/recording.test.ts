import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Graph } from '../../src/engine/graph.ts';
import { Constants } from '../../src/engine/native/constants.ts';
import { literalOf } from '../../src/engine/native/items.ts';
import { Random } from '../../src/engine/random.ts';
import { Recorded } from '../../src/engine/recording/calls.ts';
import { pieceEnds } from '../../src/engine/recording/cuts.ts';
import { Recorder } from '../../src/engine/recording/recorder.ts';

const noise = (seed, length) => {
  const random = Random.from(seed);
  return Array.from({ length }, () => random.int(100, 1000));
};

function piecesOf(tokens) {
  const ends = pieceEnds(Int32Array.from(tokens), 0, tokens.length);
  assert.equal(ends.at(-1), tokens.length);
  return ends.map((end, at) => tokens.slice(ends[at - 1] ?? 0, end).join());
}

test('a loop of any number of turns is made of the same few pieces', () => {
  const all = new Set();
  for (let turns = 12; turns < 900; turns += 7) {
    const loop = Array.from({ length: turns }, () => [1, 2, 2, 3, 4]).flat();
    const pieces = piecesOf([...noise('encoder', 200), ...loop, ...noise('postnet', 200)]);
    assert.ok(pieces.length <= 2 + turns / 64 + 6);
    for (const piece of pieces) all.add(piece);
  }
  // The two ends, and 1, 2, 4 ... 64 turns.
  assert.equal(all.size, 9);
});

test('another start leaves most pieces of a long step as they were', () => {
  const model = noise('model', 6000);
  const usual = new Set(piecesOf(model));
  for (let length = 1; length < 300; length += 13) {
    const fresh = piecesOf([...noise(length, length), ...model]).filter((piece) => !usual.has(piece));
    assert.ok(fresh.length <= usual.size / 3, `${fresh.length} new pieces of ${usual.size}`);
  }
});

const scalars = (...values) => values.map((value) => literalOf({ values: [value], shape: [], type: 'float32' }));

test('constants stay fixed until they change, and share an input while they are equal', () => {
  const constants = new Constants(scalars(1, 2, 2, 2));
  assert.equal(constants.confirm(scalars(1, 2, 2, 2)), true);
  assert.equal(constants.confirm(scalars(1, 3, 3, 2)), false);
  assert.deepEqual(constants.leaders, [-1, 1, 1, -1]);
  assert.equal(constants.confirm(scalars(1, 7, 7, 2)), true);
  assert.equal(constants.confirm(scalars(1, 7, 8, 2)), false);
  assert.deepEqual(constants.leaders, [-1, 1, 2, -1]);
});

test('0 and -0 are different constants, and NaN is the same as itself', () => {
  assert.equal(new Constants(scalars(0)).confirm(scalars(-0)), false);
  assert.equal(new Constants(scalars(Number.NaN)).confirm(scalars(Number.NaN)), true);
});

/** A recorder on a device that notes what it runs and which handles are alive. */
function recorderOn({ failOn } = {}) {
  const [ran, live] = [[], new Set()];
  let next = 1n;
  const handle = () => live.add(next) && next++;
  const recorder = new Recorder({
    plan: (graph) => ({
      token: graph.id,
      apart: graph.traits.apart === true,
      outputs: graph.outputs.map(() => ({ shape: [2], type: 'float32', dtype: 'float32' })),
    }),
    play(pieces, done) {
      for (const { calls, inputs, outputs } of pieces) {
        assert.ok(inputs.every((array) => live.has(array.handle)));
        if (calls.some(({ name }) => name === failOn)) throw new Error('no memory');
        ran.push(...calls.map(({ name }) => name));
        done(outputs.map(handle));
      }
    },
    release: (each) => assert.ok(live.delete(each)),
  });
  const array = () =>
    Object.assign(new Recorded([2], 'float32', { shape: [2], type: 'float32' }), { handle: handle() });
  const run = (graph, ...args) =>
    recorder.run(
      graph,
      args.map((arg) => (typeof arg === 'number' ? arg : { array: arg, shape: [2] })),
    );
  return { recorder, ran, live, array, run };
}

function graphOf(name, traits, outputs = 1) {
  const g = new Graph(name, traits);
  for (let at = 0; at < outputs; at++) g.output(g.input());
  return g;
}

test('nothing runs before a result is read, then only what is still wanted, and all else is freed', () => {
  const { recorder, ran, live, array, run } = recorderOn();
  const x = array();
  const [[hidden], [unread]] = [run(graphOf('first'), x), run(graphOf('unread'), x)];
  const [y] = run(graphOf('second', { apart: true }), hidden);
  for (const each of [x, hidden, unread]) recorder.free(each);
  assert.deepEqual(ran, []);
  const handle = recorder.handleOf(y);
  assert.deepEqual([ran, [...live]], [['first', 'second'], [handle]]);
});

test('what a failed piece was to give fails again when read, and its inputs are freed', () => {
  const { recorder, live, array, run } = recorderOn({ failOn: 'large' });
  const x = array();
  const [y] = run(graphOf('large'), x);
  recorder.free(x);
  assert.throws(() => recorder.handleOf(y), /no memory/);
  assert.throws(() => recorder.handleOf(y), /no memory/);
  assert.throws(() => run(graphOf('next'), y), /no memory/);
  assert.equal(live.size, 0);
});

test("an optimizer's calls run as one for each rate, and its moments stay joined from step to step", () => {
  const { recorder, ran, live, array, run } = recorderOn();
  const update = graphOf('update', { bundled: true }, 2);
  let states = Array.from({ length: 10 }, () => [array(), array()]);
  const step = () => {
    const before = states;
    states = before.map((state, at) => run(update, ...state, at % 2 ? 0.1 : 0.01));
    for (const each of before.flat()) recorder.free(each);
    for (const [weight] of states) recorder.handleOf(weight);
    return ran.splice(0).sort();
  };
  assert.deepEqual(step(), ['Concat', 'Concat', 'Concat', 'Concat', 'Split', 'Split', 'update', 'update']);
  assert.deepEqual(step(), ['Concat', 'Concat', 'Split', 'Split', 'update', 'update']);
  for (const each of states.flat()) recorder.free(each);
  assert.equal(live.size, 0);
});
