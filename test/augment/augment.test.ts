import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import { describe, it } from 'node:test';
import { zipSync } from 'fflate';
import { warp } from '../../src/augment/spectrogram.ts';
import { randomState, restoreRandomState, scope, seedEverything, tf } from '../../src/engine/index.ts';
import * as api from '../../src/index.ts';
import { convolveLong } from '../../src/processing/fast-convolution.ts';
import { registry } from '../../src/registry.ts';
import { logged, rms, scratch, tone } from '../dataio/fixtures.ts';
import { sample } from '../helpers/gradcheck.ts';
import { captureLog } from '../helpers/log.ts';
import { assertClose, casesIn, loadCase } from '../helpers/parity.ts';

const { AddNoise, AddReverb, Augmenter, DropChunk, DropFreq, SpectrogramDrop, SpeedPerturb, Warping } = api;
const { encodeWav, prepareDatasetFromUrl, readManifest } = api;

const folderOf = (name: string, samples: Float32Array, sampleRate = 16000) =>
  dirname(scratch(`${name}/a.wav`, encodeWav({ samples, sampleRate }, { encoding: 'float32' })));

describe('agreement with SpeechBrain', () => {
  for (const name of casesIn('augment')) {
    it(name, async () => {
      const { options, inputs, outputs } = loadCase(`augment/${name}`);
      const [kind] = name.split(' ');
      const folder = inputs.sound && { folder: folderOf(name, inputs.sound.dataSync()) };
      const y =
        kind === 'Warping'
          ? warp(inputs.x, options.dim, options.cut, options.moved, options.mode)
          : await new api[kind]({ ...options, ...folder }).forward(inputs.x, inputs.lengths);
      assertClose(y, outputs.y);
    });
  }
});

it('convolves as the sum that defines it', () => {
  const [x, filter] = [sample([2, 700]), sample([1, 333])];
  const [rows, [taps]] = [x.arraySync(), filter.arraySync()];
  const expected = rows.map((row) =>
    Array.from({ length: 1032 }, (_, n) => taps.reduce((sum, tap, k) => sum + tap * (row[n - k] ?? 0), 0)),
  );
  assertClose(convolveLong(x, filter), tf.tensor(expected), 'result', { tolerance: 1e-5 });
});

describe('noise', () => {
  const speech = tone(300, 16000, 4000);
  const batch = () => tf.tensor([speech, speech.map((x, i) => (i < 2000 ? x : 0))]);
  const sources = {
    generated: {},
    'from a function': { noise_funct: (x) => sample(x.shape) },
    'from a short file at another rate, repeated': {
      folder: folderOf('short', tone(1000, 8000, 400), 8000),
      pad_noise: true,
    },
    'from a long file': { folder: folderOf('long', tone(100, 1000, 40_000), 1000) },
  };
  for (const [name, source] of Object.entries(sources)) {
    it(`${name} has the ratio asked for, and leaves padding silent`, async () => {
      const noisy = await new AddNoise({ snr_low: 20, snr_high: 20, ...source }).forward(batch(), tf.tensor([1, 0.5]));
      for (const [item, row] of noisy.arraySync().entries()) {
        const length = 4000 / (item + 1);
        const kept = speech.slice(0, length).map((x) => (x * 10) / 11);
        assertClose(20 * Math.log10(rms(kept) / rms(kept.map((x, i) => row[i] - x))), 20, 'dB', { tolerance: 1e-3 });
        assert.ok(row.slice(length).every((x) => x === 0));
      }
    });
  }

  it('keeps a silent clip finite, as do all the others, on one channel or two', async () => {
    const all = [
      new AddNoise({ folder: folderOf('silent', new Float32Array(9)) }),
      new AddReverb(),
      new DropFreq(),
      new DropChunk({ noise_factor: 1 }),
    ];
    for (const shape of [
      [2, 50],
      [2, 50, 2],
    ]) {
      for (const augment of all)
        assertClose(await augment.forward(tf.zeros(shape), tf.tensor([1, 0])), tf.zeros(shape));
    }
  });

  it('is refused from a folder with no audio', () =>
    assert.rejects(
      new AddNoise({ folder: dirname(scratch('none/readme.txt', 'x')) }).forward(batch()),
      /none holds no audio/,
    ));
});

it('drops chunks of the size asked for, inside each item', () => {
  const options = { drop_length_low: 10, drop_length_high: 10, drop_count_low: 1, drop_count_high: 1 };
  const lengths = tf.fill([50], 0.25);
  for (const row of new DropChunk(options).forward(tf.ones([50, 100]), lengths).arraySync()) {
    assert.match(row.join(''), /^1{0,15}0{10}1{75,}$/);
  }
  const noisy = new DropChunk({ drop_length_low: 5000, drop_length_high: 5000, noise_factor: 1 }).forward(
    tf.ones([1, 5000]),
  );
  assertClose(noisy.abs().mean(), 1, 'mean amplitude', { tolerance: 0.05 });
  assert.throws(
    () => new DropChunk({ drop_count_low: 4 }),
    /`drop_count_low`: must not be more than `drop_count_high`/,
  );
});

describe('SpecAugment', () => {
  const x = tf.range(1, 241).reshape([2, 20, 6]);
  const once = { drop_length_low: 3, drop_length_high: 3, drop_count_low: 1, drop_count_high: 1 };
  const fills = {
    zeros: (value) => value === 0,
    mean: (value) => value === 120.5,
    rand: (value) => value >= 1 && value <= 240,
    cutcat: (value, was) => Math.abs(value - was) === 120,
    swap: (value, was) => Math.abs(value - was) % 6 === 0 && value > 120 === was > 120,
  };
  for (const [replace, fits] of Object.entries(fills)) {
    it(`fills a stretch or a band of each item with ${replace}`, () => {
      for (const dim of [1, 2]) {
        const y = new SpectrogramDrop({ ...once, replace, dim }).forward(x);
        assert.ok(y.dataSync().every((value, at) => value === at + 1 || fits(value, at + 1)));
        const changed = y
          .notEqual(x)
          .cast('float32')
          .mean(3 - dim);
        for (const row of changed.arraySync()) assert.match(row.join(''), /^0*(111|1$|11$)0*$/);
      }
    });
  }

  it('warps within its window and keeps both ends', () => {
    const y = new Warping({ warp_window: 3, warp_mode: 'bilinear' }).forward(x);
    assert.ok(y.sub(x).abs().max().arraySync() <= 4 * 6);
    for (const step of [0, 19]) assertClose(y.slice([0, step], [2, 1]), x.slice([0, step], [2, 1]));
  });
});

describe('an augmenter', () => {
  const plus = (amount) => (x) => x.add(amount);
  const augmentations = [plus(10), { forward: async (x) => x.add(100) }];
  const both = { augmentations, min_augmentations: 2 };

  /** The first sample of each output, from items 1 to 4. Labels must follow their items. */
  async function run(options) {
    const augmenter = new Augmenter(options);
    const [y, lengths] = await augmenter.forward(tf.tensor([[1], [2], [3], [4]]), tf.tensor([0.125, 0.25, 0.375, 0.5]));
    const values = [...y.dataSync()];
    const items = values.map((value) => value % 10);
    assert.deepEqual(augmenter.replicateLabels([1, 2, 3, 4]), items);
    assert.deepEqual(augmenter.replicateMultipleLabels(tf.tensor([1, 2, 3, 4], [4], 'int32'))[0].arraySync(), items);
    assert.deepEqual(lengths.mul(8).arraySync(), items);
    return values;
  }

  const cases = [
    [{}, [111, 112, 113, 114]],
    [{ parallel_augment: true }, [11, 12, 13, 14, 101, 102, 103, 104]],
    [{ parallel_augment: true, parallel_augment_fixed_bs: true }, [11, 12, 103, 104]],
    [{ parallel_augment: true, parallel_augment_fixed_bs: true, augment_start_index: 3 }, [104]],
    [{ concat_original: true, augment_start_index: 1, augment_end_index: 3 }, [1, 2, 3, 4, 112, 113]],
    [
      { concat_original: true, concat_start_index: 2, concat_end_index: 9, augment_end_index: 1, repeat_augment: 2 },
      [3, 4, 111, 111],
    ],
    [{ enable_augmentations: [false, true], parallel_augment: true }, [101, 102, 103, 104]],
    [{ min_augmentations: 1, max_augmentations: 1 }, [11, 12, 13, 14]],
    [{ augment_prob: 0, concat_original: true }, [1, 2, 3, 4]],
    [{ repeat_augment: 0 }, [1, 2, 3, 4]],
    [{ augment_start_index: 4 }, [1, 2, 3, 4]],
  ];
  for (const [options, expected] of cases) {
    it(`follows ${JSON.stringify(options)}`, async () =>
      assert.deepEqual(await run({ ...both, ...options }), expected));
  }

  it('draws how many, which and whether', async () => {
    seedEverything(1);
    const seen = new Set();
    for (let i = 0; i < 40; i++)
      seen.add((await run({ augmentations, shuffle_augmentations: true, augment_prob: 0.7 }))[0]);
    assert.deepEqual(seen, new Set([1, 11, 101, 111]));
  });

  it('pads copies of unequal duration and rescales their lengths', async () => {
    const augmenter = new Augmenter({
      augmentations: [new SpeedPerturb({ orig_freq: 8000, speeds: [50] })],
      concat_original: true,
    });
    const [y, lengths] = await augmenter.forward(sample([2, 100]), tf.tensor([1, 0.5]));
    assert.deepEqual(
      [y.shape, lengths.arraySync()],
      [
        [4, 200],
        [0.5, 0.25, 1, 0.5],
      ],
    );
  });

  it('repeats itself exactly when rebuilt from a saved random state, and leaves no tensors', async () => {
    const folder = folderOf('resume', api.generateNoise().samples);
    const build = () =>
      new Augmenter({
        augmentations: [
          new AddNoise({ folder, snr_high: 15 }),
          new AddReverb(),
          new DropFreq(),
          new DropChunk({ noise_factor: 1 }),
          new SpeedPerturb({ orig_freq: 16000 }),
        ],
        min_augmentations: 5,
        shuffle_augmentations: true,
      });
    const [x, lengths] = [sample([3, 2000]), tf.tensor([1, 0.8, 0.5])];
    const step = (augmenter) => scope(async () => [...(await augmenter.forward(x, lengths))[0].dataSync()]);
    const unbroken = build();
    const first = await step(unbroken);
    const [state, tensors] = [randomState(), tf.memory().numTensors];
    const second = await step(unbroken);
    restoreRandomState(state);
    assert.deepEqual(await step(build()), second);
    assert.notDeepEqual(second, first);
    assert.equal(tf.memory().numTensors, tensors);
  });
});

describe('preparing noises', () => {
  const wav = encodeWav({ samples: tone(500, 8000, 20000), sampleRate: 8000 });

  async function withServer(files, work) {
    let requests = 0;
    const server = createServer((request, response) => {
      requests++;
      response.writeHead(request.url in files ? 200 : 404).end(files[request.url]);
    });
    await new Promise((done) => server.listen(0, '127.0.0.1', done));
    await logged(() => work(`http://127.0.0.1:${server.address().port}`)).finally(() =>
      server.close().closeAllConnections(),
    );
    return requests;
  }

  it('downloads a folder once, and lists it in pieces for AddNoise', async () => {
    const [dest_folder, csv_file] = [scratch('fetched/noise'), scratch('fetched/noise.csv')];
    const requests = await withServer(
      { '/n.zip': zipSync({ 'a/b.wav': wav, '__MACOSX/a/._b.wav': wav }) },
      async (url) => {
        await prepareDatasetFromUrl({ URL: `${url}/n.zip`, dest_folder, ext: 'wav', csv_file: scratch('whole.csv') });
        await prepareDatasetFromUrl({ URL: `${url}/n.zip`, dest_folder, ext: 'wav', csv_file, max_length: 1 });
      },
    );
    assert.equal(requests, 1);
    assert.deepEqual(
      readManifest(csv_file).map(({ wav, start, stop }) => [wav, start, stop]),
      [0, 8000].map((start) => [join(dest_folder, 'a/b.wav'), start, start + 8000]),
    );
    const noisy = await new AddNoise({ csv_file, sorting: 'ascending', start_index: 400 }).forward(tf.ones([1, 64]));
    assertClose(
      noisy,
      tone(500, 16000, 464, -Math.SQRT1_2)
        .slice(400)
        .map((x) => 0.5 - x),
      'mix',
      { tolerance: 1e-3 },
    );
  });

  it('goes on without an optional download, says so, and keeps to that on a resume', async (t) => {
    let log;
    process.env.SBTS_CACHE = scratch('cache');
    const [failed, fetched] = [scratch('optional/failed.csv'), scratch('optional/fetched.csv')];
    const requests = await withServer({ '/n.zip': zipSync({ 'b.wav': wav }) }, async (url) => {
      log = captureLog(t);
      for (const csv_file of [failed, failed, fetched, fetched]) {
        await prepareDatasetFromUrl({
          URL: url + (csv_file === failed ? '/absent' : '/n.zip'),
          csv_file,
          optional: true,
        });
      }
    });
    assert.deepEqual([requests, readManifest(failed).length, readManifest(fetched).length], [2, 0, 1]);
    assert.match(
      log.warnings().join('\n'),
      /^Cannot download .*404.* Going on with generated .*\n.*Delete it to download/,
    );
  });

  it('uses recordings that were put into an empty folder later, whatever their extension', async (t) => {
    captureLog(t);
    const options = { dest_folder: scratch('later'), csv_file: scratch('later.csv') };
    mkdirSync(options.dest_folder);
    await prepareDatasetFromUrl(options);
    writeFileSync(join(options.dest_folder, 'fan.flac'), wav);
    await prepareDatasetFromUrl(options);
    assert.equal(readManifest(options.csv_file).length, 1);
  });

  it("takes noise only from the part that a manifest's nested range names", async () => {
    const [file, csv_file] = [scratch('halves.wav'), scratch('halves.json')];
    api.writeAudio(file, { samples: new Float32Array(200).fill(0.5).fill(-0.5, 100), sampleRate: 16000 });
    writeFileSync(csv_file, JSON.stringify({ second: { wav: { file, start: 100, stop: 200 } } }));
    assertClose(await new AddNoise({ csv_file }).forward(tf.ones([8, 50])), tf.zeros([8, 50]), 'mix', { floor: 1e-5 });
  });

  it('leaves nothing behind when the download fails', async () => {
    const files = {
      '/cut.zip': zipSync({ 'a.wav': wav }, { level: 0 }).slice(0, 9000),
      '/up.zip': zipSync({ '../up.wav': wav }),
      '/page': 'hello',
    };
    const dest_folder = scratch('failed/noise');
    await withServer(files, async (url) => {
      for (const path of [...Object.keys(files), '/absent']) {
        const options = { URL: url + path, dest_folder, csv_file: scratch('failed.csv') };
        await assert.rejects(prepareDatasetFromUrl(options), {
          name: 'InputError',
          message: /Cannot download .* Put recordings in/,
        });
      }
    });
    assert.deepEqual([readdirSync(dirname(dest_folder)), existsSync(scratch('failed.csv'))], [[], false]);
  });
});

it("SpeechBrain's AddNoise adds white noise where it has no recordings", async () => {
  const clean = tf.ones([1, 20000]);
  const noisy = await new registry['speechbrain.augment.time_domain.AddNoise']().forward(clean);
  // At 0 dB the speech keeps half of its amplitude.
  const noise = noisy.sub(0.5).mul(2).dataSync();
  const correlation = (lag) => noise.reduce((sum, value, at) => sum + value * noise.at(at - lag), 0) / noise.length;
  assertClose([0, 1, 2, 5].map(correlation), [1, 0, 0, 0], 'correlations', { tolerance: 0.03 });
});
