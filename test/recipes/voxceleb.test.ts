// Preparation and data loading of the VoxCeleb recipe.
import assert from 'node:assert/strict';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { zipSync } from 'fflate';
import { drawTrials, encodeWav, listLabels, prepareVoxceleb, readManifest, writeAudio, writeManifest } from 'sbts';
import { loadDatasets } from '../../recipes/voxceleb/data.ts';
import { loadTestSet } from '../../recipes/voxceleb/trials.ts';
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
    save_folder,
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

/** Samples that say where in the file they are: the nth is n / 32768. */
const counting = (length) => ({ samples: Float32Array.from({ length }, (_, n) => n / 32768), sampleRate: 1000 });

test("a random chunk stays inside a row's start and stop, however the manifest gives them", async () => {
  const folder = mkdtempSync(join(scratch, 'turns-'));
  const wav = join(folder, 'talk.wav');
  writeAudio(wav, counting(30000));
  writeFileSync(join(folder, 'talk.m4a'), readFileSync(wav));
  const turns = [
    { id: 'turn', duration: 5, wav, start: 5000, stop: 10000, spk_id: 'a' },
    { id: 'with the length of the file', duration: 30, wav, start: 0, stop: 3000, spk_id: 'a' },
    { id: 'a--talk_0_3', duration: 30, wav: join(folder, 'talk.m4a'), start: 0, stop: 3000, spk_id: 'a' },
    { id: 'too short', duration: 30, wav, start: 12000, stop: 13000, spk_id: 'b' },
    { id: 'nested', wav: { file: wav, start: 14000, stop: 19000 }, spk_id: 'b' },
    { id: 'to the end', duration: 4, wav, start: 26000, spk_id: 'b' },
    { id: 'no range', duration: 30, wav, spk_id: 'b' },
  ];
  const manifest = join(folder, 'turns.json');
  writeManifest(manifest, turns);
  const changes = { train_annotation: manifest, valid_annotation: manifest, sample_rate: 1000 };
  const { train, valid } = datasets({ data_folder: folder, save_folder: folder }, changes);
  for (const [index, turn] of turns.entries()) {
    const { start = 0, stop = 30000 } = turn.wav.file ? turn.wav : turn;
    const firsts = new Set();
    for (const [data, epoch] of [1, 2, 3, 4].map((epoch) => [epoch > 1 ? train : valid, epoch])) {
      const places = (await data.get(index, { epoch })).sig.map((value) => Math.round(value * 32768));
      assert.equal(places.length, 3000);
      assert.ok(Math.min(...places) >= start && Math.max(...places) < stop, turn.id);
      firsts.add(places[0]);
    }
    assert.equal(firsts.size, stop - start > 3000 ? 4 : 1, turn.id);
  }
});

const recordingsIn = (options, name) => new Set(rows(options, name).map(({ wav }) => wav));

test('no recording changes its split when others come and go, in a run of any release, and a loss is reported', async () => {
  const usable = [1, 2, 3].flatMap((speaker) => [1, 2, 3, 4].map((take) => `id${speaker}/a/${take}`));
  const options = { ...corpus({}, { usable }), split_ratio: [70, 30] };
  await prepareVoxceleb(options);
  const [dev, train] = ['dev', 'train'].map((name) => recordingsIn(options, name));
  for (const [round, lost] of [...train].slice(0, 2).entries()) {
    if (round === 1) rmSync(join(options.save_folder, 'splits.json'));
    cpSync(lost, join(options.data_folder, `wav/id3/b/${round}.wav`));
    rmSync(lost);
    said = '';
    await prepareVoxceleb(options);
    assert.ok(said.includes(`gone: ${lost.slice(-11, -4)} (train)`), said);
    const held = recordingsIn(options, 'dev');
    assert.ok([...dev].every((wav) => held.has(wav)) && ![...train].some((wav) => held.has(wav)));
  }
});

test('a manifest that is not the one that was prepared is written again', async () => {
  const options = corpus();
  await prepareVoxceleb(options);
  const before = rows(options, 'train');
  writeManifest(join(options.save_folder, 'train.csv'), before.slice(1));
  await prepareVoxceleb(options);
  assert.deepEqual(rows(options, 'train'), before);
});

test('a test recording that cannot be read is an error before training', async () => {
  const options = corpus();
  writeFileSync(join(options.data_folder, 'wav/id10271/a/1.wav'), '');
  await assert.rejects(prepareVoxceleb(options), /1 recording\(s\) of the test cannot be used.*id10271/);
});

function plain(names, seconds = 0.3) {
  const data_folder = mkdtempSync(join(scratch, 'plain-'));
  for (const [n, name] of names.entries()) writeAudio(join(data_folder, name), ramp(seconds, 0.2 + n / 200, 8000));
  said = '';
  return { data_folder, save_folder: `${data_folder}-save`, seg_dur: 0.2 };
}
const takes = (folders, count) =>
  folders.flatMap((at) => Array.from({ length: count }, (_, n) => `${at}/1-0-${n}.wav`));
const testSet = ({ data_folder, save_folder }, changes) =>
  loadTestSet({ data_folder, save_folder, valid_annotation: join(save_folder, 'dev.csv'), ...changes });

test('plain folders give every clip to its speaker, and trials are drawn from those not trained on', async () => {
  const folders = ['ann/wav/monday', 'bo/wav/monday', 'c y'];
  const options = plain([...takes(folders, 8), 'noise/fan.wav']);
  const verification_pairs_file = `${options.data_folder}/veri_test2.txt`;
  await prepareVoxceleb({ ...options, verification_pairs_file, exclude: [join(options.data_folder, 'noise')] });
  assert.deepEqual(listLabels(options.data_folder), ['ann', 'bo', 'c y', 'noise']);
  assert.deepEqual(speakers(options, 'train'), ['ann', 'bo', 'c y']);
  const sets = ['train', 'dev', 'test'].map((name) => [...recordingsIn(options, name)]);
  assert.deepEqual([sets.flat().length, new Set(sets.flat()).size], [24, 24]);
  const { trials, sources } = await testSet(options, { verification_file: verification_pairs_file });
  assert.deepEqual([...sources.values()], sets[2]);
  assert.equal(trials.length, (sets[2].length * (sets[2].length - 1)) / 2);
  for (const { same, enrol, test } of trials) assert.equal(same, enrol.split('/')[0] === test.split('/')[0]);
});

test("a plain folder's own trial list keeps its speakers out of training, or if it has all, its recordings", async () => {
  for (const [folders, trained] of [
    ['abcd', ['c', 'd']],
    ['ab', ['a', 'b']],
  ]) {
    const options = plain(takes([...folders], 8));
    const verification_pairs_file = join(options.data_folder, 'list.txt');
    writeFileSync(verification_pairs_file, '1 a/1-0-0.wav a/1-0-1\n0 a/1-0-0.wav b/1-0-0.wav\n');
    await prepareVoxceleb({ ...options, verification_pairs_file, split_ratio: [50, 50] });
    const used = [...rows(options, 'train'), ...rows(options, 'dev')];
    assert.deepEqual([...new Set(used.map(({ spk_id }) => spk_id))].sort(), trained);
    assert.ok(!used.some(({ id }) => /^(a--1-0-[01]|b--1-0-0)/.test(id)));
  }
});

test('short clips are an error that names the way out, and that way repeats them', async () => {
  const options = { ...plain(takes(['a', 'b'], 6)), seg_dur: 3 };
  await assert.rejects(prepareVoxceleb(options), /--short_clips=repeat/);
  await prepareVoxceleb({ ...options, short_clips: 'repeat' });
  const { train } = datasets(options, { short_clips: 'repeat' });
  assert.equal((await train.get(0)).sig.length, 0.3 * 16000);
});

test('with skip_prep, a missing list is drawn from the validation rows or refused, and a wrong path is refused', async () => {
  const options = plain(takes(['a', 'b'], 2));
  const listed = takes(['a', 'b'], 2).map((id) => ({ id, wav: join(options.data_folder, id), spk_id: id[0] }));
  const changes = { skip_prep: true, verification_file: `${options.data_folder}/veri_test2.txt` };
  writeManifest(join(options.save_folder, 'dev.csv'), listed);
  assert.equal((await testSet(options, changes)).trials.length, 6);
  assert.match(said, /The test uses the validation rows/);
  await assert.rejects(testSet(options, { verification_file: 'absent.txt' }), /no trial list at absent.txt/);
  writeManifest(join(options.save_folder, 'dev.csv'), listed.slice(1, 3));
  await assert.rejects(testSet(options, changes), /no trial list, and .*dev.csv is too small/);
});

test('a large set gives 20,000 trials of each kind, whatever its order', () => {
  const many = Array.from({ length: 1200 }, (_, n) => ({ id: `${n}`, spk_id: `${n % 20}` }));
  const trials = drawTrials(many);
  assert.deepEqual([trials.filter(({ same }) => same).length, trials.length], [20000, 40000]);
  assert.ok(trials.every(({ same, enrol, test }) => enrol !== test && same === (enrol % 20 === test % 20)));
  assert.equal(JSON.stringify(drawTrials(many.toReversed())), JSON.stringify(trials));
});
