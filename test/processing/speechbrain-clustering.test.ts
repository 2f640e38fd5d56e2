// SpeechBrain's clustering classes and functions, by their YAML names, and the weights of overlapping voices.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Diarizer, readRttm } from 'sbts';
import { Configuration } from '../../src/core/hparams/configuration.ts';
import { registry } from '../../src/registry.ts';
import { captureLog } from '../helpers/log.ts';
import { assertClose } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const { clustering } = JSON.parse(readFileSync(join(import.meta.dirname, '../vectors/diarization.json'), 'utf8'));
const { points, laplacian_row } = clustering;
const [spectral, neighbours, kmeans, sixGroups, byDistance] = clustering.cases.map(([, labels]) => labels);

function build(tag, name, args = '') {
  const yaml = `x: !${tag}:speechbrain.processing.diarization.${name} ${args}\n`;
  return new Configuration(join(folderWith({ 'x.yaml': yaml }), 'x.yaml'), { registry }).build('x');
}

test("Spec_Clust_unorm gives SpeechBrain's labels, at once or step by step", async () => {
  const clusters = await build('new', 'Spec_Clust_unorm', '{ min_num_spkrs: 2, max_num_spkrs: 10 }');
  clusters.do_spec_clust(points, null, 0.3);
  assert.deepEqual(clusters.labels_, spectral);
  const laplacian = clusters.get_laplacian(clusters.p_pruning(clusters.get_sim_mat(points), 0.3));
  assertClose(laplacian[0], laplacian_row);
  const [embedding, count] = clusters.get_spec_embs(laplacian, null);
  clusters.cluster_embs(embedding, count);
  assert.deepEqual([count, clusters.labels_], [4, spectral]);
});

test("Spec_Cluster gives SpeechBrain's labels", async () => {
  const clusters = await build('new', 'Spec_Cluster', '{ n_clusters: 4, gamma: 0.2 }');
  assert.deepEqual(clusters.perform_sc(points).labels_, neighbours);
  assert.deepEqual(clusters.fit(points).labels_, spectral);
});

test('the do_* functions write turns that share the overlap of their segments', async () => {
  // Windows of 2 s, one a second: each but the first and last keeps its middle second.
  const diary = { stat1: points, segset: points.map((_, n) => `my_call_${n}.0_${n + 2}.0`) };
  const file = join(folderWith(), 'out.rttm');
  for (const [name, args, labels] of [
    ['do_spec_clustering', [null, 0.3, 'cos', 10], spectral],
    ['do_spec_clustering', [4, 0.3, 'nn', 10], neighbours],
    ['do_kmeans_clustering', [null], kmeans],
    ['do_AHC', [6], sixGroups],
    ['do_AHC', [null, 0.4], byDistance],
  ]) {
    (await build('name', name))(diary, file, 'my_call', ...args);
    const { turns } = readRttm(file).get('my_call');
    const speakerAt = (time) =>
      turns
        .filter(({ start, end }) => start < time && time < end)
        .map((turn) => turn.speaker)
        .join();
    assert.deepEqual(
      points.map((_, n) => speakerAt(n + 1)),
      labels.map((label) => `my_call_${label}`),
      name,
    );
  }
  const write = await build('name', 'do_AHC');
  assert.throws(() => write(diary, file, 'other'), /A segment is called my_call_0.0_2.0/);
});

test('gamma and beta set the weights of the frames in an embedding', async (t) => {
  let weights;
  const embedWeighted = (_, rows) => {
    weights = rows.map((row) => row[0]);
    return rows.map(() => null);
  };
  const encoder = { sampleRate: 16000, threshold: 0.5, embedWeighted };
  const diarizer = new Diarizer(encoder, { window: 1, segment: () => [[0.9], [0.6]] });
  for (const [options, gamma, beta] of [
    [{}, 3, 10],
    [{ gamma: 2, beta: 0 }, 2, 0],
  ]) {
    await diarizer.stream(options).push(new Float32Array(16000));
    const louder = 1 / (1 + Math.exp(-0.3 * beta));
    assertClose(weights, [(0.9 * louder) ** gamma, (0.6 * (1 - louder)) ** gamma]);
  }
  const { warnings } = captureLog(t);
  new Diarizer(encoder).stream({ beta: 5 });
  assert.match(warnings().join(), /no effect without a segmentation model/);
});
