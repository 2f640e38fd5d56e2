import assert from 'node:assert/strict';
import { cpSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { loadModel } from 'sbts';
import compare from '../../src/cli/compare.ts';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { planRun } from '../../src/core/runs/plan.ts';
import { trainRun } from '../../src/core/runs/train.ts';
import { encodeSafetensors, readSafetensors } from '../../src/dataio/safetensors.ts';
import { registry } from '../../src/registry.ts';
import { folderWith } from '../helpers/scratch-files.ts';
import { corpus, evaluate, filesOf, heard, newRun, plan, read, readJson, recipe, train } from './tunable.ts';

const [abc, cda] = [corpus('abc'), corpus('cdab')];
const base = newRun();
let baseResults;

before(async () => {
  baseResults = await train('train.yaml', { data_folder: abc, output_folder: base, width: 5, inputs: 8, dropout: 0.3 });
  mkdirSync(join(base, 'save/notes'));
  writeFileSync(join(base, 'save/notes/a.txt'), 'kept');
});

function copyOf(run) {
  const copy = newRun();
  cpSync(run, copy, { recursive: true });
  return copy;
}

async function tune(values, options, yaml = 'finetune.yaml') {
  const flags = { pretrained: base, data_folder: cda, output_folder: newRun(), ...values };
  return { ...(await train(yaml, flags, options)), run: flags.output_folder };
}

const weightsOf = async (run, name) =>
  (await (await loadModel(run)).get(['modules', name])).stateDict().get('w.weight').arraySync();
function startOf(run, name) {
  const { data, shape } = readSafetensors(join(run, `before/weights/modules.${name}.safetensors`)).tensors.get(
    'w.weight',
  );
  return Array.from({ length: shape[0] }, (_, row) => [...data.subarray(row * shape[1], (row + 1) * shape[1])]);
}

test("the architecture, files and weights come from the model, and a head's rows follow their labels", async () => {
  const { run, said, before, test, worse } = await tune();
  const model = await loadModel(run);
  assert.deepEqual(
    ['width', 'inputs', 'classes', 'dropout'].map((key) => model.value(key)),
    [5, 8, 4, 0.1],
  );
  assert.equal(read(run, 'save/notes/a.txt'), 'kept');
  assert.deepEqual(startOf(run, 'encoder'), await weightsOf(base, 'encoder'));
  const [[a, b, c], head] = [await weightsOf(base, 'head'), startOf(run, 'head')];
  assert.deepEqual([head[0], head[2], head[3]], [c, a, b]);
  assert.match(said, /head\.w\.weight was \[3, 5\] and is \[4, 5\]: it keeps 3 of its 4 rows, matched by name/);
  assert.match(said, /inputs: 4 -> 8, width: 6 -> 5, classes: 3 -> 4\./);
  assert.ok(test.loss < before.loss);
  assert.deepEqual(worse, []);
  assert.deepEqual(readJson(run, 'results.json').before, before);
  assert.deepEqual([read(run, 'before/scores.txt'), read(run, 'scores.txt')], [`${before.loss}`, `${test.loss}`]);
  assert.doesNotMatch(said, /no checkpoint|test loss/);
  assert.equal(read(run, 'train_log.txt').match(/test loss/g).length, 1);
});

test("`before` is the starting model's own score, and a tuning that does harm says so", async () => {
  const { before, worse, said } = await tune({ data_folder: abc, lr: 50 });
  assert.equal(before.loss, baseResults.test.loss);
  assert.deepEqual(worse, ['loss']);
  assert.match(said, /Tuning made the model worse: loss went from/);
});

test('a tuned run resumes exactly, evaluates and is tuned again once its model is gone', async () => {
  const pretrained = copyOf(base);
  const whole = await tune({ pretrained, number_of_epochs: 3 });
  const { run } = await tune({ pretrained, number_of_epochs: 1 });
  rmSync(pretrained, { recursive: true });
  const { said } = await tune({ pretrained, number_of_epochs: 3, output_folder: run });
  assert.match(said, /hyperparameters:\n {2}number_of_epochs: 1 -> 3\n {2}epoch_counter.limit: 1 -> 3\n(?! )/);
  const compared = /CKPT\+0003|results\.json/;
  assert.deepEqual(filesOf(run, compared), filesOf(whole.run, compared));
  assert.deepEqual((await evaluate(run)).before, whole.before);
  assert.equal((await tune({ pretrained: run })).before.loss, whole.test.loss);
  await train('finetune.yaml', { data_folder: cda, output_folder: run, number_of_epochs: 4 });
  assert.equal(readJson(run, 'env.json').pretrained.source, pretrained);
});

test('measuring `before` does not change what is trained', async () => {
  const { run } = await tune({ data_folder: abc });
  const loadables = 'loadables: { encoder: !ref <encoder>, head: !ref "<modules[head]>" }';
  const yaml = `<<: !include:${recipe}/train.yaml\npretrainer: !new:sbts.Pretrainer { default_source: ${base}, ${loadables} }`;
  const plain = newRun();
  await train(join(folderWith({ 'a.yaml': yaml }), 'a.yaml'), {
    data_folder: abc,
    output_folder: plain,
    width: 5,
    inputs: 8,
  });
  assert.deepEqual(filesOf(run, /CKPT/), filesOf(plain, /CKPT/));
});

test('flags, and a file of your own, reach into the architecture', async () => {
  const { run, said } = await tune({ width: 7 });
  assert.deepEqual(startOf(run, 'encoder').slice(0, 5), await weightsOf(base, 'encoder'));
  assert.match(said, /encoder\.w\.weight was \[5, 8\] and is \[7, 8\]: it keeps the first 5 of its 7 rows/);
  assert.match(said, /head\.w\.weight was \[3, 5\] and is \[4, 7\], so it starts afresh/);
  const mine = join(
    folderWith({ 'a.yaml': `<<: !include:${recipe}/finetune.yaml\nwidth: 9\nspan: !ref <inputs> * 2` }),
    'a.yaml',
  );
  const flags = { pretrained: base, data_folder: cda, output_folder: newRun() };
  const { config } = await plan(mine, flags);
  assert.deepEqual([config.value(['encoder', 'n_neurons']), config.value('span')], [9, 16]);
  assert.equal((await plan('train.yaml', flags)).config.value(['encoder', 'n_neurons']), 5);
});

function published(embedder, files = {}) {
  const tensor = (shape) => ({
    shape,
    dtype: 'float32',
    read: () => new Float32Array(shape[0] * (shape[1] ?? 1)).fill(0.5),
  });
  const weights = Buffer.concat([
    ...encodeSafetensors(
      [
        ['w.weight', tensor([2, 3])],
        ['w.bias', tensor([2])],
      ],
      {},
    ),
  ]);
  const yaml = `lr: 2\ninputs: 3\nembedder: ${embedder} { input_size: 3, n_neurons: !ref <lr> }
net: !name:speechbrain.lobes.models.ECAPA_TDNN.ECAPA_TDNN
pretrainer: !new:speechbrain.utils.parameter_transfer.Pretrainer
  loadables: { embedder: !ref <embedder> }
  paths: { embedder: someone/model/embedder.safetensors }`;
  return folderWith({ 'hyperparams.yaml': yaml, 'embedder.safetensors': weights, ...files });
}

const ownClass = {
  'mine.ts': "import { Linear } from 'sbts';\nglobalThis.ran = true;\nexport class Mine extends Linear {}",
};

test("a model's keys may have other names, and its code runs only with trust", async () => {
  const pretrained = published('!new:./mine.ts#Mine', ownClass);
  writeFileSync(join(pretrained, 'hyperparams.yaml'), read(pretrained, 'hyperparams.yaml').replace(/^net.*\n/m, ''));
  await assert.rejects(tune({ pretrained }), /mine\.ts#Mine is code from the folder.*--trust-code/);
  assert.equal(globalThis.ran, undefined);
  const { run, said } = await tune({ pretrained }, { trust_code: true });
  assert.deepEqual(startOf(run, 'encoder'), [
    [0.5, 0.5, 0.5],
    [0.5, 0.5, 0.5],
  ]);
  assert.match(said, /no weights for `head`, which starts afresh/);
  const model = await loadModel(run, { trust_code: true });
  // The model's `lr` is a width, the file's `width` is of no use now, and the input size has a key that flags reach.
  assert.deepEqual(
    ['lr', 'pretrained_lr', 'width', 'inputs'].map((key) => model.value(key)),
    [0.05, 2, undefined, 3],
  );
  assert.match(read(run, 'hyperparams.yaml'), /input_size: !ref <inputs>/);
  rmSync(pretrained, { recursive: true });
  assert.equal((await tune({ pretrained, output_folder: run, number_of_epochs: 3 })).tested.epoch, 3);
});

test('a class that the recipe has too needs no trust, unless the two differ', async () => {
  const folder = folderWith({
    'mine.ts': "import { Linear } from 'sbts';\nexport class Mine extends Linear {}",
    'a.yaml': read(recipe, 'train.yaml').replace('encoder: !new:sbts.Linear', 'encoder: !new:./mine.ts#Mine'),
    'train.ts': read(recipe, 'train.ts').replace(/plan\(model.*?\n {4}\},/s, "plan: () => ({ takes: ['modules'] }),"),
  });
  const [first, flags] = [newRun(), (words) => parseFlags([`--data_folder=${abc}`, ...words])];
  const planned = (...words) => planRun(folder, 'a.yaml', flags(words), registry);
  const trained = await heard(async () => trainRun(await planned(`--output_folder=${first}`, '--width=3')));
  const tuning = () => planned(`--output_folder=${newRun()}`, `--pretrained=${first}`);
  assert.deepEqual((await tuning()).config.userFiles(), [join(folder, 'mine.ts')]);
  assert.equal((await heard(async () => trainRun(await tuning()))).before.loss, trained.test.loss);
  writeFileSync(join(first, 'recipe/mine.ts'), 'export class Mine {}');
  await assert.rejects(tuning(), /--trust-code/);
});

test('a wrong model is refused before any data is read', async () => {
  const output_folder = newRun();
  const refused = (values, message) =>
    assert.rejects(tune({ data_folder: 'absent', output_folder, ...values }), message);
  await refused({ pretrained: published('!new:sbts.Linear') }, /expected a classifier, but found a speaker model/);
  await refused({ pretrained: join(base, 'absent') }, /There is no .*absent/);
  await refused({ pretrained: 1986 }, /There is no 1986/);
  await assert.rejects(train('finetune.yaml', { data_folder: abc, output_folder }), /Name one: --pretrained=/);
  assert.equal(existsSync(output_folder), false);
  await refused({ output_folder: base }, /trained from scratch.*choose another --output_folder/);
  const { run } = await tune({ number_of_epochs: 1 });
  await refused({ output_folder: run, pretrained: copyOf(base) }, /holds a run that started from/);
});

test('a file with a use of its own for `pretrained` keeps it', async () => {
  const yaml = `<<: !include:${recipe}/train.yaml\npretrained: elsewhere\nsource: !ref <pretrained>/model`;
  const { origin, config } = await plan(join(folderWith({ 'a.yaml': yaml }), 'a.yaml'), {
    data_folder: abc,
    output_folder: newRun(),
  });
  assert.deepEqual([origin, config.value('source')], [undefined, 'elsewhere/model']);
});

test("any model is scored by a recipe's test stage, in a folder of the test's own", async () => {
  const [model, output_folder] = [copyOf(base), newRun()];
  const files = filesOf(model);
  const options = { recipe, hparams: 'train.yaml' };
  const { test, said } = await evaluate(model, { data_folder: abc, output_folder }, options);
  assert.equal(test.loss, baseResults.test.loss);
  assert.doesNotMatch(said, /no checkpoint/);
  const stored = readJson(output_folder, 'results.json');
  assert.deepEqual([stored.test, stored.model, stored.overrides], [test, model, { data_folder: abc }]);
  await assert.rejects(evaluate(model, { data_folder: abc, output_folder: model }, options), /holds a model/);
  assert.deepEqual(filesOf(model), files);
});

test('the report shows both scores, the harm and the tested epoch, and a comparison the keys that differ', async () => {
  const [good, bad] = [await tune(), await tune({ lr: 50 })];
  const page = read(bad.run, 'report.html');
  assert.match(
    page,
    new RegExp(`${Number(bad.before.loss.toPrecision(4))} before tuning[^]*Tuning made these worse: loss`),
  );
  assert.match(page, new RegExp(`epoch ${bad.tested.epoch} was tested[^]*</i>tested<`));
  assert.doesNotMatch(read(good.run, 'report.html'), /made these worse/);

  const other = await evaluate(good.run, { test_seed: 5 });
  const [beside] = readdirSync(join(good.run, 'evaluations')).map((name) => join(good.run, 'evaluations', name));
  assert.match(read(good.run, 'report.html'), /Other tests.*test_seed=5/s);
  const out = join(folderWith(), 'both.html');
  const { json, text } = await compare.run([good.run, bad.run, beside], { out });
  assert.deepEqual(json.keys, { lr: [0.05, 50, 0.05], 'tested with test_seed': [undefined, undefined, 5] });
  assert.deepEqual(
    json.runs.map(({ test }) => test),
    [good.test, bad.test, other.test],
  );
  assert.match(text, /^lr +0\.05 +50 +0\.05$.*^test loss .*^before loss /ms);
  assert.equal(read(out).match(/<polyline/g).length, 4);
  await assert.rejects(compare.run([good.run, abc], {}), /is not a run folder/);
});
