// The VoxCeleb recipe and its commands, end to end on a few generated voices.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { encodeWav, generateVoice, joinSamples, readRttm, scoreTrials, writeAudio } from 'sbts';
import { generateCorpus } from '../../recipes/voxceleb/demo.ts';
import { writePieces } from '../../src/support/files.ts';
import { linkCorpus } from '../helpers/linked-corpus.ts';
import { assertClose } from '../helpers/parity.ts';
import { assertResumesExactly } from '../helpers/resume.ts';

const cwd = join(import.meta.dirname, '../..');
const scratch = mkdtempSync(join(tmpdir(), 'sbts-'));
after(() => rmSync(scratch, { recursive: true }));

function corpus(name, train_speakers) {
  generateCorpus({ folder: join(scratch, name), train_speakers, test_speakers: 2, recordings: 3, seconds: 0.8 });
  return join(scratch, name);
}
const sbts = (args, options = {}) =>
  spawnSync(process.execPath, ['bin/sbts.js', ...args], { cwd, encoding: 'utf8', ...options });
function json(args, options) {
  const { status, stdout, stderr } = sbts([...args, '--json'], options);
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}
const train = (yaml, data, output, ...flags) => [
  ...['train', 'recipes/voxceleb', `hparams/${yaml}.yaml`, `--data_folder=${data}`, `--output_folder=${output}`],
  ...['--sentence_len=0.5', '--batch_size=3', '--n_mels=12', '--emb_dim=8', '--number_of_epochs=2', '--num_workers=1'],
  ...['--NOISE_DATASET_URL=null', '--RIR_DATASET_URL=null'],
  ...flags,
];
const tinyEcapa = ['--embedding_model.channels=[16,16,16,16,24]', '--embedding_model.dropout=0.1', '--out_n_neurons=4'];

test('a run with augmentation and dropout that is killed ends as an unbroken one does', async () => {
  const data = corpus('resume', 4);
  const flags = [...tinyEcapa, '--step_size=4', '--ckpt_interval_steps=2'];
  await assertResumesExactly({
    command: (folder) => ['bin/sbts.js', ...train('train', data, folder, ...flags)],
    kills: 3,
  });
});

test('x-vector trains, and a resume with other speakers is refused', () => {
  const output = join(scratch, 'xvector');
  const flags = ['--embedding_model.tdnn_channels=[8,8,8,8,16]', '--out_n_neurons=6'];
  const first = sbts(train('xvector', corpus('four', 4), output, ...flags));
  assert.equal(first.status, 0, first.stderr);
  const second = sbts(train('xvector', corpus('six', 6), output, ...flags));
  assert.equal(second.status, 2);
  assert.match(second.stderr, /speakers are no longer those of .*label_encoder.txt.*--pretrained/);
});

test('a moved run whose corpus is gone serves each command', async (t) => {
  const [data, output, model] = [corpus('gone', 4), join(scratch, 'run'), join(scratch, 'moved run')];
  const { status, stderr } = sbts(train('small', data, output, ...tinyEcapa, '--score_norm=null'));
  assert.equal(status, 0, stderr);
  renameSync(output, model);
  const [a, b] = [1, 2].map((take) => join(scratch, `take $(${take}).wav`));
  renameSync(join(data, 'wav/id10005/demo/00001.wav'), a);
  renameSync(join(data, 'wav/id10005/demo/00002.wav'), b);
  rmSync(data, { recursive: true });
  const results = JSON.parse(readFileSync(join(model, 'results.json'), 'utf8')).test;

  await t.test('score eer repeats results.json', () => {
    assert.deepEqual(json(['score', 'eer', join(model, 'scores.txt')]), results);
  });

  await t.test("verify repeats the first trial's score, with the run's threshold", () => {
    const { score, threshold, same_speaker } = json(['verify', model, a, b]);
    assertClose(score, Number(readFileSync(join(model, 'scores.txt'), 'utf8').split(/\s/)[3]));
    assert.deepEqual([threshold, same_speaker], [results.threshold, score > threshold]);
  });

  await t.test('embed keeps the good files of a list with a bad one', () => {
    const { status, stdout, stderr } = sbts(['embed', model, a, 'absent.wav', b, '--json']);
    assert.deepEqual(
      JSON.parse(stdout).map(({ embedding }) => embedding?.length),
      [8, undefined, 8],
    );
    assert.equal(status, 2);
    assert.match(stderr, /absent.wav/);
  });

  const voices = [0, 1].flatMap((speaker) => [generateVoice({ speaker, seconds: 3 }).samples, new Float32Array(48000)]);
  const meeting = { samples: joinSamples(voices), sampleRate: 16000 };
  const [wav, rttm] = [join(scratch, 'meeting.wav'), join(scratch, 'meeting.rttm')];
  writeAudio(wav, meeting);
  const pcm = encodeWav(meeting).subarray(-2 * meeting.samples.length);

  await t.test('diarize writes RTTM, and never over its input', () => {
    assert.equal(json(['diarize', model, wav, '--speakers', '2', '--out', rttm]).speakers, 2);
    assert.equal(json(['score', 'der', rttm, rttm]).der, 0);
    assert.match(sbts(['diarize', model, wav, '--out', wav]).stderr, /would overwrite the input/);
  });

  await t.test('diarize --stream gives the same turns from a file and from standard input', () => {
    const { turns } = json(['diarize', model, wav, '--stream']);
    assert.ok(turns.length >= 2);
    assert.deepEqual(json(['diarize', model, '-', '--stream'], { input: pcm }).turns, turns);
  });

  await t.test('diarize --stream reports a turn while its input is open, and a signal keeps the file', async () => {
    const child = spawn(process.execPath, ['bin/sbts.js', 'diarize', model, '-', '--stream', '--out', rttm], { cwd });
    child.stdin.on('error', () => {}).write(pcm);
    assert.match(String(await once(child.stdout, 'data')), /^SPEAKER stdin 1 /);
    child.kill('SIGINT');
    assert.equal((await once(child, 'close'))[0], 130);
    assert.ok(readRttm(rttm).get('stdin').turns.length > 0);
  });
});

test('four million scores take less than 1 GB', () => {
  // Targets spread evenly over 0.4 to 1.4 and impostors over -0.5 to 0.5: both errors are 5 % at 0.45.
  function* blocks() {
    for (let block = 0; block < 2000; block++) {
      const line = (i) => {
        const u = (i * 2000 + block) / 2e6;
        const names = 'id10270/x6uYqmx31kE/00001.wav id10300/ize_eiCFEg0/00003.wav';
        return `${names} 1 ${(0.4 + u).toFixed(7)}\n${names} 0 ${(u - 0.5).toFixed(7)}\n`;
      };
      yield Array.from({ length: 1000 }, (_, i) => line(i)).join('');
    }
  }
  const file = join(scratch, 'scores.txt');
  writePieces(file, blocks());
  const reportPeak = 'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';
  const { stdout, stderr } = spawnSync(
    process.execPath,
    ['--import', reportPeak, 'bin/sbts.js', 'score', 'eer', file, '--json'],
    { cwd, encoding: 'utf8' },
  );
  const { eer, threshold, min_dcf } = JSON.parse(stdout);
  assertClose([eer / 100, threshold, min_dcf], [0.05, 0.45, 0.1]);
  assert.ok(Math.max(...stderr.match(/(?<=peak )\d+/g)) < 1e6, stderr);
});

test('a cohort of 400,000 embeddings of 512 values normalises a score', () => {
  // Against the enrolment, the impostors' cosines are spread evenly from 0 to 1, so the top 5 % are from 0.95 to 1.
  const at = (cosine) => new Float32Array(512).fill(cosine, 0, 1).fill(Math.sqrt(1 - cosine ** 2), 1, 2);
  const kinds = Array.from({ length: 4000 }, (_, n) => at((n + 0.5) / 4000));
  const cohort = Array.from({ length: 400000 }, (_, n) => kinds[(n * 7) % 4000]);
  const embeddings = new Map(Object.entries({ enrol: at(1), test: at(0.5) }));
  const options = { score_norm: 'z-norm', cohort, cohort_size: 20000 };
  assertClose(scoreTrials([{ enrol: 'enrol', test: 'test' }], embeddings, options), [
    (0.5 - 0.975) / (0.05 / 12 ** 0.5),
  ]);
});

test('preparation that is killed goes on from there, to the same manifests', async () => {
  const data_folder = join(scratch, 'linked');
  linkCorpus(data_folder, { files: 6000, speakers: 100, tested: 120, trials: 200 });
  const verification_pairs_file = join(data_folder, 'veri_test2.txt');
  const prepare = (name, before = '') => {
    const options = { data_folder, save_folder: join(scratch, name), verification_pairs_file, seg_dur: 0.1 };
    const code = `${before}; await (await import('sbts')).prepareVoxceleb(${JSON.stringify(options)})`;
    const args = ['--import', 'tsx', '--input-type=module', '-e', code];
    return spawnSync(process.execPath, args, { cwd, encoding: 'utf8' });
  };
  const killHalfWay = `import fs from 'node:fs'; import { syncBuiltinESMExports } from 'node:module';
    const { openSync } = fs;
    fs.openSync = (file, ...rest) => /id10050/.test(file) ? process.kill(process.pid, 'SIGKILL') : openSync(file, ...rest);
    syncBuiltinESMExports()`;
  assert.equal(prepare('killed', killHalfWay).signal, 'SIGKILL');
  assert.match(prepare('killed').stderr, /going on from the 29\d\d files/);
  assert.equal(prepare('unbroken').status, 0);
  for (const name of ['train.csv', 'dev.csv']) {
    assert.ok(readFileSync(join(scratch, 'killed', name)).equals(readFileSync(join(scratch, 'unbroken', name))));
  }
});
