// Valid audio that is easy to misread, damage that is easy to miss, and limits that hold before the memory is spent.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, readdirSync, readFileSync, truncateSync } from 'node:fs';
import { describe, it } from 'node:test';
import { audioInfo, readAudio, readAudioMultichannel, streamAudio } from '../../src/dataio/audio/read.ts';
import { joinSamples } from '../../src/dataio/audio/types.ts';
import { encodeWav } from '../../src/dataio/audio/write.ts';
import { loadObject } from '../../src/dataio/helpers/objects.ts';
import { checkManifest } from '../../src/dataio/manifest/check.ts';
import { readTorchCheckpoint } from '../../src/dataio/torch/checkpoint.ts';
import { readText } from '../../src/support/text.ts';
import { needsShared, shared } from '../helpers/shared.ts';
import { chunk, formatChunk, largestGap, logged, needsFfmpeg, pcm16, riff, scratch, tone } from './fixtures.ts';

const refused = (message: RegExp) => ({ name: 'InputError', message });
const floats = (name, ...channels) => scratch(name, encodeWav({ channels, sampleRate: 8000 }, { encoding: 'float32' }));
const needsFlac = { skip: needsFfmpeg.skip || (spawnSync('flac', ['-v']).status !== 0 && 'flac is not on PATH') };

/** A FLAC file from the reference encoder, and the samples that went in. */
function encodeFlac({ bits = 16, channels = 2, rate = 44100, wasted = 0, flags = [] }) {
  const [length, width] = [20_000, Math.ceil(bits / 8)];
  const data = Buffer.alloc(length * channels * width);
  let state = 1;
  const samples = Array.from({ length: channels }, (_, channel) =>
    Float32Array.from({ length }, (_, i) => {
      state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
      const value = i === 7 ? -1 : 0.6 * Math.sin(i / (9 + channel)) + (i > 9000 ? 0.39 : 0.01) * (state / 2 ** 31 - 1);
      const level = Math.round(value * 2 ** (bits - 1 - wasted)) / 2 ** (bits - 1 - wasted);
      data.writeIntLE(level * 2 ** (8 * width - 1), (i * channels + channel) * width, width);
      return level + 0;
    }),
  );
  const format = formatChunk({ channels, rate, bits: 8 * width, tag: 0xfffe }).subarray(8);
  format.writeUInt32LE(rate * channels * width, 8);
  const extension = Buffer.concat([pcm16(22, bits, 0, 0), Buffer.from('0100000000001000800000aa00389b71', 'hex')]);
  const stored = width === 1 ? data.map((byte) => byte ^ 0x80) : data;
  const wav = scratch('source.wav', riff(chunk('fmt ', Buffer.concat([format, extension])), chunk('data', stored)));
  const file = scratch('encoded.flac');
  execFileSync('flac', ['--totally-silent', '-f', '--lax', '--channel-map=none', ...flags, '-o', file, wav]);
  return { file, samples };
}

async function assertReads({ file, samples }) {
  const { channels } = await readAudioMultichannel(file);
  assert.deepEqual(
    channels.map((channel, at) => largestGap(channel, samples[at])),
    samples.map(() => 0),
  );
  assert.equal((await audioInfo(file)).frames, samples[0].length);
  const part = await readAudioMultichannel({ file, start: 17_001, stop: 19_000 });
  assert.equal(largestGap(part.channels[0], samples[0].slice(17_001, 19_000)), 0);
}

describe('FLAC', () => {
  for (const options of [
    ...[8, 12, 15, 20, 24, 32].map((bits) => ({ bits })),
    ...[16, 725, 16384, 65535].map((size) => ({ flags: [`--blocksize=${size}`] })),
    ...[35467, 39000, 134560, 384000, 768000].map((rate) => ({ rate })),
    { wasted: 5 },
    { channels: 3 },
    { channels: 8, bits: 24, rate: 192000, flags: ['-l', '32'] },
    { flags: ['-l', '0', '-r', '8,8'] },
    { flags: ['--disable-fixed-subframes', '--disable-constant-subframes', '-l', '0'] },
    { flags: ['--padding=16000000', '-S', '2000x', '-T', `COMMENT=${'x'.repeat(20_000)}`] },
  ]) {
    const name = JSON.stringify(options).slice(0, 70);
    it(`gives back what the reference encoder was given, with ${name}`, needsFlac, () =>
      assertReads(encodeFlac(options)),
    );
  }

  it('is read whole with a tag after its last frame', needsFlac, async () => {
    const encoded = encodeFlac({});
    appendFileSync(encoded.file, 'APETAGEX'.padEnd(300, 'x'));
    await assertReads(encoded);
  });

  it('is refused where ffmpeg would leave a damaged frame out', needsFlac, async () => {
    const bytes = readFileSync(encodeFlac({ bits: 12 }).file);
    const file = scratch('hole.flac', bytes.fill(1, 15_000, 15_100));
    await assert.rejects(readAudio({ file, start: 9000, stop: 9100 }), refused(/hole\.flac is .*damaged/));
  });

  it('is refused where its sample rate changes', needsFlac, async () => {
    // The same samples at two rates make frames of the same sizes, which can be spliced at any byte.
    const [slow, fast] = [32000, 48000].map((rate) => readFileSync(encodeFlac({ rate }).file));
    const second = slow.indexOf(slow.subarray(slow.indexOf('fff8', 0, 'hex')).subarray(0, 3), slow.length / 2);
    const file = scratch('two-rates.flac', Buffer.concat([slow.subarray(0, second), fast.subarray(second)]));
    await assert.rejects(readAudio(file), refused(/changes its format at 0\.\d\d s/));
  });

  it("of the format's conformance files equals ffmpeg's", {
    skip: needsFfmpeg.skip || needsShared('data/flac-conformance').skip,
  }, async () => {
    for (const name of readdirSync(shared('data/flac-conformance')).filter((name) => name.endsWith('.flac'))) {
      const file = shared('data/flac-conformance', name);
      const raw = execFileSync('ffmpeg', ['-v', 'error', '-i', file, '-f', 'f32le', '-'], { maxBuffer: 2 ** 28 });
      const { channels } = await readAudioMultichannel(file);
      const expected = new Float32Array(new Uint8Array(raw).buffer);
      assert.equal(expected.length, channels.length * channels[0].length);
      assert.ok(
        expected.every((x, i) => x === channels[i % channels.length][Math.floor(i / channels.length)]),
        name,
      );
    }
  });
});

describe('channels', () => {
  const left = tone(300, 8000, 300_000);

  it('that cancel give one of them, with a notice, read or streamed', async () => {
    const file = floats(
      'inverted.wav',
      left,
      left.map((x) => -0.9 * x),
    );
    const pieces = [];
    const messages = await logged(async () => {
      assert.equal(largestGap((await readAudio(file)).samples, left), 0);
      for await (const { samples } of streamAudio(file)) pieces.push(samples);
    });
    assert.equal(largestGap(joinSamples(pieces), left), 0);
    assert.deepEqual(messages, [`warn: ${file} has channels that cancel when they are mixed, so one of them is used.`]);
  });

  it('that are unrelated, or of which one is silent, give their mean', async () => {
    for (const right of [tone(470, 8000, left.length), new Float32Array(left.length)]) {
      const { samples } = await readAudio(floats('two.wav', left, right), { quiet: true });
      assert.ok(
        largestGap(
          samples,
          left.map((x, i) => (x + right[i]) / 2),
        ) < 1e-7,
      );
    }
  });
});

describe('damage', () => {
  it('is an error that names the file and the place, for a sample of 1e30', () =>
    assert.rejects(
      readAudio(floats('spike.wav', tone(300, 8000, 8000).fill(1e30, 4000, 4001))),
      refused(/spike\.wav is damaged: the sample at 0\.500 s is 1\.00e\+30/),
    ));

  it('is a warning, for a WAV header that an interrupted recorder left too short', async () => {
    const file = scratch('stale.wav', riff(formatChunk(), chunk('data', Buffer.alloc(9000, 200), 100)));
    assert.match((await logged(() => readAudio(file))).join(), /stale\.wav has 8900 bytes after the end/);
  });

  it('is a warning, where ffmpeg skips part of a file', needsFfmpeg, async () => {
    const mp3 = execFileSync('ffmpeg', [
      '-v',
      'error',
      '-i',
      floats('t.wav', tone(300, 8000, 40_000)),
      '-f',
      'mp3',
      '-',
    ]);
    const file = scratch('hole.mp3', mp3.fill(0x55, 2000, 2600));
    assert.match((await logged(() => readAudio(file))).join(), /hole\.mp3 has damage that ffmpeg skipped/);
  });
});

describe('a limit', { skip: process.platform === 'win32' && 'it needs sparse files' }, () => {
  const sparse = (name, head, size) => {
    truncateSync(scratch(name, head), size);
    return scratch(name);
  };
  /** Refuses in far less memory than the file has bytes. */
  async function assertRefusesEarly(read, message) {
    const before = process.resourceUsage().maxRSS;
    await assert.rejects(async () => read(), refused(message));
    assert.ok(process.resourceUsage().maxRSS - before < 100_000);
  }

  it('on samples is checked from the header, and a part is still read', async () => {
    const file = sparse('long.wav', riff(formatChunk(), chunk('data', pcm16(), 2 ** 30 + 2)), 44 + 2 ** 30 + 2);
    await assertRefusesEarly(() => readAudio(file), /long\.wav is too long to hold at once: 536870913 samples/);
    await assertRefusesEarly(() => readAudio({ file, stop: 2 ** 28 + 1 }, { sampleRate: 16000 }), /too long/);
    assert.equal((await readAudio({ file, start: 5, stop: 2 ** 24 + 9 })).samples.length, 2 ** 24 + 4);
  });

  it('of 4 GB, past which a WAV length wraps around, loses no audio', async () => {
    const file = sparse('wrapped.wav', riff(formatChunk(), chunk('data', pcm16(), 10)), 44 + 2 ** 32 + 10);
    assert.equal((await audioInfo(file)).frames, 2 ** 31 + 5);
  });

  it('on the kind of file is checked from its ends', async () => {
    await assertRefusesEarly(
      () => readTorchCheckpoint(sparse('half.ckpt', 'PK\x03\x04', 2 ** 30)),
      /half\.ckpt is cut off/,
    );
    await assertRefusesEarly(() => readTorchCheckpoint(sparse('film.ckpt', 'RIFF', 2 ** 30)), /begins with "RIFF/);
    await assertRefusesEarly(() => loadObject(sparse('film.pkl', 'RIFF', 2 ** 30)), /was not written by/);
    await assertRefusesEarly(() => readText(sparse('list.csv', '\x1f\x8b', 4e8)), /list\.csv is not a text file/);
  });
});

describe('checking a manifest', () => {
  const voice = tone(300, 8000, 8000);
  const good = floats('check/good.wav', voice);
  const problems = async (text, name = 'm.csv', options = {}) =>
    (await checkManifest(scratch(name, text), options)).problems.map(
      (each) => `${each.line} ${each.severity}: ${each.message}`,
    );

  for (const [fault, file, expected] of [
    [
      'NaN',
      scratch(
        'check/nan.wav',
        riff(formatChunk({ tag: 3, bits: 32 }), chunk('data', Buffer.from(voice.with(9, Number.NaN).buffer))),
      ),
      /^3 error: .*is NaN/,
    ],
    ['1e30', floats('check/spike.wav', voice.with(9, 1e30)), /^3 error: .*1\.00e\+30/],
    [
      'unscaled integers',
      floats(
        'check/loud.wav',
        voice.map((x) => x * 32768),
      ),
      /^3 warning: .*full scale is 1/,
    ],
    ['silence', floats('check/silent.wav', new Float32Array(8000)), /^3 warning: .*is silent/],
    [
      'channels that cancel',
      floats(
        'check/anti.wav',
        voice,
        voice.map((x) => -x),
      ),
      /^3 warning: .*cancel/,
    ],
    ['a few samples', floats('check/short.wav', voice.slice(0, 100)), /^3 warning: .*only 100 samples/],
    [
      'another rate',
      scratch('check/fast.wav', encodeWav({ samples: voice, sampleRate: 16000 })),
      /^3 warning: .*1 at 16000 Hz, 2 at 8000/,
    ],
  ]) {
    it(`finds ${fault}`, async () => {
      const found = await problems(`ID,wav\na,${good}\nb,${file}\nc,${good}\n`);
      assert.equal(found.length, 1, found.join());
      assert.match(found[0], expected);
    });
  }

  it('finds a FLAC file that is cut off, unless it reads only headers', needsFlac, async () => {
    const file = scratch('check/cut.flac', readFileSync(encodeFlac({}).file).subarray(0, 30_000));
    assert.match((await problems(`ID,wav\na,${file}\n`)).join(), /^2 error: .*cut off/);
    assert.deepEqual(await problems(`ID,wav\na,${file}\n`, 'm.csv', { decode: false }), []);
  });

  it('finds offsets in another unit, unequal pairs, and empty cells', async () => {
    const half = floats('check/half.wav', voice.slice(0, 4000));
    for (const [text, expected, name] of [
      [
        `ID,duration,wav,start,stop\na,0.5,${good},250,750\nb,1,${good},0,4000\n`,
        /^2 warning: start and stop span 0\.063 s[^\n]*$/,
      ],
      [`ID,noisy_wav,clean_wav\na,${good},${half}\n`, /^2 warning: .*half\.wav gives 4000 samples .* gives 8000/],
      [JSON.stringify({ a: { wav: { files: [good, half] } } }), /^1 error: .*Channels must match/, 'm.json'],
      [JSON.stringify({ a: { wav: good }, b: {} }), /^1 error: there is no wav here/, 'm.json'],
      [`ID,wav,spk_id\na,${good},x\nb,${good},\nc,${good},\n`, /^3 warning: there is no spk_id here, nor on line 4/],
      ['ID,path\na,a.mp3\n', /no column names audio/],
    ]) {
      assert.match((await problems(text, name)).join('\n'), expected);
    }
  });
});
