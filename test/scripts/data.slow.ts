// The script that fetches recordings, against a git server on loopback.
import assert from 'node:assert/strict';
import { execFile, execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { promisify } from 'node:util';
import {
  audioInfo,
  encodeWav,
  generateNoise,
  generateVoice,
  listFiles,
  Random,
  readAudio,
  readRttm,
  readTrials,
} from 'sbts';
import { fetchSource } from '../../scripts/data/fetch.ts';
import { sources } from '../../scripts/data/sources.ts';
import { standIns } from '../../scripts/data/stand-ins.ts';
import { serveRepositories } from '../helpers/git-server.ts';
import { folderWith } from '../helpers/scratch-files.ts';

process.env.no_proxy = '127.0.0.1';
const root = folderWith();
const server = await serveRepositories(root);
after(server.close);

/** The source `name`, moved to a new repository that holds `files`. */
function published(name, files) {
  const [origin] = sources[name].origins;
  const place = join(root, origin.repository);
  mkdirSync(join(place, '..'), { recursive: true });
  renameSync(folderWith(files), place);
  const git = (...args) =>
    execFileSync('git', ['-C', place, '-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args]);
  for (const args of [
    ['init', '-q'],
    ['add', '.'],
    ['commit', '-qm', 'Add'],
  ])
    git(...args);
  return { ...sources[name], origins: [{ ...origin, commit: `${git('rev-parse', 'HEAD')}`.trim() }] };
}

const voice = (speaker, seconds = 1) => encodeWav(generateVoice({ speaker, seed: speaker, seconds }));
const script = (...args) =>
  promisify(execFile)(process.execPath, ['--import', 'tsx', 'scripts/data/main.ts', ...args, '--host', server.url]);

test('a source gives only its own files, with their credit, and is not fetched twice', async () => {
  const source = published('fsdd', {
    'recordings/7_jackson_5.wav': voice(1),
    'recordings/notes.md': '',
    'big.bin': '',
  });
  const out = folderWith();
  const folder = join(out, 'data/fsdd');
  assert.equal(await fetchSource(source, folder, server.url), true);
  assert.deepEqual(readdirSync(folder, { recursive: true }).sort(), [
    'SOURCE.md',
    'recordings',
    'recordings/7_jackson_5.wav',
  ]);
  assert.deepEqual(readFileSync(join(folder, 'recordings/7_jackson_5.wav')), Buffer.from(voice(1)));
  assert.match(readFileSync(join(folder, 'SOURCE.md'), 'utf8'), /CC BY-SA 4\.0/);

  const { stdout } = await script(out, 'ljspeech');
  assert.match(stdout, /fsdd is there already\n.*ljspeech\n.*SBTS_TEST_DATA=/);
  assert.equal(readFileSync(join(out, 'corpora/ljspeech/metadata.csv'), 'utf8'), 'LJ001-0705|seven.|seven.\n');
});

test('a repository that lacks the commit is named, and leaves nothing behind', async () => {
  published('pesq-stoi-pair', { LICENSE: 'another history' });
  const out = folderWith();
  await assert.rejects(script(out, 'pesq-stoi-pair', 'meetings'), {
    code: 2,
    stderr: /Cannot fetch .*ludlows\/PESQ.*Cannot fetch .*Resemblyzer.*meetings is made from librispeech-10spk/s,
  });
  assert.deepEqual(readdirSync(out, { recursive: true }), ['data']);
});

test('the stand-ins keep test speakers apart, and their mixtures and turns are as labelled', async () => {
  const people = (folder, ids, takes) =>
    ids.flatMap((id) => takes.map((take) => [`${folder}/${id}/${id}-1-${take}.wav`, voice(id, 3)]));
  const data = folderWith(
    Object.fromEntries([
      ...people(
        'librispeech-251spk',
        Array.from({ length: 28 }, (_, id) => id + 10),
        [0],
      ),
      ...people('librispeech-10spk', [1, 2, 3, 4], [0, 1]),
      ...[1, 5].map((fold) => [`noise-esc10/rain/${fold}-1-A.wav`, encodeWav(generateNoise({ seed: fold }))]),
    ]),
  );
  const make = async (name) => {
    const out = folderWith();
    await standIns[name].make({ data, out, random: Random.from('1', name) });
    return out;
  };

  const trials = readTrials(join(await make('voxceleb'), 'veri_test2.txt'));
  assert.deepEqual([trials.length, trials.filter(({ same }) => same).length], [28, 4]);
  assert.ok(trials.every(({ enrol }) => enrol.startsWith('id2')));

  const meetings = await make('meetings');
  const { speakers, turns } = readRttm(join(meetings, 'meeting3.rttm')).get('meeting3');
  const { samples } = await readAudio(join(meetings, 'meeting3.wav'));
  assert.equal(speakers.size, 3);
  assert.ok(
    samples.every(
      (x, i) => x === 0 || turns.some(({ start, end }) => Math.abs(i / 8000 - start - end) < end - start + 0.01),
    ),
  );

  const pairs = await make('voicebank');
  assert.equal(listFiles(join(pairs, 'noisy_trainset_28spk_wav_16k')).length, 560);
  assert.equal((await audioInfo(join(pairs, 'clean_testset_wav_16k/p257_025.wav'))).duration, 2);

  const split = join(await make('librimix'), 'Libri3Mix/wav8k/min/test');
  const [name] = readdirSync(join(split, 's1'));
  const [mixture, ...parts] = await Promise.all(
    ['mix_both', 's1', 's2', 's3', 'noise'].map((part) => readAudio(join(split, part, name))),
  );
  assert.match(name, /^([1-4])-0-\d+_(?!\1)[1-4]-/);
  assert.ok(mixture.samples.every((x, i) => Math.abs(parts.reduce((rest, part) => rest - part.samples[i], x)) < 1e-4));
});
