// Verification and diarization scores, their file formats, and clustering.
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, describe, test } from 'node:test';
import { readRttm, writeRttm } from '../../src/dataio/rttm.ts';
import { readScores, readTrials } from '../../src/dataio/trials.ts';
import { diarizationErrors, scoreRttm } from '../../src/metrics/der.ts';
import { scoreTrials } from '../../src/metrics/score-norm.ts';
import { verificationMetrics } from '../../src/metrics/verification.ts';
import * as clustering from '../../src/processing/diarization/clustering.ts';
import { OnlineClustering } from '../../src/processing/diarization/online-clustering.ts';
import { distributeOverlap, mergeSameSpeaker } from '../../src/processing/diarization/turns.ts';
import { assertClose, loadCase } from '../helpers/parity.ts';
import { needsShared, shared } from '../helpers/shared.ts';

const vectors = JSON.parse(readFileSync(join(import.meta.dirname, '../vectors/diarization.json'), 'utf8'));
const folder = mkdtempSync(join(tmpdir(), 'sbts-'));
after(() => rmSync(folder, { recursive: true }));

function file(contents, name = 'input.txt') {
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}
const turns = (rows) => rows.map(([start, end, speaker]) => ({ start, end, speaker }));
const rttm = (...rows) =>
  rows.map(([id, at, length, who]) => `SPEAKER ${id} 1 ${at} ${length} <NA> <NA> ${who} <NA> <NA>\n`).join('');

describe('verification', () => {
  test("EER, its threshold and minDCF equal SpeechBrain's on scores with ties", () => {
    const { inputs, outputs } = loadCase('losses/eer');
    const found = verificationMetrics(inputs.positive.dataSync(), inputs.negative.dataSync(), { p_target: 0.05 });
    assertClose(found.eer / 100, outputs.eer);
    assertClose(found.threshold, outputs.threshold);
    assertClose(found.min_dcf * 0.05, outputs.cost);
  });

  test('one class only is an error', () => {
    assert.throws(() => verificationMetrics([0.5], []), /no different-speaker trials/);
    assert.throws(() => readScores(file('a b 1 0.5\nc d 1 0.7\n')), /input.txt has 2 same-speaker and 0 different/);
  });

  test('scores are read in the layouts that toolkits and spreadsheets write', () => {
    for (const text of [
      'a b 1 0.75\nc d 0 -0.5\n',
      '1 a b 0.75\n0 c d -5e-1',
      'a b 0.75 target\nc d -0.5 nontarget\n',
      '0.75 target\n-0.5 nontarget\n',
      'Run of Monday\n\nenrol;test;label;score\r\n"a 1";b;1;0,75\r\n;;;\r\nc;d;0;-0,5\r\n',
      Buffer.from('\uFEFFlabel,score\n1,0.75\n0,-0.5\n', 'utf16le'),
    ]) {
      assert.deepEqual(readScores(file(text)), { positive: [0.75], negative: [-0.5] }, String(text));
    }
  });

  test('a bad score or trial is named by its line', () => {
    assert.throws(() => readScores(file('a b 1 0.5\na c 0 0.1\na d 0 nan\n')), /input.txt, line 3/);
    assert.throws(() => readScores(file('a d 0 nan\na b 1 0.5\na c 0 0.1\n')), /input.txt, line 1/);
    assert.throws(() => readTrials(file('1 a.wav b.wav\n0 a.wav\n')), /input.txt, line 2/);
  });

  test("VoxCeleb's own trial list is read whole", needsShared('data/voxceleb-trials'), () => {
    const trials = readTrials(shared('data/voxceleb-trials/veri_test_slice.txt'));
    assert.deepEqual([trials.length, trials.filter(({ same }) => same).length], [1986, 993]);
  });

  test('z-, t- and s-norm standardise by the top of the cohort', () => {
    // The enrolment's two best impostor scores are 1 and 0.6; the test's are 0.8 and 0. The trial's own is 0.
    const embeddings = new Map([
      ['e', [2, 0]],
      ['t', [0, 5]],
    ]);
    const options = {
      cohort: [
        [1, 0],
        [3, 4],
        [0, -1],
      ],
      cohort_size: 2,
    };
    const score = (score_norm) => scoreTrials([{ enrol: 'e', test: 't' }], embeddings, { ...options, score_norm });
    const [z, t] = [-0.8 / Math.sqrt(0.08), -0.4 / Math.sqrt(0.32)];
    assertClose([null, 'z-norm', 't-norm', 's-norm'].flatMap(score), [0, z, t, (z + t) / 2]);
    assert.throws(() => score('snorm'), /s-norm/);
  });
});

describe('DER', () => {
  test("equals md-eval's on random cases, with collars, overlap and a UEM", () => {
    for (const [n, { reference, system, uem, expected, ...options }] of vectors.der.entries()) {
      const found = diarizationErrors(turns(reference), turns(system), {
        ...options,
        uem: uem ? turns(uem) : undefined,
      });
      // md-eval prints hundredths of a second.
      for (const key of Object.keys(expected))
        assertClose(found[key], expected[key], `case ${n} ${key}`, { floor: 0.0051 });
    }
  });

  test('equals the published figures', needsShared('data/rttm'), () => {
    const at = (path) => shared('data/rttm', path);
    const dscore = scoreRttm(at('dscore/ref.rttm'), at('dscore/sys.rttm'), { uem: at('dscore/all.uem') });
    assert.equal(dscore.der.toFixed(5), '26.39309');
    const ami = (options) =>
      scoreRttm(at('ami/ref_rttm/ES2014c.rttm'), at('ami/sys_rttm/ES2014c.rttm'), options).der.toFixed(2);
    assert.deepEqual([{ collar: 0.25, ignore_overlap: true }, { collar: 0.25 }, {}].map(ami), [
      '7.17',
      '10.39',
      '19.47',
    ]);
  });

  test('a recording that the system lacks is all missed, and no name in common is an error', () => {
    const reference = file(rttm(['a', 0, 3, 'x'], ['b', 0, 1, 'x']), 'ref.rttm');
    assert.equal(scoreRttm(reference, file(rttm(['a', 0, 3, 'y'], ['c', 0, 9, 'y']))).der, 25);
    assert.equal(scoreRttm(reference, file('')).der, 100);
    assert.throws(() => scoreRttm(reference, file(rttm(['c', 0, 3, 'y']))), /names c, and .*ref.rttm names a, b/);
  });

  test('a malformed RTTM line is named', () => {
    const good = rttm(['a', 0, 3, 'x']);
    for (const bad of [
      'SPEAKER a 1 0.5\n',
      rttm(['a', 'soon', 3, 'x']),
      rttm(['a', 0, -1, 'x']),
      rttm(['a', 0, 1, 'speaker 1']),
    ]) {
      assert.throws(() => readRttm(file(good + bad)), /input.txt, line 2/);
    }
  });

  test('a name with spaces is written so that it reads back', () => {
    writeRttm(join(folder, 'out.rttm'), 'team call', turns([[0.5, 2, 'Ann Lee']]));
    assert.deepEqual(readRttm(join(folder, 'out.rttm')).get('team_call').turns, turns([[0.5, 2, 'Ann_Lee']]));
  });
});

describe('clustering', () => {
  const { points, laplacian_row, embedding, cases } = vectors.clustering;

  for (const [options, labels] of cases) {
    test(`${JSON.stringify(options)} finds the reference's clusters`, () => {
      assert.deepEqual(clustering.clusterSpeakers(points, options), labels);
    });
  }

  test("the pruned Laplacian and the spectral embedding equal SpeechBrain's", () => {
    const similarities = clustering.similarityMatrix(points);
    assertClose(clustering.laplacian(clustering.pruneAffinity(similarities, 0.3))[0], laplacian_row);
    const affinity = similarities.map((row) => row.map((value) => Math.exp(3 * value)));
    assertClose(clustering.spectralEmbedding(affinity, { n_components: 3 }).flat(), embedding.flat());
    assert.deepEqual(clustering.spectralClustering(affinity, { n_clusters: 4 }), cases[0][1]);
  });

  test('a thousand embeddings are all labelled', () => {
    const many = Array.from({ length: 1000 }, (_, n) => points[n % points.length]);
    const labels = clustering.clusterSpeakers(many, { method: 'kmeans', speakers: 4 });
    assert.deepEqual(
      labels,
      many.map((_, n) => cases[2][1][n % points.length]),
    );
  });

  test('few or identical embeddings get labels by every method', () => {
    for (const method of ['spectral', 'spectral-nn', 'kmeans', 'ahc']) {
      assert.deepEqual(
        clustering.clusterSpeakers(
          [
            [1, 0],
            [0, 1],
          ],
          { method, speakers: 5 },
        ),
        [0, 1],
      );
      assert.ok(
        clustering
          .clusterSpeakers(
            [
              [1, 0],
              [1, 0],
              [1, 0],
            ],
            { method },
          )
          .every(Number.isInteger),
      );
    }
  });

  test('online, a far voice is new only if it speaks enough, and two voices are never one speaker', () => {
    const online = new OnlineClustering({ rho_update: 0.3, delta_new: 0.5, max_num_spkrs: 3 });
    const voice = (embedding, share = 1) => ({ embedding, share });
    assert.deepEqual(online.assign([null, voice([1, 0])]), [undefined, 0]);
    assert.deepEqual(online.assign([voice([0, 1], 0.1)]), [0]);
    assert.deepEqual(online.assign([voice([0, 1])]), [1]);
    assert.deepEqual(online.assign([voice([1, 0.3]), voice([1, 0])]), [2, 0]);
    assert.deepEqual(online.assign([voice([-1, 0])]), [1]);
  });

  test("turns merge and share their overlap as in SpeechBrain's examples", () => {
    const windows = turns([
      [5.5, 7, 'a'],
      [6.5, 9, 'a'],
      [8, 11, 'a'],
      [11.5, 13, 'b'],
      [14, 15, 'b'],
      [14.5, 15, 'a'],
    ]);
    assert.deepEqual(
      mergeSameSpeaker(windows),
      turns([
        [5.5, 11, 'a'],
        [11.5, 13, 'b'],
        [14, 15, 'b'],
        [14.5, 15, 'a'],
      ]),
    );
    const overlapping = turns([
      [5.5, 9, 'a'],
      [8, 11, 'b'],
      [11.5, 13, 'b'],
      [12, 15, 'a'],
    ]);
    assert.deepEqual(
      distributeOverlap(overlapping),
      turns([
        [5.5, 8.5, 'a'],
        [8.5, 11, 'b'],
        [11.5, 12.5, 'b'],
        [12.5, 15, 'a'],
      ]),
    );
  });
});
