import '../helpers/device.ts';
import assert from 'node:assert/strict';
import { readFileSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, it } from 'node:test';
import fc from 'fast-check';
import { decodeInBackground, decodingThreadsStarted, endDecodingThreads } from '../../src/dataio/audio/threads.ts';
import {
  batchPadRight,
  CategoricalEncoder,
  DataLoader,
  DynamicItemDataset,
  generateImpulseResponse,
  generateNoise,
  generateVoice,
  PaddedBatch,
  readAudio,
  VOICE_PHONES,
  writeAudio,
  writeManifest,
} from '../../src/dataio/index.ts';
import { seedEverything, tf } from '../../src/engine/index.ts';
import { logged, rms, scratch } from './fixtures.ts';

const refused = (message: RegExp) => ({ name: 'InputError', message });
const numbered = (count: number) => new DynamicItemDataset(Array.from({ length: count }, (_, i) => ({ id: `${i}` })));

async function collect(loader, options = {}, take = (batch) => batch.id) {
  const batches = [];
  for await (const batch of loader.batches(options)) batches.push(take(batch));
  return batches;
}

describe('a dataset', () => {
  const rows = [
    { id: 'a', duration: 3, wrd: 'one two', rank: '10' },
    { id: 'b', duration: 1, wrd: 'three', rank: '9' },
    { id: 'c', duration: 3, wrd: 'four', rank: '100' },
  ];

  it('computes what is asked for, once, in whatever order items were added', async () => {
    const calls: string[] = [];
    const data = new DynamicItemDataset(rows)
      .addDynamicItem({
        takes: ['first', 'count'],
        provides: 'both',
        func: (first, count, { id }) => `${id} ${first} ${count}`,
      })
      .addDynamicItem({
        takes: 'wrd',
        provides: ['first', 'count'],
        func: async (wrd) => calls.push(wrd) && [wrd.split(' ')[0], wrd.length],
      })
      .addDynamicItem({ takes: 'wrd', provides: 'wrd', func: (wrd) => wrd.toUpperCase() })
      .addDynamicItem({ takes: 'wrd', provides: 'unused', func: () => assert.fail('not needed') })
      .setOutputKeys({ text: 'both', id: 'ID' });
    assert.deepEqual([await data.get(0), calls], [{ text: 'a ONE 7', id: 'a' }, ['ONE TWO']]);
  });

  it('names a misspelt key and a cycle', async () => {
    await assert.rejects(
      new DynamicItemDataset(rows).setOutputKeys(['durtion']).get(1),
      refused(/\(id b\).*Did you mean `duration`/),
    );
    const circular = new DynamicItemDataset(rows)
      .addDynamicItem({ takes: 'x', provides: 'y', func: String })
      .addDynamicItem({ takes: 'y', provides: 'x', func: String });
    await assert.rejects(circular.get(0), refused(/need each other/));
  });

  it('filters and sorts, with ties in order and numbers as numbers', () => {
    const data = new DynamicItemDataset(rows).addDynamicItem({
      takes: 'wrd',
      provides: 'size',
      func: (wrd) => wrd.length,
    });
    const ids = (options) => data.filteredSorted(options).column('id').join('');
    assert.equal(ids({ sort_key: 'duration' }), 'bac');
    assert.equal(ids({ sort_key: 'duration', reverse: true, select_n: 2 }), 'ac');
    assert.equal(ids({ sort_key: 'rank' }), 'bac');
    assert.equal(ids({ sort_key: 'size', key_min_value: { duration: 3 } }), 'ca');
    assert.equal(ids({ key_max_value: { size: 5 }, key_test: { id: (id) => id !== 'b' } }), 'c');
  });

  it('gives an item random numbers that depend on the seed, the epoch and its id alone', async () => {
    const data = numbered(2).addDynamicItem({ takes: [], provides: 'x', func: ({ random }) => random.uniform() });
    const draw = async (index, epoch, seed) => (await data.get(index, { epoch, seed })).x;
    const draws = [await draw(0, 1, 1), await draw(1, 1, 1), await draw(0, 2, 1), await draw(0, 1, 2)];
    assert.deepEqual([new Set(draws).size, await draw(0, 1, 1)], [4, draws[0]]);
  });
});

describe('a padded batch', () => {
  it("gives the results of SpeechBrain's examples", () => {
    const batch = new PaddedBatch([
      { id: 'ex1', foo: Float32Array.of(1), text: ['Hello'] },
      { id: 'ex2', foo: tf.tensor([2, 1]), text: ['How', 'are'] },
    ]);
    const [ids, { data, lengths, sizes }, text] = batch;
    assert.deepEqual(
      [ids, text, batch.length, batch.atPosition(0)],
      [['ex1', 'ex2'], [['Hello'], ['How', 'are']], 2, ids],
    );
    assert.deepEqual(
      [data.arraySync(), lengths.arraySync(), sizes],
      [
        [
          [1, 0],
          [2, 1],
        ],
        [0.5, 1],
        [1, 2],
      ],
    );
  });

  it('takes each of its options', () => {
    const items = [1, 2].map((n) => ({ label: Int32Array.of(n), wav: new Float32Array(n).fill(n) }));
    const listed = new PaddedBatch(items, { padded_keys: ['wav'], padding_kwargs: { value: -1 } });
    assert.deepEqual(
      [listed.label.arraySync(), listed.label.dtype, listed.wav.data.arraySync()],
      [
        [[1], [2]],
        'int32',
        [
          [1, -1],
          [2, 2],
        ],
      ],
    );
    assert.equal(new PaddedBatch(items, { padded_keys: [], nonpadded_stack: false }).label.length, 2);
    assert.deepEqual(
      new PaddedBatch(items, { apply_default_convert: false }).wav,
      items.map(({ wav }) => wav),
    );
    const padding_func = (arrays) => batchPadRight(arrays, { mode: 'replicate' });
    assert.deepEqual(new PaddedBatch(items, { padding_func }).wav.data.arraySync(), [
      [1, 1],
      [2, 2],
    ]);
    const arrays = [3, 6].map((n) => ({ data: Float32Array.from({ length: n }, (_, i) => i + 1), shape: [n] }));
    assert.deepEqual([...batchPadRight(arrays, { mode: 'reflect' }).data.slice(0, 6)], [1, 2, 3, 2, 1, 2]);
    assert.deepEqual([...batchPadRight(arrays, { mode: 'circular' }).data.slice(0, 6)], [1, 2, 3, 1, 2, 3]);
  });

  it('refuses audio at two rates', () => {
    const items = [8000, 16000].map((sampleRate) => ({ sig: { samples: new Float32Array(2), sampleRate } }));
    assert.throws(() => new PaddedBatch(items), refused(/8000 and 16000 Hz/));
  });

  it('puts every value in its place and pads the rest', () =>
    fc.assert(
      fc.property(fc.array(fc.tuple(fc.nat(4), fc.nat(3)), { minLength: 1, maxLength: 4 }), (shapes) => {
        const arrays = shapes.map((shape, n) => ({
          shape,
          data: Int32Array.from({ length: shape[0] * shape[1] }, (_, i) => 100 * n + i),
        }));
        const { data, shape, lengths } = batchPadRight(arrays, { value: -1 });
        const [, time, width] = shape;
        for (const [at, value] of data.entries()) {
          const [n, t, c] = [Math.floor(at / width / time), Math.floor(at / width) % time, at % width];
          assert.equal(value, t < shapes[n][0] && c < shapes[n][1] ? 100 * n + t * shapes[n][1] + c : -1);
        }
        assert.deepEqual(
          Array.from(lengths, (share) => Math.round(share * time)),
          shapes.map(([steps]) => steps),
        );
      }),
      { seed: 1 },
    ));
});

describe('a loader', () => {
  it('shuffles by the seed and the epoch alone', async () => {
    const order = async (seed, epoch, batch_size = 4) => {
      seedEverything(seed);
      return (await collect(new DataLoader(numbered(20), { batch_size, shuffle: true }), { epoch })).flat().join();
    };
    assert.equal(await order(1, 1), await order(1, 1, 3));
    assert.equal(new Set([await order(1, 1), await order(1, 2), await order(2, 1)]).size, 3);
  });

  it('gives each item once over all ranks, and resumes at any batch without reading what it skips', () =>
    fc.assert(
      fc.asyncProperty(
        fc.nat(25),
        fc.integer({ min: 1, max: 5 }),
        fc.integer({ min: 1, max: 3 }),
        fc.boolean(),
        fc.nat(4),
        async (count, batch_size, size, drop_last, skip) => {
          let reads = 0;
          const data = numbered(count).addDynamicItem({ takes: [], provides: 'x', func: () => reads++ });
          const loader = new DataLoader(data, { batch_size, drop_last, shuffle: true });
          const seen = [];
          for (let rank = 0; rank < size; rank++) {
            const shard = { rank, size };
            const batches = await collect(loader, { epoch: 3, shard });
            assert.equal(batches.length, loader.count(shard));
            reads = 0;
            assert.deepEqual(await collect(loader, { epoch: 3, shard, skip }), batches.slice(skip));
            assert.equal(reads, batches.slice(skip).flat().length);
            seen.push(...batches.flat());
          }
          const expected = drop_last ? count - (count % (batch_size * size)) : count;
          assert.deepEqual([seen.length, new Set(seen).size], [expected, expected]);
        },
      ),
      { seed: 1, numRuns: 60 },
    ));

  function corpus(name: string) {
    const rows = Array.from({ length: 12 }, (_, i) => ({ id: `u${i}`, wav: scratch(`${name}/${i}.wav`), start: 0 }));
    for (const [i, { wav }] of rows.entries())
      writeAudio(wav, { samples: new Float32Array(10 + i).fill(i / 16), sampleRate: 8000 });
    const open = () => {
      writeManifest(scratch(`${name}.csv`), rows);
      const data = DynamicItemDataset.fromManifest(scratch(`${name}.csv`))
        .addDynamicItem({ takes: ['wav', 'start'], provides: 'sig', func: (file, start) => readAudio({ file, start }) })
        .setOutputKeys(['id', 'sig']);
      return new DataLoader(data, { batch_size: 2 });
    };
    return { rows, open };
  }
  const firstSamples = (batch) => batch.sig.data.arraySync().map((row) => 16 * row[0]);

  it('goes on when a decoding thread dies, and leaves no tensor behind', async () => {
    const loader = corpus('dying').open();
    decodeInBackground(1)();
    await decodingThreadsStarted();
    const before = tf.memory().numTensors;
    const messages = await logged(async () => {
      const batches = await collect(loader, {}, (batch) => {
        if (batch.id[0] === 'u0') void endDecodingThreads();
        return firstSamples(batch);
      });
      assert.deepEqual(batches.flat(), [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]);
    });
    assert.match(messages.join(), /worker thread died.*goes on/);
    assert.equal(tf.memory().numTensors, before);
  });

  it('runs every batch before a file that was removed, then names its row', async () => {
    const { rows, open } = corpus('removed');
    const loader = open();
    rmSync(rows[5].wav);
    rmSync(rows[7].wav);
    const seen = [];
    await assert.rejects(
      collect(loader, {}, (batch) => seen.push(...batch.id)),
      refused(/removed\.csv, line 7: \(id u5\) Cannot read .*5\.wav: there is no such file/),
    );
    assert.deepEqual(seen, ['u0', 'u1', 'u2', 'u3']);
    assert.equal((await collect(loader, { skip: 4 })).length, 2);
  });

  it('names the row whose start is past the end', async () => {
    const { rows, open } = corpus('late');
    rows[2].start = 500;
    await assert.rejects(collect(open()), refused(/late\.csv, line 4: \(id u2\) start 500 is past the end/));
  });

  it('is never built on a manifest with a duplicate id, a missing file and a bad duration', () => {
    const data_folder = dirname(corpus('faulty').rows[0].wav);
    const file = scratch(
      'three.csv',
      'ID,duration,wav\na,1,$data_folder/0.wav\na,1,$data_folder/1.wav\nb,1,$data_folder/x.wav\nc,-1,$data_folder/2.wav\n',
    );
    assert.throws(
      () => DynamicItemDataset.fromManifest(file, { replacements: { data_folder } }),
      refused(/line 3: .*already.*line 4: .*does not exist.*line 5: .*duration/s),
    );
  });
});

describe('a label encoder', () => {
  it("reads and writes SpeechBrain's file", () => {
    const text =
      "'007' => 0\n7 => 1\n'it\\'s' => 2\n'<unk>' => 3\n================\n'starting_index' => 0\n'unk_label' => '<unk>'\n";
    const encoder = CategoricalEncoder.fromSaved(scratch('labels.txt', text.replace("'it\\'s'", '"it\'s"')));
    assert.deepEqual([...encoder.encodeSequence(['007', 7, "it's", '7'])], [0, 1, 2, 3]);
    encoder.save(scratch('again.txt'));
    assert.equal(readFileSync(scratch('again.txt'), 'utf8'), text);
    assert.throws(() => CategoricalEncoder.fromSaved(scratch('cut.txt', text.slice(0, 18))), refused(/cut off/));
  });

  it('learns labels once, and names one that training lacked', () => {
    const create = (labels) =>
      new CategoricalEncoder().loadOrCreate(scratch('once.txt'), {
        from_didatasets: [new DynamicItemDataset(labels.map((id) => ({ id })))],
        output_key: 'id',
      });
    assert.deepEqual(create(['bob', 'ann', 'bob']).labels, ['bob', 'ann']);
    assert.deepEqual(create(['ann']).insertLabel('<blank>', 0).decodeSequence([0, 1, 2]), ['<blank>', 'ann', 'bob']);
    assert.throws(() => create([]).encodeLabel('anne'), refused(/'anne' is not among the 2.*`ann`/));
  });

  it('keeps any label through its file', () =>
    fc.assert(
      fc.property(
        fc.uniqueArray(fc.oneof(fc.integer(), fc.string({ unit: fc.constantFrom(...'a \'"\\\n\t=>é\u2028') }))),
        (labels) => {
          new CategoricalEncoder().updateFromIterable(labels).save(scratch('any.txt'));
          assert.deepEqual(CategoricalEncoder.fromSaved(scratch('any.txt')).labels, labels);
        },
      ),
      { seed: 1, numRuns: 50 },
    ));
});

describe('generated audio', () => {
  /** Log energies in 20 bands up to 4 kHz, from one Goertzel filter each 25 Hz. */
  function bands(samples: Float32Array, smooth = 8) {
    const powers = Array.from({ length: 160 }, (_, bin) => {
      const factor = 2 * Math.cos((2 * Math.PI * 25 * (bin + 0.5)) / 8000);
      let [a, b] = [0, 0];
      for (const [i, x] of samples.entries())
        [a, b] = [x * Math.sin((Math.PI * i) / samples.length) + factor * a - b, a];
      return (a * a + b * b - factor * a * b) / samples.length;
    });
    return Array.from({ length: 160 / smooth }, (_, band) =>
      Math.log(powers.slice(band * smooth, (band + 1) * smooth).reduce((x, y) => x + y) + 1e-5),
    );
  }
  const distance = (a, b) => a.reduce((sum, x, i) => sum + (x - b[i]) ** 2, 0);
  const shareRecognised = (known, heard) =>
    heard.filter((x, i) => known.every((y) => distance(x, y) >= distance(x, known[i]))).length / heard.length;

  it('depends on its options alone, and has the length and level asked for', () => {
    const voice = (seed) => generateVoice({ speaker: 3, seed, seconds: 0.5 }).samples;
    const first = voice(1);
    seedEverything(99);
    assert.deepEqual(voice(1), first);
    assert.notDeepEqual(voice(2), first);
    assert.ok(first.length === 8000 && rms(first) > 0.02 && Math.max(...first.map(Math.abs)) < 1);
    assert.ok(Math.abs(rms(generateNoise({ seconds: 0.2 }).samples) - 0.05) < 1e-4);
  });

  it('has phones that a nearest neighbour tells apart in another take', () => {
    const phonesOf = (seed) => {
      const { samples, phones } = generateVoice({ seed, phones: VOICE_PHONES, sampleRate: 8000 });
      assert.equal(phones.at(-1).stop, samples.length);
      return phones.map(({ start, stop }) => bands(samples.subarray(start, stop)));
    };
    assert.ok(shareRecognised(phonesOf(1), phonesOf(2)) >= 0.9);
  });

  it('has speakers that a nearest neighbour tells apart in another take', () => {
    const speakers = (seed) =>
      [0, 1, 2, 3, 4, 5].map((speaker) =>
        bands(generateVoice({ speaker, seed, text: 'aeo', sampleRate: 8000 }).samples, 2),
      );
    assert.equal(shareRecognised(speakers(1), speakers(2)), 1);
  });

  it('has rooms that decay by 60 dB in the time asked for', () => {
    const { samples } = generateImpulseResponse({ rt60: 0.5 });
    const fall = 20 * Math.log10(rms(samples.subarray(1000, 2000)) / rms(samples.subarray(5000, 6000)));
    assert.ok(Math.abs(fall - 30) < 2, `${fall} dB in half the time`);
  });
});
