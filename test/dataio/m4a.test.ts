import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { before, describe, it } from 'node:test';
import fc from 'fast-check';
import { openM4a } from '../../src/dataio/audio/m4a.ts';
import { audioInfo, readAudio, readAudioMultichannel } from '../../src/dataio/audio/read.ts';
import { encodeWav } from '../../src/dataio/audio/write.ts';
import { generateVoice } from '../../src/dataio/generate/voice.ts';
import { mutations } from './arbitraries.ts';
import { largestGap, logged, needsFfmpeg, rms, scratch } from './fixtures.ts';

const asFile = (data) => ({ name: 'x', size: data.length, read: (at, length) => data.subarray(at, at + length) });

describe('M4A', needsFfmpeg, () => {
  // Bands of substituted noise differ from decoder to decoder, so most of these have none.
  const inProcess = {
    'mono.m4a': '-aac_pns 0',
    'stereo.m4a': '-aac_pns 0 -aac_is 0 -ac 2 -ar 44100 -t 1.3 -movflags +faststart',
    'unedited.m4a': '-aac_pns 0 -use_editlist 0 -t 1',
    'unedited-stereo.m4a': '-aac_pns 0 -aac_is 0 -use_editlist 0 -ac 2 -t 1',
    'film.mp4': '-map 1:v -map 0:a -c:v mpeg4 -aac_pns 0 -t 2.048',
  };
  const others = { 'fragments.m4a': '-movflags frag_keyframe+empty_moov -t 1', 'lossless.m4a': '-c:a alac -t 1' };
  const names = [...Object.keys({ ...inProcess, ...others }), 'noise.m4a', 'cut.m4a'];
  const ffmpeg = (...args) => execFileSync('ffmpeg', ['-v', 'error', ...args.flat(2)]);
  const reference = (name) => new Float32Array(new Uint8Array(readFileSync(scratch(`${name}.raw`))).buffer);

  before(() => {
    const source = scratch('voice.wav', encodeWav(generateVoice({ speaker: 1, seed: 1, seconds: 5 })));
    const outputs = Object.entries({ ...inProcess, ...others, 'noise.m4a': '-b:a 24k' });
    const sound = (name) => (name.endsWith('mp4') ? [] : ['-vn']);
    ffmpeg(
      ['-i', source, '-f', 'lavfi', '-i', 'color=s=16x16:d=3'],
      outputs.map(([name, args]) => [...sound(name), ...args.split(' '), scratch(name)]),
    );
    ffmpeg('-ss', '1.01', '-t', '2.5', '-i', scratch('mono.m4a'), '-c', 'copy', scratch('cut.m4a'));
    ffmpeg(
      names.map((name) => ['-i', scratch(name)]),
      names.map((name, at) => ['-map', `${at}:a`, '-f', 'f32le', scratch(`${name}.raw`)]),
    );
  });

  for (const name of names.filter((name) => name !== 'noise.m4a')) {
    it(`${name} has ffmpeg's length and samples, whole or in part`, async () => {
      const file = scratch(name);
      assert.equal(openM4a(asFile(readFileSync(file))) === undefined, name in others);
      const { channels, frames } = await audioInfo(file);
      const expected = reference(name).filter((_, i) => i % channels === channels - 1);
      // A release of ffmpeg may leave out the padding of the last packet.
      assert.ok(frames >= expected.length && frames < expected.length + 1024, `${frames}, not ${expected.length}`);
      const ranges =
        name in others
          ? [[0, expected.length]]
          : [
              [0, expected.length],
              [1, 2],
              [1023, 3073],
              [9999, expected.length],
            ];
      for (const [start, stop] of ranges) {
        const part = await readAudioMultichannel({ file, start, stop });
        assert.ok(largestGap(part.channels.at(-1), expected.slice(start, stop)) < 1e-5, `from ${start}`);
      }
    });
  }

  it('gives the same samples at every read, whatever was read between', async () => {
    const part = { file: scratch('noise.m4a'), start: 20_000, stop: 68_000 };
    const { samples } = await readAudio(part);
    await readAudio(scratch('noise.m4a'));
    assert.deepEqual((await readAudio(part)).samples, samples);
    const expected = reference('noise.m4a').slice(part.start, part.stop);
    assert.ok(rms(samples.map((x, i) => x - expected[i])) < 0.1 * rms(expected));
  });

  it('reads only the packets asked for, and warns of damage among them', async () => {
    const file = scratch('hole.m4a', readFileSync(scratch('mono.m4a')).fill(0x55, 3000, 4000));
    const late = () => readAudio({ file, start: 50_000, stop: 60_000 });
    assert.deepEqual(await logged(late), []);
    assert.ok(largestGap((await late()).samples, reference('mono.m4a').slice(50_000, 60_000)) < 1e-5);
    assert.match((await logged(() => readAudio(file))).join(), /hole\.m4a has damage that ffmpeg skipped/);
  });

  it('with a damaged index is opened or left to ffmpeg', () => {
    const bytes = readFileSync(scratch('stereo.m4a'));
    const opens = (damaged) =>
      (openM4a(asFile(Buffer.concat([damaged, bytes.subarray(1200)])))?.frames ?? 0) <= 2 ** 16;
    fc.assert(fc.property(mutations(bytes.subarray(0, 1200)), opens), { seed: 1, numRuns: 300 });
  });
});
