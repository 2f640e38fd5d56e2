import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { parseFlags } from '../../src/core/hparams/overrides.ts';
import { evaluateRun } from '../../src/core/runs/evaluate.ts';
import { planRun } from '../../src/core/runs/plan.ts';
import { trainRun } from '../../src/core/runs/train.ts';
import {
  exportWeights,
  Linear,
  loadModel,
  Pretrainer,
  readSafetensors,
  readTorchCheckpoint,
  tf,
} from '../../src/index.ts';
import { registry } from '../../src/registry.ts';
import { setLogSink } from '../../src/support/log.ts';
import { setProgressEnabled } from '../../src/support/progress.ts';
import { startHub } from '../helpers/hub.ts';
import { folderWith } from '../helpers/scratch-files.ts';

Object.assign(process.env, { HF_HUB_OFFLINE: '1', HF_TOKEN: '', HF_HUB_CACHE: folderWith(), SBTS_CACHE: folderWith() });
const said = [];
setLogSink((_, message) => said.push(message));
setProgressEnabled(false);

const refuses = (promise, message) => assert.rejects(promise, { name: 'InputError', message });
const filesIn = (folder) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true, withFileTypes: true }).map((entry) => {
      const path = join(entry.parentPath, entry.name);
      return [path.slice(folder.length + 1), entry.isFile() ? readFileSync(path) : 'folder'];
    }),
  );

function assertClose(tensor, expected) {
  const [values, largest] = [tensor.dataSync(), Math.max(...expected.map(Math.abs))];
  assert.equal(values.length, expected.length);
  const error = Math.max(...expected.map((value, index) => Math.abs(values[index] - value)));
  assert.ok(error <= 1e-4 * largest, `${values} differs from ${expected}`);
}

const published = join(import.meta.dirname, '../fixtures/torch/model');
const publishedFiles = filesIn(published);
const publishedYaml = publishedFiles['hyperparams.yaml'].toString();
const expected = JSON.parse(publishedFiles['expected.json'].toString());
const changed = (files) => folderWith({ ...publishedFiles, ...files });
const assertEmbeds = async (model) =>
  assertClose((await model.get('embedding_model')).forward(tf.tensor(expected.features)), expected.embedding);

describe('a SpeechBrain model folder', () => {
  test("gives SpeechBrain's outputs, also for a module that was saved inside a list", async () => {
    const model = await loadModel(published, { task: 'speaker' });
    await assertEmbeds(model);
    assertClose((await model.get(['modules', 'first'])).forward(tf.tensor([[1, 2, 3]])), expected.first);
    assert.deepEqual((await model.get('label_encoder')).labels, ['ann', 'bo']);
    assert.deepEqual([model.value('n_mels'), model.value('first'), model.has('absent')], [6, undefined, false]);
  });

  test('loads beside keys that sbts cannot build', async () => {
    const extra = 'data: !PLACEHOLDER\nlm: !new:speechbrain.lobes.models.RNNLM.RNNLM\n';
    const model = await loadModel(changed({ 'hyperparams.yaml': extra + publishedYaml }));
    await assertEmbeds(model);
    await refuses(model.get('lm'), /hyperparams\.yaml:2: `lm`: sbts has no .*nearest name/);
  });

  test('what is no model, another task or cut off says what was found and what was expected', async () => {
    await refuses(loadModel(folderWith({ 'a.wav': '' })), /is not a model: expected .*hyperparams\.yaml.*found a\.wav/);
    await refuses(loadModel(folderWith({ 'run/1/hyperparams.yaml': '' })), /Did you mean .*run.1\?/);
    await refuses(loadModel(join(published, 'absent')), /There is no .*absent/);
    await refuses(
      loadModel(published, { task: 'separation' }),
      /expected a separation model, but found a speaker model/,
    );
    const cut = await loadModel(
      changed({ 'embedding_model.ckpt': publishedFiles['embedding_model.ckpt'].subarray(0, 999) }),
    );
    await refuses(cut.get('embedding_model'), /embedding_model\.ckpt is cut off.*found 999 bytes/);
    const other = await loadModel(
      changed({ 'hyperparams.yaml': publishedYaml.replace('lin_neurons: 4', 'lin_neurons: 3') }),
    );
    await refuses(other.get('embedding_model'), /embedding_model\.ckpt does not fit.*\[4, 14\].*\[3, 14\]/);
  });

  test('a module that no file covers is refused, not left random', async () => {
    const model = await loadModel(
      changed({ 'hyperparams.yaml': `${publishedYaml}spare: !new:torch.nn.Linear [1, 1]` }),
    );
    await refuses(model.get('spare'), /no weight file covers `weight`/);
  });

  test('its code runs only when trusted', async () => {
    const folder = changed({
      'hyperparams.yaml': `${publishedYaml}own: !new:./own.ts#Own`,
      'own.ts': "(await import('node:fs')).writeFileSync(new URL('./ran', import.meta.url), ''); export class Own {}",
    });
    await refuses((await loadModel(folder)).get('own'), /--trust-code/);
    assert.ok(!existsSync(join(folder, 'ran')));
    await (await loadModel(folder, { trust_code: true })).get('own');
    assert.ok(existsSync(join(folder, 'ran')));
  });

  test('it reads nothing outside itself', async () => {
    const outside = folderWith({ 'x.yaml': 'a: 1', 'elsewhere.ckpt': publishedFiles['embedding_model.ckpt'] });
    const including = changed({ 'hyperparams.yaml': `x: !include:${outside}/x.yaml` });
    await refuses(loadModel(including, { trust_code: true }), /only files in its own folder/);
    const yaml = publishedYaml.replace('!ref <pretrained_path>/embedding_model.ckpt', join(outside, 'elsewhere.ckpt'));
    const pointing = changed({ 'hyperparams.yaml': yaml });
    rmSync(join(pointing, 'embedding_model.ckpt'));
    await refuses((await loadModel(pointing)).get('embedding_model'), /elsewhere\.ckpt: there is no such file/);
  });

  test('its weights export under the names and shapes that SpeechBrain saved', async () => {
    const files = await exportWeights(await loadModel(published), folderWith());
    assert.equal(files.length, 2);
    const plain = ({ tensors }) =>
      Object.fromEntries([...tensors].map(([name, { shape, data }]) => [name, [shape, [...data]]]));
    assert.deepEqual(
      plain(readSafetensors(files[0])),
      plain(readTorchCheckpoint(join(published, 'embedding_model.ckpt'))),
    );
  });
});

test('a hub name downloads once into the standard cache, and then works offline or with the hub down', async (t) => {
  const block = {
    'hyperparams.yaml': Buffer.from(`${publishedYaml}x: !include:x.yaml`),
    'x.yaml': Buffer.from('a: 1'),
  };
  const hub = await startHub({ 'someone/tiny': { ...publishedFiles, ...block, 'example.wav': Buffer.alloc(9) } });
  t.after(() => {
    hub.close();
    process.env.HF_HUB_OFFLINE = '1';
  });
  const online = (on) => Object.assign(process.env, { HF_ENDPOINT: hub.url, HF_HUB_OFFLINE: on ? '0' : '1' });
  online(false);
  await refuses(loadModel('someone/tiny'), /not in the Hugging Face cache/);
  assert.deepEqual(hub.requests, []);

  online(true);
  const model = await loadModel('someone/tiny', { task: 'speaker' });
  await assertEmbeds(model);
  assert.deepEqual(model.value('x'), { a: 1 });
  assert.match(model.folder, /models--someone--tiny.snapshots.[0-9a-f]{40}$/);
  assert.ok(!hub.requests.some((path) => path.endsWith('example.wav')));
  await refuses(loadModel('someone/absent'), /no folder here, and no model on http:\/\/127/);

  hub.requests.length = 0;
  const part = (await loadModel(changed({}))).config.build('embedding_model');
  const paths = { encoder: 'someone/tiny/embedding_model.ckpt' };
  await new Pretrainer({ loadables: { encoder: await part }, paths }).load();
  assertClose((await part).eval().forward(tf.tensor(expected.features)), expected.embedding);
  assert.ok(!hub.requests.some((path) => path.includes('/resolve/')));

  online(false);
  await assertEmbeds(await loadModel('someone/tiny'));
  online(true);
  hub.close();
  await assertEmbeds(await loadModel('someone/tiny'));
  assert.match(said.at(-1), /cached copy is used/);
});

// Learns y = 2x. Its `prepare` writes before it checks, as a careless recipe would.
const recipeFiles = {
  'line/train.ts': `
    import { Brain, defineRecipe, InputError, mseLoss, tf, writeFileAtomic } from 'sbts';
    import { slope } from './slope.ts';
    class Line extends Brain {
      computeForward({ x }) { return this.modules.model.forward(x.data); }
      computeObjectives(guess, { x }) { return mseLoss(guess, x.data.mul(slope)); }
      async onStageEnd(stage, loss) {
        if (stage === 'VALID') await this.checkpointer.saveAndKeepOnly({ meta: { loss }, min_keys: ['loss'] });
      }
    }
    export default defineRecipe({
      task: 'classification',
      defaults: { note: 'none' },
      prepare({ save_folder, data_folder }) {
        writeFileAtomic(save_folder + '/train.csv', data_folder);
        if (data_folder === 'wrong') throw new InputError('No data in wrong.');
      },
      setup(hparams, run_opts) {
        const data = { length: 4, get: (index) => ({ id: String(index), x: Float32Array.of(index / 4) }) };
        const brain = new Line({ ...hparams, hparams, run_opts });
        return {
          train: () => brain.fit(hparams.epoch_counter, data, data),
          test: async () => ({ loss: await brain.evaluate(data), clip: run_opts.max_grad_norm, epoch: brain.epoch }),
        };
      },
    });`,
  'line/slope.ts': 'export const slope: number = 2;',
  'shared/layer.ts': "import { Linear } from 'sbts'; export class Mine extends Linear {}",
  'line/hparams/optimizer.yaml': 'lr: 0.1\nclass: !name:torch.optim.SGD {lr: !ref <lr>}',
  'line/hparams/a.yaml': [
    'seed: 3',
    '__set_seed: !apply:speechbrain.utils.seed_everything [!ref <seed>]',
    'output_folder: !PLACEHOLDER',
    'save_folder: !ref <output_folder>/save',
    'data_folder: right',
    'number_of_epochs: 3',
    'max_grad_norm: 1',
    'optimizer: !include:optimizer.yaml',
    'opt_class: !ref <optimizer[class]>',
    'model: !new:sbts.Linear {input_size: 1, n_neurons: 1}',
    'modules: {model: !ref <model>}',
    'epoch_counter: !new:sbts.EpochCounter [!ref <number_of_epochs>]',
    'checkpointer: !new:sbts.Checkpointer {checkpoints_dir: !ref <save_folder>}',
  ].join('\n'),
};

describe('a run folder', () => {
  const project = folderWith(recipeFiles);
  const newFolder = () => join(folderWith(), 'results', 'run');
  const plan = (folder, ...flags) =>
    planRun(join(project, 'line'), 'hparams/a.yaml', parseFlags([`--output_folder=${folder}`, ...flags]), registry);
  const train = async (folder, ...flags) => trainRun(await plan(folder, ...flags));
  const evaluate = (folder, flags = [], options = {}) => evaluateRun(folder, parseFlags(flags), registry, options);
  const read = (...path) => readFileSync(join(...path), 'utf8');

  test('records the run, and once moved still evaluates, loads and warm-starts', async () => {
    const folder = newFolder();
    const results = await train(folder, '--number_of_epochs=40', '--optimizer.lr=0.2');
    assert.deepEqual(JSON.parse(read(folder, 'results.json')), results);
    assert.match(read(folder, 'hyperparams.yaml'), /optimizer:\n {2}lr: 0\.2/);
    assert.equal(read(folder, 'recipe/slope.ts'), recipeFiles['line/slope.ts']);
    const { format, task, device } = JSON.parse(read(folder, 'env.json'));
    assert.deepEqual([format, task, device], [1, 'classification', 'cpu']);

    const moved = join(folderWith(), 'moved');
    renameSync(folder, moved);
    assert.equal((await evaluate(moved)).test.loss, results.test.loss);
    assert.ok(!existsSync(folder));
    await evaluate(moved, ['--data_folder=other']);
    assert.equal(read(moved, 'save/train.csv'), 'right');

    rmSync(join(moved, 'recipe'), { recursive: true });
    const warm = new Linear({ input_size: 1, n_neurons: 1 });
    await new Pretrainer({ loadables: { model: warm }, default_source: moved }).load();
    for (const layer of [await (await loadModel(moved)).get('model'), warm]) {
      assert.ok(Math.abs(layer.forward(tf.tensor([[3]])).dataSync()[0] - 6) < 0.05);
    }
  });

  test('a run option comes from the flag, then the file, then the default, and is saved as used', async () => {
    for (const [flags, used] of [
      [[], 1],
      [['--max_grad_norm=2'], 2],
      [['--max_grad_norm=null'], 5],
    ]) {
      const folder = newFolder();
      assert.equal((await train(folder, '--number_of_epochs=1', ...flags)).test.clip, used);
      assert.match(read(folder, 'hyperparams.yaml'), new RegExp(`^max_grad_norm: ${used}$`, 'm'));
      assert.match(read(folder, 'hyperparams.yaml'), /^nonfinite_patience: 3$/m);
    }
    await refuses(plan('x', '--threads=0'), /--threads: /);
    await refuses(plan('x', '--debugg'), /Did you mean `debug`/);
    assert.equal((await plan('x', '--note=hello')).config.value('note'), 'hello');
  });

  test('a resume lists the hyperparameters that changed, and only then', async () => {
    const folder = newFolder();
    const own = `--model=!new:${join(project, 'shared/layer.ts')}#Mine {input_size: 1, n_neurons: 1}`;
    const changes = async (...flags) => {
      said.length = 0;
      await train(folder, own, ...flags);
      return said.find((message) => message.includes('changed hyperparameters'));
    };
    assert.equal(await changes(), undefined);
    assert.equal(await changes(), undefined);
    assert.match(
      await changes('--number_of_epochs=4', '--optimizer.lr=0.3'),
      /number_of_epochs: 3 -> 4\n {2}optimizer\.lr: 0\.1 -> 0\.3/,
    );
  });

  test('bad input leaves the folder as it was', async () => {
    const folder = newFolder();
    await refuses(train(folder, '--data_folder=wrong'), /No data/);
    assert.deepEqual(filesIn(join(folder, '../..')), {});
    await train(folder);
    const before = filesIn(folder);
    await refuses(train(folder, '--data_folder=wrong'), /No data/);
    await refuses(train(folder, '--data_folder=other', '--model.n_neurons=2'), /w\.weight/);
    assert.deepEqual(filesIn(folder), before);

    const shared = folderWith({ 'notes.txt': 'mine' });
    await refuses(train(shared, '--data_folder=wrong'), /No data/);
    assert.deepEqual(readdirSync(shared), ['notes.txt']);
  });

  test("a run never overwrites another's model or recipe", async () => {
    for (const files of [publishedFiles, { 'recipe/train.ts': 'mine' }]) {
      const folder = folderWith(files);
      const before = filesIn(folder);
      await refuses(train(folder), /is not a run of sbts, and training would overwrite/);
      assert.deepEqual(filesIn(folder), before);
    }
  });

  test('a key that the recipe needs and the file lacks is named', async () => {
    const folder = folderWith({ 'a.yaml': 'output_folder: !PLACEHOLDER\nData_folder: x' });
    const flags = parseFlags([`--output_folder=${join(folder, 'run')}`]);
    const run = planRun('classifier', join(folder, 'a.yaml'), flags, registry).then(trainRun);
    await refuses(run, /a\.yaml: the recipe needs `data_folder`, which is not set\. It has `Data_folder`/);
    assert.deepEqual(readdirSync(folder), ['a.yaml']);
  });

  test('a debug run has a folder of its own, and starts afresh each time', async () => {
    const folder = newFolder();
    const flags = ['--debug', `--save_folder=${folder}/save`];
    await train(folder, ...flags);
    writeFileSync(join(folder, 'debug', 'stale'), '');
    await train(folder, ...flags);
    assert.deepEqual(readdirSync(folder), ['debug']);
    assert.ok(!existsSync(join(folder, 'debug', 'stale')));
    assert.ok(await loadModel(join(folder, 'debug')));
  });

  test("a user's class travels with the run, and runs only when trusted", async () => {
    const folder = newFolder();
    await train(folder, `--model=!new:${join(project, 'shared/layer.ts')}#Mine {input_size: 1, n_neurons: 1}`);
    assert.match(read(folder, 'hyperparams.yaml'), /!new:\.\/recipe\/external\/layer\.ts#Mine/);
    await refuses((await loadModel(folder)).get('model'), /--trust-code/);
    assert.ok((await (await loadModel(folder, { trust_code: true })).get('model')) instanceof Linear);

    writeFileSync(join(folder, 'recipe/slope.ts'), 'export const slope = 3;');
    await refuses(evaluate(folder), /--trust-code/);
    assert.ok((await evaluate(folder, [], { trust_code: true })).test.loss > 0);
  });

  test('a newer format, and a folder that is no run, are refused', async () => {
    const newer = folderWith({ 'env.json': '{"format": 2}', 'hyperparams.yaml': 'a: 1' });
    await refuses(loadModel(newer), /run format 2.*Update sbts/);
    await refuses(evaluate(published), /not a run folder/);
  });
});
