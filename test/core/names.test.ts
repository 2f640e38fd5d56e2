import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as sbts from 'sbts';
import { describeComponents } from '../../src/core/hparams/catalogue.ts';
import { ComponentNames } from '../../src/core/hparams/components.ts';
import { Configuration } from '../../src/core/hparams/configuration.ts';
import { registry } from '../../src/registry.ts';
import { checkedFunction } from '../../src/support/checked.ts';
import { allDeclarations, declarationOf, isClass, needsTrust, schemaOf } from '../../src/support/component.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const { tf } = sbts;
const open = (yaml) => new Configuration(join(folderWith({ 'names.yaml': yaml }), 'names.yaml'), { registry });
const exported = Object.entries(sbts).filter(([, value]) => typeof value === 'function');

test('every YAML name refuses a misspelt argument, by its line', async () => {
  // SpeechBrain's containers take their layers by any name, so there the value is what is refused.
  const names = Object.keys(registry);
  const config = open(names.map((name, index) => `k${index}: !name:${name}\n  no_such_argumnet: 1\n`).join(''));
  for (const [index, name] of names.entries()) {
    await assert.rejects(config.build(`k${index}`), new RegExp(`:${2 * index + 2}\\b.*no_such_argumnet`), name);
  }
});

test('sbts.<export> is the export', async () => {
  const config = open(exported.map(([name]) => `${name}: !name:sbts.${name}\n`).join(''));
  for (const [name, value] of exported) {
    const named = await config.build(name);
    assert.equal(named.component ?? named, name === 'TextEncoder' ? sbts.CategoricalEncoder : value, name);
  }
  assert.equal(sbts.BertEncoder, sbts.TextEncoder);
});

test('every export is declared, and a function is exported through checked()', () => {
  for (const [name, value] of exported) {
    assert.ok(declarationOf(value) ?? (isClass(value) && schemaOf(value)), `${name} needs a declare() beside it`);
    if (!isClass(value)) assert.ok(value === checkedFunction(value), `export ${name} through checked()`);
  }
});

test('a released short name keeps its meaning, by src/compat/kept-names.ts if another class takes its last part', () => {
  const names = new ComponentNames(registry);
  const released = JSON.parse(readFileSync(join(import.meta.dirname, 'released-short-names.json'), 'utf8'));
  // `sbts.PaddedBatch` was the function that makes one, and is now the class. Where ours has the name, it is the export.
  for (const [short, full] of Object.entries(released).filter(([short]) => !(short.slice(5) in sbts))) {
    assert.equal(names.find(short), names.find(full), short);
  }
});

test('a declared default is the one in the function', () => {
  let compared = 0;
  for (const [component, { args, options }] of allDeclarations()) {
    const head = isClass(component) ? '' : String(component).split(/\)\s*\{/)[0];
    for (const [, key, written] of head.matchAll(/(\w+)\s*=\s*(-?[\d.e-]+|true|false|"[^"]*")\s*(?=[,}]|$)/g)) {
      const field = { ...args, ...options }[key];
      const declared = field?.safeParse(undefined).data;
      if (declared === undefined) continue;
      assert.equal(
        declared,
        /^[-\d.]/.test(written) ? Number(written) : JSON.parse(written),
        `${component.name}.${key}`,
      );
      compared++;
    }
  }
  assert.ok(compared > 40, `only ${compared} defaults were found`);
});

test('what reaches files is not open to a model that is not trusted', () => {
  const reaching = /read|write|load|save|prepare|export|cache|unzip|folder|list(Files)|manifest|useDevice|WavWriter/i;
  for (const [name, component] of Object.entries(registry)) {
    const acts = !isClass(component) || !schemaOf(component);
    if (acts && reaching.test(name.split('.').at(-1)) && !/IterativeCSV/.test(name))
      assert.ok(needsTrust(component), name);
  }
});

test('a loss takes its lengths by position, in code and under SpeechBrain’s name', async () => {
  const scores = tf.tensor([0.9, 0.1, 0.5, 0.5], [1, 2, 2]).log();
  const [labels, lengths] = [tf.tensor([[0, 0]], [1, 2], 'int32'), tf.tensor([0.5])];
  const config = open(`
plain: !name:speechbrain.nnet.losses.nll_loss
smooth: !name:speechbrain.nnet.losses.nll_loss {label_smoothing: 0.5}`);
  const [plain, smooth] = [await config.build('plain'), await config.build('smooth')];
  const near = (loss, expected) => assert.ok(Math.abs(loss.dataSync()[0] - expected) < 1e-6, `${loss}`);
  const smoothed = -0.5 * Math.log(0.9) - 0.25 * Math.log(0.09);
  near(sbts.nllLoss(scores, labels, lengths), -Math.log(0.9));
  near(plain(scores, labels, lengths), -Math.log(0.9));
  near(plain(scores, labels, lengths, 0.5), smoothed);
  near(smooth(scores, labels, lengths), smoothed);
  near(smooth(scores, labels, { length: lengths }), smoothed);
  assert.throws(() => smooth(scores, labels, lengths, 0.1), /`label_smoothing` is given both by position and by name/);
});

test('a public function throws for an argument that it would ignore', async () => {
  const x = tf.tensor([[1, 2]]);
  assert.throws(() => sbts.mseLoss(x, x, { lengths: x }), /unknown argument `lengths`. Did you mean `length`/);
  assert.throws(() => sbts.dBToAmplitude(10, 20), /given 2 argument\(s\), and takes at most 1 \(SNR\)/);
  assert.throws(() => sbts.normalize(x, 'peak'), /`lengths`: expected a tensor/);
  assert.throws(() => sbts.stoi(new Float32Array(9), new Float32Array(9), 16000, true), /at most 3/);
  await assert.rejects(sbts.readAudio('a.wav', { sample_rate: 8000 }), /Did you mean `sampleRate`/);
});

test('a function still serves as a callback, and takes a run’s hyperparameters as its options', () => {
  assert.deepEqual([0, 20].map(sbts.dBToAmplitude), [1, 10]);
  assert.deepEqual(Array.from([0, 20], sbts.dBToAmplitude), [1, 10]);
  const hparams = { output_folder: 'results', lr: 0.1, p_target: 0.5 };
  assert.deepEqual(sbts.verificationMetrics([2], [1], hparams), sbts.verificationMetrics([2], [1], { p_target: 0.5 }));
});

test('a call that cannot work is refused before anything is built', async () => {
  const refuses = (yaml, pattern) => assert.rejects(open(yaml).check(), pattern);
  await refuses('a: !apply:speechbrain.processing.signal_processing.dB_to_amplitude', /:1\b.*`SNR` is required/);
  await refuses('a: !apply:sbts.dBToAmplitude [ten]', /`SNR`: expected number/);
  await refuses('a: !apply:sbts.dBToAmplitude [1, 2]', /at most 1/);
  await refuses('a: !name:sbts.l1Loss\n  reduction: average', /:2\b.*`reduction`/);
});

test('sbts.PaddedBatch is a loader’s collate function', async () => {
  const collate = await open('a: !name:sbts.PaddedBatch {padded_keys: [x]}').build('a');
  const batch = collate([{ x: Float32Array.of(1) }, { x: Float32Array.of(2, 3) }]);
  assert.deepEqual(batch.x.lengths.arraySync(), [0.5, 1]);
});

test('the list of names gives aliases, arguments and defaults, and leaves out what stays for compatibility', () => {
  const [entry] = describeComponents(registry, 'nll_loss');
  assert.deepEqual([entry.name, entry.aliases], ['sbts.nllLoss', ['speechbrain.nnet.losses.nll_loss']]);
  assert.deepEqual(Object.keys(entry.arguments).slice(0, 4), [
    'log_probabilities',
    'targets',
    'length',
    'label_smoothing',
  ]);
  assert.deepEqual([entry.arguments.targets.required, entry.arguments.allowed_len_diff.default], [true, 3]);
  assert.throws(() => describeComponents(registry, 'unzip'), /No YAML name contains "unzip"/);
});
