// Preparation and data loading of the VoxCeleb recipe.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { zipSync } from 'fflate';
import { encodeWav, readManifest, writeAudio, writeManifest } from 'sbts';
import { loadDatasets } from '../../recipes/voxceleb/data.ts';
import { prepareVoxceleb } from '../../recipes/voxceleb/prepare.ts';
import { runFfmpeg } from '../../src/dataio/audio/ffmpeg.ts';
import { setLogSink } from '../../src/support/log.ts';

const scratch = mkdtempSync(join(tmpdir(), 'sbts-'));
after(() => rmSync(scratch, { recursive: true }));
let said = '';
setLogSink((_, message) => {
  said += `${message}\n`;
});

const TRIALS = '1 id10270/a/1.wav id10270/a/2.wav\n0 id10270/a/1.wav id10271/a/1.wav\n';
const TESTED = ['id10270/a/1', 'id10270/a/2', 'id10271/a/1'];
const ramp = (seconds, peak = 0.5, sampleRate = 16000) => ({
  samples: Float32Array.from({ length: seconds * sampleRate }, (_, n) => (peak * n) / (seconds * sampleRate)),
  sampleRate,
});

/** A corpus with these recordings, two usable speakers and the test speakers; gives the options to prepare it. */
function corpus(recordings = {}, { usable = ['id1/a/1', 'id1/a/2', 'id2/a/1', 'id2/b/1'], tested = TESTED } = {}) {
  const data_folder = mkdtempSync(join(scratch, 'vox-'));
  const all = { ...Object.fromEntries([...usable, ...tested].map((name) => [name, ramp(6.5)])), ...recordings };
  for (const [name, audio] of Object.entries(all)) writeAudio(join(data_folder, 'wav', `${name}.wav`), audio);
  const verification_pairs_file = join(data_folder, 'veri_test2.txt');
  writeFileSync(verification_pairs_file, TRIALS);
  said = '';
  return { data_folder, verification_pairs_file, save_folder: `${data_folder}-save` };
}
const rows = ({ save_folder }, name) => readManifest(join(save_folder, `${name}.csv`));
const speakers = (options, name) => [...new Set(rows(options, name).map(({ spk_id }) => spk_id))];
const datasets = ({ data_folder, save_folder }, changes = {}) =>
  loadDatasets({
    data_folder,
    train_annotation: join(save_folder, 'train.csv'),
    valid_annotation: join(save_folder, 'dev.csv'),
    sample_rate: 16000,
    sentence_len: 3,
    random_chunk: true,
    ...changes,
  });

test("manifests have SpeechBrain's columns and 3 s segments, and leave out the test speakers", async () => {
  const options = corpus();
  await prepareVoxceleb(options);
  assert.match(readFileSync(join(options.save_folder, 'train.csv'), 'utf8'), /^ID,duration,wav,start,stop,spk_id\r?\n/);
  assert.deepEqual(speakers(options, 'train'), ['id1', 'id2']);
  assert.deepEqual(
    rows(options, 'dev').map(({ duration, start, stop }) => [duration, start, stop]),
    [
      [6.5, 0, 48000],
      [6.5, 48000, 96000],
    ],
  );
  assert.deepEqual(
    rows(options, 'enrol').map(({ id }) => id),
    ['id10270/a/1'],
  );
  assert.deepEqual(
    rows(options, 'test').map(({ id }) => id),
    ['id10270/a/2', 'id10271/a/1'],
  );
});

test('preparation runs again only when its options or the corpus change', async () => {
  const options = corpus();
  await prepareVoxceleb(options);
  said = '';
  await prepareVoxceleb(options);
  assert.equal(said, '');
  await prepareVoxceleb({ ...options, random_segment: true });
  assert.deepEqual(
    rows(options, 'dev').map(({ start, stop }) => [start, stop]),
    [[0, 104000]],
  );
  await prepareVoxceleb({ ...options, split_speaker: true });
  assert.deepEqual([...speakers(options, 'train'), ...speakers(options, 'dev')].sort(), ['id1', 'id2']);
  assert.equal(speakers(options, 'dev').length, 1);
});

test('short, silent and unreadable recordings are reported, and validation has only speakers that training has', async () => {
  const options = corpus({ 'id3/a/1': ramp(2.9), 'id4/a/1': ramp(4, 1e-4), 'id5/a/1': ramp(4), 'id6/a/1': ramp(4) });
  writeFileSync(join(options.data_folder, 'wav/id1/a/3.wav'), 'not audio');
  await prepareVoxceleb({ ...options, split_ratio: [10, 90] });
  assert.match(said, /1 shorter than 3 s \(id3\/a\/1\); 1 silent \(id4\/a\/1\); 1 unreadable \(.*3\.wav/);
  assert.match(said, /2 speaker\(s\) with no usable recording: id3, id4/);
  assert.deepEqual(speakers(options, 'train'), ['id1', 'id2', 'id5', 'id6']);
  assert.deepEqual(speakers(options, 'dev'), ['id1', 'id2']);
});

test('a corpus whose every clip is shorter than the segment is an error', async () => {
  const options = corpus();
  await assert.rejects(prepareVoxceleb({ ...options, seg_dur: 7 }), /4 shorter than 7 s.*Lower sentence_len/);
  assert.ok(!existsSync(options.save_folder));
  await prepareVoxceleb(options);
  assert.throws(() => datasets(options, { sentence_len: 7 }), /Every row of .*train.csv is shorter than sentence_len/);
});

test('an empty or wrong data folder shows the layout and leaves no manifest', async () => {
  const options = corpus();
  mkdirSync(join(scratch, 'empty/wav'), { recursive: true });
  for (const data_folder of ['absent', 'empty', 'empty/wav'].map((name) => join(scratch, name))) {
    await assert.rejects(prepareVoxceleb({ ...options, data_folder }), /DATA_FOLDER\/wav\/id10001/);
  }
  rmSync(join(options.data_folder, 'wav/id10271'), { recursive: true });
  await assert.rejects(prepareVoxceleb(options), /line 2: id10271\/a\/1.wav/);
  assert.ok(!existsSync(options.save_folder));
});

test("VoxCeleb2's M4A and other sample rates join from a second folder", async () => {
  const options = corpus({ 'id3/a/1': ramp(4, 0.5, 8000) });
  const second = join(scratch, 'vox2');
  mkdirSync(join(second, 'dev/aac/id00012/a'), { recursive: true });
  const m4a = await runFfmpeg({
    source: encodeWav(ramp(4)),
    output: ['-c:a', 'aac', '-f', 'mp4', '-movflags', 'empty_moov'],
  });
  writeFileSync(join(second, 'dev/aac/id00012/a/1.m4a'), m4a);
  const data_folder = `${options.data_folder}, ${second}`;
  await prepareVoxceleb({ ...options, data_folder, verification_pairs_file: `${data_folder}/veri_test2.txt` });
  assert.deepEqual(speakers(options, 'train'), ['id00012', 'id1', 'id2', 'id3']);
  for (const random_chunk of [true, false]) {
    const { train } = datasets(options, { random_chunk });
    for (const index of [0, train.length - 1]) assert.equal((await train.get(index)).sig.length, 48000);
  }
});

test('`source` unpacks the test set, and a trial list that is a URL is fetched only if it is not there', async () => {
  const options = corpus({}, { tested: [] });
  const archive = Object.fromEntries(TESTED.map((name) => [`wav/${name}.wav`, encodeWav(ramp(1))]));
  writeFileSync(join(scratch, 'vox1_test_wav.zip'), zipSync(archive));
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.url);
    response.end(TRIALS);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  try {
    for (const name of ['veri_test2.txt', 'other.txt', 'other.txt']) {
      const verification_pairs_file = `http://127.0.0.1:${server.address().port}/${name}`;
      await prepareVoxceleb({ ...options, verification_pairs_file, source: scratch });
    }
  } finally {
    server.close();
  }
  assert.deepEqual(requests, ['/other.txt']);
  assert.equal(rows(options, 'test').length, 2);
});

test('a training segment moves with the epoch and a validation segment does not', async () => {
  const options = corpus();
  await prepareVoxceleb(options);
  const { train, valid } = datasets(options);
  const firstSample = async (dataset, epoch) => (await dataset.get(1, { epoch })).sig[0];
  assert.equal(await firstSample(train, 1), await firstSample(train, 1));
  assert.notEqual(await firstSample(train, 1), await firstSample(train, 2));
  assert.equal(await firstSample(valid, 1), await firstSample(valid, 2));
});

test("a user's manifests: unknown validation speakers are left out, and too small a classifier is an error", async () => {
  const options = corpus();
  await prepareVoxceleb(options);
  const [known, other] = rows(options, 'dev');
  writeManifest(join(options.save_folder, 'dev.csv'), [known, { ...other, spk_id: 'stranger' }]);
  assert.equal(datasets(options).valid.length, 1);
  assert.throws(() => datasets(options, { out_n_neurons: 1 }), /--out_n_neurons=2/);
});
