import assert from 'node:assert/strict';
import fs, { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { hostname } from 'node:os';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { Checkpointer } from '../../src/core/checkpoints/checkpointer.ts';
import { readRecord } from '../../src/core/checkpoints/record.ts';
import { findCheckpoint, listCheckpoints } from '../../src/core/checkpoints/store.ts';
import { lockFolder } from '../../src/core/lock.ts';
import { Pretrainer } from '../../src/core/pretrainer.ts';
import { tf } from '../../src/engine/index.ts';
import { writeFileAtomic } from '../../src/support/files.ts';
import { partialOf } from '../../src/support/partials.ts';
import { StopRequest } from '../../src/support/signals.ts';
import { captureLog } from '../helpers/log.ts';
import { propertyRuns } from '../helpers/property.ts';
import { checkpointDigests } from '../helpers/resume.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { after, interrupt, makeToy, resumed, stateOf, ToyBrain } from './toy.ts';

const namesIn = (folder) => readdirSync(join(folder, 'save')).sort();
const epochsIn = (folder) => listCheckpoints(join(folder, 'save')).map(({ record }) => record.epoch);

test('with dropout and augmentation, a stop in the middle of epoch 2 changes nothing', (t) => resumed(t, {}, after(7)));

test("nor does a stop on an epoch's last batch", (t) => resumed(t, {}, after(5)));

test('nor a stop during validation', (t) => resumed(t, {}, ({ stage, batch }) => stage === 'VALID' && batch === 2));

test('nor a stop in each sub-stage', (t) =>
  resumed(
    t,
    { staged: true, epochs: 4 },
    ...['current', 'historical', 'generator'].map(
      (name) =>
        ({ subStage }) =>
          subStage === name,
    ),
  ));

test('a stop inside a run of accumulation waits for the optimizer step', async (t) => {
  const [first] = await resumed(t, { grad_accumulation_factor: 3 }, after(6));
  assert.equal(first.length, 8);
});

test('after a plateau has halved the rate, each later rate and loss equal the unbroken run', async (t) => {
  const [, rest] = await resumed(t, { epochs: 5, scripted: [1, 2, 3, 0.5, 0.4] }, after(12));
  assert.deepEqual([...new Set(rest.map(({ lr }) => lr))], [0.025, 0.0125]);
});

test('10 items in batches of 2, stopped after batch 3: 2 batches follow, then 5, each item once an epoch', async (t) => {
  const [first, rest] = await resumed(t, {}, after(3));
  assert.deepEqual(
    [1, 2, 3].map((epoch) => rest.filter((entry) => entry.epoch === epoch).length),
    [2, 5, 5],
  );
  for (const epoch of [1, 2, 3]) {
    const ids = [...first, ...rest].filter((entry) => entry.epoch === epoch).flatMap((entry) => entry.ids);
    assert.deepEqual(
      ids.sort(),
      Array.from({ length: 10 }, (_, index) => `train${index}`),
    );
  }
});

test('the count of non-finite updates survives a resume', async (t) => {
  const log = captureLog(t);
  const folder = folderWith();
  const settings = { batch_size: 1, poisoned: ['train1', 'train2'], nonfinite_patience: 1 };
  await interrupt(
    makeToy(folder, settings).fit,
    () => log.warnings().some((text) => text.startsWith('Skipped')),
    'SIGTERM',
  );
  await assert.rejects(makeToy(folder, settings).fit, /had 2 non-finite updates/);
});

test('a file that goes missing in mid-epoch ends the run with its message, and no step is lost', async (t) => {
  captureLog(t);
  const [unbroken, broken] = [folderWith(), folderWith()];
  const whole = makeToy(unbroken);
  await whole.fit();
  await assert.rejects(makeToy(broken, { missing: whole.brain.trace[3].ids[0] }).fit, /\.wav does not exist/);
  assert.deepEqual(namesIn(broken), ['CKPT+0001-00000003-at']);
  await makeToy(broken).fit();
  assert.deepEqual(checkpointDigests(broken), checkpointDigests(unbroken));
});

test('the best and the two latest are kept, and evaluate takes the best', async (t) => {
  captureLog(t);
  const folder = folderWith();
  const { brain, fit, evaluate } = makeToy(folder, { epochs: 6, scripted: [3, 1, Number.NaN, 2, 5, 4] });
  await fit();
  assert.deepEqual(epochsIn(folder), [6, 5, 2]);
  const epochBy = async (ranking) => evaluate(ranking).then(() => brain.epoch);
  assert.deepEqual(
    [await epochBy({}), await epochBy({ min_key: 'error' }), await epochBy({ max_key: 'error' })],
    [2, 2, 5],
  );
});

test('a new phase starts the choice of the best afresh, and is restored with it', async (t) => {
  captureLog(t);
  const folder = folderWith();
  const settings = { epochs: 7, scripted: [1, 2, 9, 5, 6, 7, 8] };
  await interrupt(makeToy(folder, settings).fit, after(12));
  await makeToy(folder, { ...settings, tuneFrom: 1 }).fit();
  assert.deepEqual(epochsIn(folder), [7, 6, 4, 1]);
  const { brain, evaluate } = makeToy(folder);
  await evaluate({ min_key: 'error' });
  assert.deepEqual([brain.epoch, brain.phase], [4, 'tuning']);
});

test('a finished run trains no more, until its limit is raised', async (t) => {
  captureLog(t);
  const folder = folderWith();
  const batches = [];
  for (const epochs of [1, 1, 2]) {
    const { brain, fit } = makeToy(folder, { epochs });
    brain.onFitStart = () => void batches.push(brain.finished);
    await fit();
    batches.push(brain.trace.length);
  }
  assert.deepEqual(batches, [false, 5, true, 0, false, 5]);
});

test('a recipe that never saves still gets a checkpoint each epoch, and on the clock', async (t) => {
  captureLog(t);
  const folder = folderWith();
  await makeToy(
    folder,
    { epochs: 1, ckpt_interval_minutes: 1e-9 },
    class extends ToyBrain {
      onStageEnd() {}
    },
  ).fit();
  assert.deepEqual(namesIn(folder), ['CKPT+0001-00000005-at', 'CKPT+0001-00000005-end']);
});

const damages = {
  'a truncated file': [
    (path) => truncateSync(join(path, 'encoder.safetensors'), 100),
    /encoder.safetensors has 100 bytes of/,
  ],
  'a missing file': [(path) => rmSync(join(path, 'optimizer.safetensors')), /optimizer.safetensors is missing/],
  'an empty record': [(path) => truncateSync(join(path, 'CKPT.yaml')), /CKPT.yaml is missing or cut short/],
  'a flipped bit': [
    (path) => {
      const bytes = readFileSync(join(path, 'encoder.safetensors'));
      bytes[bytes.length - 9] ^= 1;
      writeFileSync(join(path, 'encoder.safetensors'), bytes);
    },
    /encoder.safetensors fails its checksum/,
  ],
};
for (const [name, [damage, fault]] of Object.entries(damages)) {
  test(`a newest checkpoint with ${name} is named, and the one before it used`, async (t) => {
    const log = captureLog(t);
    const folder = folderWith();
    await makeToy(folder, { epochs: 2 }).fit();
    const expected = checkpointDigests(folder);
    damage(join(folder, 'save', 'CKPT+0002-00000010-end'));
    await makeToy(folder, { epochs: 2 }).fit();
    assert.match(log.warnings()[0], /CKPT\+0002-00000010-end is damaged.*Using CKPT\+0001-00000005-end/);
    assert.match(log.warnings()[0], fault);
    rmSync(join(folder, 'save', 'DAMAGED+0002-00000010-end'), { recursive: true });
    assert.deepEqual(checkpointDigests(folder), expected);
  });
}

test('no cut of CKPT.yaml passes for a whole one, and a newer format is refused', async () => {
  const folder = folderWith();
  await new Checkpointer({ checkpoints_dir: folder, recoverables: { box: box(1) } }).saveAndKeepOnly();
  const { path } = findCheckpoint(folder, 'latest');
  const text = readFileSync(join(path, 'CKPT.yaml'), 'utf8').trimEnd();
  for (let length = 0; length < text.length; length++) {
    writeFileSync(join(path, 'CKPT.yaml'), text.slice(0, length));
    assert.equal(readRecord(path), undefined, `cut at ${length}`);
  }
  assert.throws(() => findCheckpoint(folder, 'latest'), /Every checkpoint .* is damaged.*\n {2}CKPT\+/);
  writeFileSync(join(path, 'CKPT.yaml'), text.replace('format: 1', 'format: 2'));
  assert.throws(() => findCheckpoint(folder, 'latest'), /format 2.*Update sbts/);
});

function box(state, tensors = new Map()) {
  return {
    state,
    tensors,
    saveState() {
      return this.state;
    },
    loadState(loaded) {
      this.state = loaded;
    },
    stateDict() {
      return this.tensors;
    },
    loadStateDict(loaded) {
      this.tensors = new Map(Array.from(loaded, ([name, x]) => [name, tf.keep(x.clone())]));
    },
  };
}

test('the last good checkpoint is not pruned in favour of damaged ones', async (t) => {
  const folder = folderWith();
  const checkpointer = new Checkpointer({ checkpoints_dir: folder, recoverables: { box: box(1) } });
  await checkpointer.saveAndKeepOnly();
  for (const _ of [2, 3, 4]) {
    await checkpointer.saveAndKeepOnly();
    truncateSync(join(listCheckpoints(folder)[0].path, 'box.safetensors'), 3);
  }
  captureLog(t);
  assert.equal(findCheckpoint(folder, 'latest').record.step, 1);
});

test('several keys, num_to_keep and pinned each keep theirs', async () => {
  const folder = folderWith();
  const checkpointer = new Checkpointer({ checkpoints_dir: folder });
  for (const [index, [loss, score]] of [
    [9, 0],
    [1, 1],
    [2, 2],
    [8, 3],
    [7, 9],
    [7, 8],
    [6, 4],
    [5, 5],
    [5, undefined],
  ].entries()) {
    await checkpointer.saveAndKeepOnly({
      meta: { loss, score },
      min_keys: ['loss'],
      max_keys: ['score'],
      num_to_keep: 2,
      pinned: index === 0,
    });
  }
  assert.deepEqual(
    listCheckpoints(folder).map(({ record }) => record.step),
    [9, 8, 6, 5, 3, 2, 1],
  );
});

test('a disk that fills during a save gives one message, keeps the older checkpoints, and the run resumes', async (t) => {
  captureLog(t);
  const [unbroken, broken] = [folderWith(), folderWith()];
  await makeToy(unbroken).fit();
  await makeToy(broken, { epochs: 2 }).fit();
  const before = checkpointDigests(broken);
  const { writeSync } = fs;
  let room = 2000;
  const full = t.mock.method(fs, 'writeSync', (descriptor, bytes, ...rest) => {
    room -= bytes.length;
    if (room < 0) throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
    return writeSync(descriptor, bytes, ...rest);
  });
  syncBuiltinESMExports();
  const failure = await makeToy(broken)
    .fit()
    .catch((error) => error);
  full.mock.restore();
  syncBuiltinESMExports();
  assert.match(`${failure}`, /^RunError: Cannot write .*CKPT\+0003.*the disk is full/);
  assert.deepEqual(checkpointDigests(broken), before);
  await makeToy(broken).fit();
  assert.deepEqual(checkpointDigests(broken), checkpointDigests(unbroken));
});

test('trained with 4 classes and resumed with 6: the tensor, both shapes and the warm start are named', async (t) => {
  captureLog(t);
  const folder = folderWith();
  const four = makeToy(folder, { epochs: 1 });
  await four.fit();
  const before = checkpointDigests(folder);
  const { name, message } = await makeToy(folder, { classes: 6 })
    .fit()
    .catch((error) => error);
  assert.equal(name, 'InputError');
  assert.match(message, /`classifier`.*`weight` is \[4, 8\] in the file and \[6, 8\] in the model/);
  assert.match(message, /warm-start from encoder alone.*\n.*!new:sbts.Pretrainer/);
  assert.deepEqual(checkpointDigests(folder), before);

  const { encoder, classifier } = makeToy(folderWith(), { classes: 6 }).brain.modules;
  const default_source = JSON.parse(/default_source: (".*")/.exec(message)[1]);
  await new Pretrainer({
    loadables: { encoder, classifier },
    default_source,
    conditions: { classifier: false },
  }).load();
  assert.deepEqual(stateOf({ encoder }), stateOf({ encoder: four.brain.modules.encoder }));
  await assert.rejects(
    new Pretrainer({ loadables: { encodr: encoder }, default_source }).load(),
    /Did you mean `encoder`/,
  );
});

test('a lock that a dead process left does not block, and an unused folder is not left behind', () => {
  const folder = folderWith();
  mkdirSync(join(folder, 'old'));
  writeFileSync(
    join(folder, 'old', '.lock'),
    JSON.stringify({ pid: 2 ** 30, host: hostname(), since: '', command: '' }),
  );
  for (const name of ['old', 'new/1986']) {
    const unlock = lockFolder(join(folder, name));
    assert.equal(JSON.parse(readFileSync(join(folder, name, '.lock'), 'utf8')).pid, process.pid);
    unlock();
  }
  assert.deepEqual([readdirSync(join(folder, 'old')), existsSync(join(folder, 'new'))], [[], false]);
});

test("a write clears away the half-written files of a dead process, and not a live one's", () => {
  const name = basename(partialOf(join(folderWith(), 'a.csv')));
  const [dead, alive] = [2 ** 30, process.ppid].map((pid) => name.replace(`-${process.pid}.`, `-${pid}.`));
  const folder = folderWith({ [dead]: '', [alive]: '', 'notes.partial': '' });
  writeFileAtomic(join(folder, 'b.csv'), '');
  assert.deepEqual(readdirSync(folder).sort(), [alive, 'b.csv', 'notes.partial']);
});

test('where the system has no file locks, the process in the lock file decides', (t) => {
  const { platform } = process;
  Object.defineProperty(process, 'platform', { value: 'win32' });
  t.after(() => Object.defineProperty(process, 'platform', { value: platform }));
  const heldBy = (pid, host) =>
    folderWith({ '.lock': JSON.stringify({ pid, host, since: 'noon', command: 'sbts train a b' }) });
  assert.throws(
    () => lockFolder(heldBy(process.ppid, hostname())),
    /in use by process .* since noon \(sbts train a b\)/,
  );
  assert.throws(() => lockFolder(heldBy(2 ** 30, 'elsewhere')), /on elsewhere.*If it has ended, delete /);
  assert.doesNotThrow(() => lockFolder(heldBy(2 ** 30, hostname()))());
});

test('a second signal ends the process at once', (t) => {
  captureLog(t);
  const exit = t.mock.method(process, 'exit', () => {});
  const stop = new StopRequest();
  stop.listen();
  const exitsAfter = (signal) => process.emit(signal, signal) && exit.mock.calls.map((call) => call.arguments[0]);
  assert.deepEqual([exitsAfter('SIGINT'), exitsAfter('SIGTERM')], [[], [143]]);
  stop.close();
});

test('state that JSON would lose, and names that are not file names, are refused', async () => {
  const checkpointer = new Checkpointer({
    checkpoints_dir: folderWith(),
    recoverables: { box: box({ seen: new Map() }) },
  });
  await assert.rejects(checkpointer.saveAndKeepOnly(), /`seen` is a Map/);
  assert.throws(() => checkpointer.addRecoverable('../up', box(1)), /cannot name a recoverable/);
  assert.throws(() => checkpointer.addRecoverable('Box', box(1)), /differ only in case/);
  assert.throws(() => checkpointer.addRecoverable('rate', 0.1), /`rate`.*stateDict\(\)/);
});

test('any tensors, plain state and figures come back from a checkpoint bit for bit', async () => {
  const text = fc.string({ unit: 'binary', maxLength: 6 });
  const key = fc.oneof(text, fc.constantFrom('__metadata', 'null', '007', 'si-snr'));
  const record = (value) => fc.dictionary(key, value, { maxKeys: 3, noNullPrototype: true });
  const leaf = fc.oneof(
    fc.double(),
    text,
    fc.boolean(),
    fc.constantFrom(null, -0, -Infinity, Number.NaN, '\0NaN', 'true'),
  );
  const { plain } = fc.letrec((tie) => ({
    plain: fc.oneof({ maxDepth: 3 }, leaf, fc.array(tie('plain'), { maxLength: 3 }), record(tie('plain'))),
  }));
  const tensor = fc.array(fc.nat(3), { maxLength: 3 }).chain((shape) => {
    const size = shape.reduce((a, b) => a * b, 1);
    const length = { minLength: size, maxLength: size };
    const data = fc.oneof(fc.float32Array(length), fc.int32Array(length), fc.uint8Array({ ...length, max: 1 }));
    return data.map((values) => tf.tensor(values, shape, values instanceof Uint8Array ? 'bool' : undefined));
  });
  const describe = ({ tensors }) =>
    Object.fromEntries(Array.from(tensors, ([name, x]) => [name, [x.dtype, x.shape, x.dataSync()]]));
  const root = folderWith();
  let count = 0;
  const property = fc.asyncProperty(plain, record(tensor), record(leaf), async (state, tensors, meta) => {
    const checkpoints_dir = join(root, `${count++}`);
    const [saved, loaded] = [box(state, new Map(Object.entries(tensors))), box()];
    await new Checkpointer({ checkpoints_dir, recoverables: { box: saved } }).saveAndKeepOnly({ meta });
    const checkpoint = new Checkpointer({ checkpoints_dir, recoverables: { box: loaded } }).resume();
    assert.deepEqual([loaded.state, describe(loaded), checkpoint.record.meta], [state, describe(saved), meta]);
  });
  await fc.assert(property, propertyRuns(100));
});
