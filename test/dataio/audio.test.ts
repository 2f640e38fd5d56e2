import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { before, describe, it } from 'node:test';
import fc from 'fast-check';
import { audioInfo, readAudio, readAudioMultichannel, streamAudio } from '../../src/dataio/audio/read.ts';
import { Resampler, resample } from '../../src/dataio/audio/resample.ts';
import { joinSamples } from '../../src/dataio/audio/types.ts';
import { encodeWav, WavWriter, writeAudio } from '../../src/dataio/audio/write.ts';
import { listFiles, listFolders } from '../../src/dataio/folders.ts';
import { checkManifest } from '../../src/dataio/manifest/check.ts';
import { flacSurvives } from './arbitraries.ts';
import { chunk, formatChunk, largestGap, logged, needsFfmpeg, pcm16, riff, rms, scratch, tone } from './fixtures.ts';

const samplesOf = async (source, options?) => (await readAudio(source, options)).samples;
const refused = (message: RegExp) => ({ name: 'InputError', message });

describe('WAV headers', () => {
  const data = pcm16(0, 16384, -32768, 8192);
  const expected = Float32Array.of(0, 0.5, -1, 0.25);
  const unpadded = Buffer.from('note\x01\0\0\0x');
  const files = {
    'broadcast and list chunks': riff(
      chunk('bext', Buffer.alloc(603)),
      formatChunk(),
      chunk('data', data),
      chunk('LIST', Buffer.alloc(8, 65)),
    ),
    'an odd chunk with no pad byte': riff(formatChunk(), unpadded, chunk('data', data)),
    'the format after the data': riff(chunk('data', data), formatChunk()),
    "ffmpeg's piped length": riff(formatChunk(), chunk('data', data, 0xffffffff)),
    "SoX's piped length": riff(formatChunk(), chunk('data', data, 0x7ffff000)),
    'a length left at zero': riff(formatChunk(), chunk('data', data, 0)),
  };
  for (const [name, bytes] of Object.entries(files)) {
    it(`reads ${name}`, async () => {
      assert.deepEqual(
        await logged(async () => assert.deepEqual(await samplesOf(scratch('h.wav', bytes)), expected)),
        [],
      );
    });
  }

  it('reads no samples from an empty data chunk that has tags after it', async () => {
    const file = scratch('empty.wav', riff(formatChunk(), chunk('data', pcm16()), chunk('LIST', Buffer.alloc(8))));
    assert.equal((await samplesOf(file)).length, 0);
  });

  it('reads what a cut-off file holds, with a warning, and sets no memory aside for the rest', async () => {
    const file = scratch('cut.wav', riff(formatChunk(), chunk('data', data, 4e9)));
    const messages = await logged(async () => assert.deepEqual(await samplesOf(file), expected));
    assert.match(messages.join(), /^warn: .*cut\.wav is cut off/);
  });

  it('refuses claims beyond the limits, and files that are not whole', async () => {
    const cases: [Buffer, RegExp][] = [
      [riff(formatChunk({ channels: 30000 }), chunk('data', data)), /claims 30000 channels/],
      [riff(formatChunk({ channels: 0 }), chunk('data', data)), /claims 0 channels/],
      [riff(formatChunk({ rate: 4e9 }), chunk('data', data)), /claims 4000000000 Hz/],
      [riff(formatChunk({ rate: 1 }), chunk('data', data)), /claims 1 Hz/],
      [riff(formatChunk(), Buffer.alloc(100_000)), /first 4096 chunks/],
      [riff(formatChunk()), /no data chunk/],
      [riff(formatChunk({ tag: 3, bits: 32 }), chunk('data', Buffer.from(Float32Array.of(Number.NaN).buffer))), /NaN/],
      [Buffer.alloc(0), /empty file/],
    ];
    for (const [bytes, message] of cases) await assert.rejects(readAudio(scratch('bad.wav', bytes)), refused(message));
    await assert.rejects(readAudio(scratch('absent.wav')), refused(/absent\.wav: there is no such file/));
    await assert.rejects(readAudio(dirname(scratch('x'))), refused(/is a folder/));
  });

  it('takes start and stop as SpeechBrain does', async () => {
    const file = scratch('part.wav', riff(formatChunk(), chunk('data', data)));
    assert.deepEqual(await samplesOf({ file, start: 1, stop: 3 }), expected.slice(1, 3));
    assert.deepEqual(await samplesOf({ file, start: '2', stop: '2' }), expected.slice(2));
    assert.deepEqual(await samplesOf({ file, stop: 1 }), expected.slice(0, 1));
    await assert.rejects(readAudio({ file, start: 4, stop: 9 }), refused(/start 4 is past the end .* \(4 samples/));
    await assert.rejects(readAudio({ file, start: 3, stop: 1 }), refused(/comes before/));
    await assert.rejects(readAudio({ file, start: 0.5 }), refused(/whole number/));
  });
});

describe('audio that ffmpeg wrote', needsFfmpeg, () => {
  const [rate, length] = [16000, 100_000];
  let state = 1;
  const noise = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return 0.2 * (state / 2 ** 32 - 0.5);
  };
  const left = tone(440, rate, length, 0.85).map((x) => (((x + noise()) * 2 ** 15) | 0) / 2 ** 15);
  const right = tone(1000, rate, length).map((x) => Math.round(x * 2 ** 15) / 2 ** 15);
  const lossless = {
    's16.wav': '',
    's24.wav': '-c:a pcm_s24le',
    's32.wav': '-c:a pcm_s32le',
    'f32.wav': '-c:a pcm_f32le',
    'f64.wav': '-c:a pcm_f64le',
    'rf64.wav': '-rf64 always',
    'bext.wav': '-write_bext 1',
    'flac-inside.wav': '-f flac',
    'wav-inside.mp3': '-f wav',
    's16.flac': '',
    's24.flac': '-sample_fmt s32',
    'small-frames.flac': '-frame_size 250',
    'a.aiff': '',
  };
  const lossy = {
    'u8.wav': '-c:a pcm_u8',
    'mulaw.wav': '-c:a pcm_mulaw',
    'a.mp3': '-b:a 128k',
    'a.m4a': '-b:a 128k',
    'a.opus': '-b:a 128k',
  };
  const others = {
    'six.wav': '-ac 6',
    'tiny.flac': '-t 0.15 -ac 1 -frame_size 192 -metadata_header_padding 0',
    'fine.flac': '-af volume=0.99:precision=double -sample_fmt s32',
  };
  const ffmpeg = (...args: string[]) => execFileSync('ffmpeg', ['-v', 'error', ...args], { maxBuffer: 2 ** 26 });

  before(() => {
    const interleaved = Int16Array.from({ length: 2 * length }, (_, i) => (i % 2 ? right : left)[i >> 1] * 2 ** 15);
    const source = scratch(
      'source.wav',
      riff(formatChunk({ channels: 2, rate }), chunk('data', Buffer.from(interleaved.buffer))),
    );
    const outputs = Object.entries({ ...lossless, ...lossy, ...others });
    ffmpeg('-i', source, ...outputs.flatMap(([name, args]) => [...args.split(' ').filter(Boolean), scratch(name)]));
    scratch('piped.flac', ffmpeg('-i', source, '-f', 'flac', '-'));
    const header = `NIST_1A\n   1024\nsample_count -i ${length}\nchannel_count -i 2\nsample_rate -i ${rate}\nsample_n_bytes -i 2\nsample_byte_format -s2 01\nsample_coding -s3 pcm\nend_head\n`;
    scratch('a.sph', Buffer.concat([Buffer.from(header.padEnd(1024)), Buffer.from(interleaved.buffer)]));
    const id3 = Buffer.concat([Buffer.from('ID3\x04\0\0\0\0\x01\x02'), Buffer.alloc(130)]);
    scratch('tagged.flac', Buffer.concat([id3, readFileSync(scratch('s16.flac')), Buffer.from('TAG'.padEnd(128))]));
  });

  for (const name of [...Object.keys(lossless), 'piped.flac', 'tagged.flac', 'a.sph']) {
    it(`gives the exact samples of ${name}`, async () => {
      const { channels, sampleRate } = await readAudioMultichannel(scratch(name));
      assert.deepEqual([sampleRate, largestGap(channels[0], left), largestGap(channels[1], right)], [rate, 0, 0]);
    });
  }

  for (const name of Object.keys(lossy)) {
    it(`reads ${name} in step with its source`, async () => {
      const part = { file: scratch(name), start: name === 'a.opus' ? 30000 : 10000 };
      const { channels } = await readAudioMultichannel(part, { sampleRate: rate, quiet: true });
      assert.ok(rms(channels[1].slice(100, 5000).map((x, i) => x - right[10100 + i])) < 0.03);
    });
  }

  it('reads 24-bit FLAC to the last bit', async () => {
    const reference = new Float32Array(new Uint8Array(ffmpeg('-i', scratch('fine.flac'), '-f', 'f32le', '-')).buffer);
    const { channels } = await readAudioMultichannel(scratch('fine.flac'));
    assert.equal(
      largestGap(
        channels[0],
        reference.filter((_, i) => i % 2 === 0),
      ),
      0,
    );
  });

  it('reads any range of a FLAC file', () =>
    fc.assert(
      fc.asyncProperty(
        fc.constantFrom('s16.flac', 'small-frames.flac', 'piped.flac'),
        fc.oneof(fc.nat(length - 1), fc.constantFrom(0, length - 1)),
        fc.integer({ min: 1, max: 9000 }),
        async (name, start, count) => {
          const stop = Math.min(length, start + count);
          const { channels } = await readAudioMultichannel({ file: scratch(name), start, stop });
          assert.deepEqual(channels[0], left.slice(start, stop));
        },
      ),
      { seed: 1, numRuns: 80 },
    ));

  it('decodes only the FLAC frames asked for, and names the place of a damaged one', async () => {
    const bytes = readFileSync(scratch('s16.flac'));
    const file = scratch('damaged.flac', Buffer.from(bytes).fill(0, 20000, 20100));
    assert.deepEqual((await readAudioMultichannel({ file, start: 90000 })).channels[0], left.slice(90000));
    await assert.rejects(readAudio(file), refused(/damaged\.flac is damaged: .* at 0\.\d\d s/));
    await assert.rejects(readAudio(scratch('cut.flac', bytes.subarray(0, 50000))), refused(/cut off/));
  });

  it('reads or refuses a damaged FLAC file', () =>
    fc.assert(flacSurvives(readFileSync(scratch('tiny.flac'))), { seed: 1, numRuns: 100 }));

  it('gives exact lengths, with or without one in the header', async () => {
    for (const name of ['rf64.wav', 's16.flac', 'piped.flac', 'a.mp3']) {
      assert.deepEqual(await audioInfo(scratch(name)), {
        sampleRate: rate,
        channels: 2,
        frames: length,
        duration: 6.25,
      });
    }
    assert.equal((await readAudioMultichannel(scratch('six.wav'))).channels.length, 6);
  });

  it('treats a name as a name', async () => {
    const folder = process.cwd();
    process.chdir(dirname(scratch('x')));
    try {
      for (const name of ['-i it\'s "$(touch made)".aiff', 'concat:a b.aiff']) {
        copyFileSync('a.aiff', name);
        assert.deepEqual(
          (await readAudioMultichannel({ file: name, start: 7, stop: 99 })).channels[0],
          left.slice(7, 99),
        );
      }
      assert.ok(!existsSync('made'));
    } finally {
      process.chdir(folder);
    }
  });

  it('says that a text file is not audio', () =>
    assert.rejects(readAudio(scratch('notes.wav', 'hello\n'.repeat(50))), refused(/notes\.wav is not audio/)));

  it('warns of an MP3 60 ms shorter than its manifest says, and refuses a start past its end', async () => {
    const file = scratch('a.mp3');
    const rows = `ID,duration,wav,start,stop\nshort,6.31,${file},0,100960\nwhole,6.31,${file},,\nlate,1,${file},160000,176000\n`;
    const { problems } = await checkManifest(scratch('mp3.csv', rows));
    assert.deepEqual(
      problems.map(({ line, id, severity }) => [line, id, severity]),
      [
        [2, 'short', 'warning'],
        [3, 'whole', 'warning'],
        [4, 'late', 'error'],
      ],
    );
    assert.match(problems[0].message, /60 ms shorter/);
    assert.match(problems[1].message, /60 ms shorter/);
    const messages = await logged(async () =>
      assert.equal((await samplesOf({ file, stop: 100960 }, { quiet: true })).length, length),
    );
    assert.match(messages.join(), /^warn: .*a\.mp3 is 60 ms shorter/);
    await assert.rejects(readAudio({ file, start: 160000 }), refused(/start 160000 is past the end/));
  });

  it('writes WAV files that ffmpeg reads', () => {
    for (const encoding of ['pcm16', 'pcm24', 'float32'] as const) {
      writeAudio(
        scratch('ours.wav'),
        { channels: [left.slice(0, 999), right.slice(0, 999)], sampleRate: rate },
        { encoding },
      );
      const back = new Float32Array(new Uint8Array(ffmpeg('-i', scratch('ours.wav'), '-f', 'f32le', '-')).buffer);
      assert.equal(
        largestGap(
          back,
          Float32Array.from({ length: 1998 }, (_, i) => (i % 2 ? right : left)[i >> 1]),
        ),
        0,
      );
    }
  });
});

describe('resampling', () => {
  const inner = (samples: Float32Array) => samples.slice(200, -200);

  for (const [from, to] of [
    [48000, 16000],
    [44100, 16000],
    [8000, 22050],
    [44101, 16000],
  ]) {
    it(`keeps a tone from ${from} to ${to} Hz`, () => {
      const hertz = 0.4 * Math.min(from, to);
      const { samples } = resample({ samples: tone(hertz, from, 5000), sampleRate: from }, to);
      assert.equal(samples.length, Math.ceil((5000 * to) / from));
      assert.ok(largestGap(inner(samples), inner(tone(hertz, to, samples.length))) < 2e-4);
    });
  }

  it('removes what the new rate cannot hold, by 80 dB', () => {
    const { samples } = resample({ samples: tone(8100, 48000, 9000, 1), sampleRate: 48000 }, 16000);
    assert.ok(rms(inner(samples)) < 1e-4 * Math.SQRT1_2);
  });

  it('gives the same samples however the input is cut', () => {
    const rates = fc.constantFrom(8000, 11025, 16000, 48000);
    fc.assert(
      fc.property(rates, rates, fc.array(fc.nat(300), { maxLength: 5 }), (from, to, sizes) => {
        const pieces = sizes.map((size, index) => tone(300 * (index + 1), from, size));
        const resampler = new Resampler(from, to);
        const streamed = joinSamples([...pieces.map((piece) => resampler.push(piece)), resampler.flush()]);
        assert.deepEqual(streamed, resample({ samples: joinSamples(pieces), sampleRate: from }, to).samples);
      }),
      { seed: 1, numRuns: 40 },
    );
  });

  it('mixes 48 kHz stereo down to 16 kHz, with one notice for all such files', async () => {
    const channels = [tone(500, 48000, 4800, 0.2), tone(500, 48000, 4800, 0.6)];
    const messages = await logged(async () => {
      for (const name of ['one.wav', 'two.wav']) {
        const samples = await samplesOf(scratch(name, encodeWav({ channels, sampleRate: 48000 })), {
          sampleRate: 16000,
        });
        assert.ok(largestGap(inner(samples), inner(tone(500, 16000, 1600, 0.4))) < 2e-4);
      }
    });
    assert.equal(messages.length, 1);
    assert.match(messages[0], /one\.wav: mixing 2 channels down to one and resampling from 48000 Hz to 16000 Hz/);
  });
});

describe('long recordings', () => {
  it('are written and read in pieces', async () => {
    const file = scratch('long/long.wav');
    const writer = new WavWriter(file, { sampleRate: 16000 });
    for (let piece = 0; piece < 6; piece++) writer.write(tone(400, 16000, 50_000));
    assert.ok(!existsSync(file));
    writer.close();
    const pieces: Float32Array[] = [];
    for await (const { samples } of streamAudio(file, { sampleRate: 8000, quiet: true })) pieces.push(samples);
    assert.ok(pieces.length > 1);
    assert.ok(largestGap(joinSamples(pieces).slice(200, -200), tone(400, 8000, 150_000).slice(200, -200)) < 2e-4);
  });

  it('leave nothing behind when writing fails, and the old file whole', () => {
    const file = scratch('failed/out.wav', 'old');
    assert.throws(() => writeAudio(file, { samples: Float32Array.of(0, Number.NaN), sampleRate: 8000 }), /holds NaN/);
    assert.throws(
      () => writeAudio(scratch('failed/out.mp3'), { samples: Float32Array.of(0), sampleRate: 8000 }),
      /writes WAV/,
    );
    assert.deepEqual([readdirSync(dirname(file)), readFileSync(file, 'utf8')], [['out.wav'], 'old']);
  });

  it('clip with a warning, and never wrap around', async () => {
    const messages = await logged(() =>
      writeAudio(scratch('loud.wav'), { samples: Float32Array.of(2, -2), sampleRate: 8000 }),
    );
    assert.match(messages.join(), /2 samples were beyond full scale/);
    assert.deepEqual(readFileSync(scratch('loud.wav')).subarray(44), pcm16(32767, -32768));
  });
});

it('reads the microphones of an array from several files', async () => {
  const files = [[1, 2, 3], [4, 5, 6], [7]].map((values, index) =>
    scratch(`mic${index}.wav`, riff(formatChunk(), chunk('data', pcm16(...values)))),
  );
  const { channels } = await readAudioMultichannel({ files: files.slice(0, 2), start: 1, stop: 3 });
  assert.deepEqual(
    channels.map((samples) => [...samples].map((x) => x * 32768)),
    [
      [2, 3],
      [5, 6],
    ],
  );
  await assert.rejects(readAudioMultichannel({ files }), refused(/mic2\.wav has 1 samples/));
});

it('lists a corpus past clutter and through links, without looping', async () => {
  for (const name of [
    'b/2.WAV',
    'b/1.wav',
    'b/._1.wav',
    'b/1.txt',
    '.DS_Store',
    '__MACOSX/b/1.wav',
    '../elsewhere/3.flac',
  ])
    scratch(`corpus/${name}`, 'x');
  const corpus = scratch('corpus');
  symlinkSync(scratch('elsewhere'), scratch('corpus/a'));
  symlinkSync(corpus, scratch('corpus/b/up'));
  symlinkSync('gone.wav', scratch('corpus/broken.wav'));
  const messages = await logged(() => {
    assert.deepEqual(
      listFiles(corpus).map((file) => relative(corpus, file)),
      ['a/3.flac', 'b/1.wav', 'b/2.WAV'],
    );
    assert.deepEqual(listFolders(corpus), ['a', 'b']);
    assert.equal(listFiles(corpus, ['wav']).length, 2);
  });
  assert.match(messages.join(), /broken\.wav is a link to nothing/);
});
