import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { planRun } from '../../src/core/runs/plan.ts';
import { buildKeys } from '../../src/core/runs/schema.ts';
import { registry } from '../../src/registry.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const recipe = `
import { built, defineRecipe, EpochCounter, z } from 'sbts';
const schema = z
  .object({
    trials: z.string(),
    cohort: z.int().positive().nullable().default(null),
    splits: z.string().default('a,b').transform((text) => text.split(',')),
    note: z.string().optional(),
    counter: built(EpochCounter),
    modules: z.object({ head: built() }),
    loader: z.object({ batch_size: z.int().positive(), shuffle: z.boolean().default(true) }),
  })
  .refine(({ cohort }) => cohort !== 7, { path: ['cohort'], error: 'seven is too few' });
export default defineRecipe({ task: 'classification', schema, setup() {} });`;

const yaml = `output_folder: out
trials: list.txt
size: 4
counter: !new:sbts.EpochCounter { limit: 2 }
modules:
  body: !new:sbts.ReLU
  head: !new:sbts.ReLU
loader:
  batch_size: !ref <size>
  num_workers: 1
`;

async function plan(flags, text = yaml) {
  const folder = folderWith({ 'train.ts': recipe, 'a.yaml': text });
  return planRun(folder, join(folder, 'a.yaml'), parseFlags(flags), registry);
}

async function build(flags, text) {
  const { recipe, config } = await plan(flags, text);
  return buildKeys(recipe.schema, config);
}

test('the schema fills in defaults and transforms, and keys that it does not name pass at every depth', async () => {
  const hparams = await build(['--note=hello']);
  assert.deepEqual([hparams.cohort, hparams.splits, hparams.note, hparams.size], [null, ['a', 'b'], 'hello', 4]);
  assert.deepEqual(hparams.loader, { batch_size: 4, num_workers: 1, shuffle: true });
  assert.deepEqual(Object.keys(hparams.modules), ['body', 'head']);
  assert.match((await plan([])).config.toYaml(), /^cohort: null\nsplits: a,b$/m);
});

test('every bad plain value is named by its place before anything is built', async () => {
  await assert.rejects(plan(['--trials=null', '--cohort=-1', '--size=0', '--counter=null']), ({ message }) => {
    assert.match(message, /^--trials: expected string \(got null\)\.$/m);
    assert.match(message, /^--cohort: .*>0 \(got -1\)\.$/m);
    assert.match(message, /a\.yaml:9: `loader\.batch_size`: .*\(got 0\)\. The value comes from --size\.$/m);
    return /^--counter: expected `!new:` of EpochCounter/m.test(message);
  });
  await assert.rejects(
    plan([], yaml.replace('trials', 'trails')),
    /a\.yaml: the recipe needs `trials`, which is not set\. It has `trails`\./,
  );
});

test('objects and rules over several keys are checked once built', async () => {
  await assert.rejects(
    build(['--counter=!new:sbts.ReLU']),
    /--counter: expected `!new:` of EpochCounter.*\(got a ReLU\)/,
  );
  await assert.rejects(
    build([], yaml.replace('head', 'haed')),
    /a\.yaml:5: `modules`: the recipe needs `modules\.head`/,
  );
  await assert.rejects(build(['--cohort=7']), /--cohort: seven is too few/);
});

test('a file with no output_folder takes it from the flag', async () => {
  const text = yaml.replace('output_folder: out\n', '');
  await assert.rejects(plan([], text), /as in --output_folder=/);
  assert.equal((await plan(['--output_folder=here'], text)).outputFolder, 'here');
});
