import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { appendFileSync, readFileSync, renameSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { test } from 'node:test';
import { readAudio } from '../../src/dataio/index.ts';
import { OnnxModel } from '../../src/engine/index.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const root = join(import.meta.dirname, '../..');
const sbts = (...args) =>
  spawnSync(process.execPath, [join(root, 'bin/sbts.js'), ...args], { cwd: root, encoding: 'utf8' });

function json(...args) {
  const { status, stdout, stderr } = sbts(...args, '--json');
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

test('a moved run of the classifier recipe labels its words, exports, and needs trust only once its code differs', async () => {
  const folder = folderWith();
  const [trained, run, file] = ['trained', 'moved', 'words.onnx'].map((name) => join(folder, name));
  json('train', 'recipes/classifier', 'hparams/demo.yaml', `--output_folder=${trained}`);
  renameSync(trained, run);

  const results = json('classify', run, join(run, 'words'));
  assert.deepEqual(Object.keys(results[0]), ['file', 'label', 'probability']);
  const right = results.filter(({ file, label }) => basename(dirname(file)) === label);
  assert.ok(right.length >= 0.95 * results.length, `${right.length} of ${results.length}`);

  const { labels, sample_rate } = json('export', run, '--out', file);
  assert.ok(readFileSync(file).includes(JSON.stringify(labels)));
  const { samples } = await readAudio(results[0].file, { sampleRate: sample_rate });
  const { probabilities } = await (await OnnxModel.load(file)).run({
    waveforms: { data: samples, shape: [1, samples.length] },
  });
  assert.deepEqual(probabilities.shape, [1, 3]);
  assert.ok(Math.abs(probabilities.data[labels.indexOf(results[0].label)] - results[0].probability) < 1e-4);

  appendFileSync(join(run, 'recipe/model.ts'), "console.error('the code ran');");
  const refused = sbts('classify', run, results[0].file);
  assert.deepEqual(
    [refused.status, /--trust-code/.test(refused.stderr), /code ran/.test(refused.stderr)],
    [2, true, false],
  );
  assert.deepEqual(json('classify', run, results[0].file, '--trust-code'), [results[0]]);
});
