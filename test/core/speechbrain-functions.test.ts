// SpeechBrain's documented calls, made from YAML under its names. The expected values are those of its documentation.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { mock, test } from 'node:test';
import { kldivLoss, loadHyperparams, melSpectrogram, tf } from 'sbts';
import { casesIn, checkParity } from '../helpers/parity.ts';
import { folderWith } from '../helpers/scratch-files.ts';

const folder = folderWith({
  'a.csv': 'ID,duration,wav_path\nutt1,1.45,$data_folder/utt1.wav\n',
  'b.csv': 'ID,duration,wav_path\nutt2,2,b.wav\n',
  'a.json':
    '{"ex1": {"files": ["{ROOT}/mic1/ex1.wav"], "id": 1}, "ex2": {"files": [{"spk2": "{ROOT}/ex2.wav"}], "id": 2}}',
  'abc.txt': 'abc',
  'a.rttm': 'SPEAKER r1 1 0.0 1.0 <NA> <NA> s1 <NA> <NA>\n',
});
const at = (name) => join(folder, name);

/** Calls `speechbrain.<name>` with a list or a mapping of arguments. */
async function call(name, args) {
  const file = join(
    folderWith({ 'call.yaml': `value: !apply:speechbrain.${name} ${JSON.stringify(args)}` }),
    'call.yaml',
  );
  const { value } = await loadHyperparams(file);
  return value?.arraySync ? value.arraySync() : value;
}
const [signal, data, diarization] = ['processing.signal_processing', 'dataio.dataio', 'processing.diarization'].map(
  (module) => (name, args) => call(`${module}.${name}`, args),
);
const shapeOf = (nested) => (Array.isArray(nested) ? [nested.length, ...shapeOf(nested[0])] : []);
const filled = (shape, value) => (shape.length === 0 ? value : Array(shape[0]).fill(filled(shape.slice(1), value)));
const round = (values, digits) => [values].flat(9).map((value) => Number(value.toFixed(digits)) + 0);

test('signal processing', async () => {
  assert.deepEqual(round(await signal('dB_to_amplitude', { SNR: 10 }), 3), [3.162]);
  assert.equal(await signal('dB_to_amplitude', [0]), 1);
  const sine = [Array.from({ length: 16000 }, (_, n) => Number(Math.sin(n).toFixed(6)))];
  assert.deepEqual(round(await signal('compute_amplitude', [sine, 16000]), 4), [0.6366]);
  assert.deepEqual(await signal('rescale', [[[1, -3]], null, 6, 'peak']), [[2, -6]]);
  assert.deepEqual(await signal('normalize', { waveforms: [[1, -4]], amp_type: 'peak' }), [[0.25, -1]]);
  assert.deepEqual(shapeOf(await signal('overlap_and_add', [filled([5, 20], 1), 20])), [100]);
  const kernel = await signal('notch_filter', { notch_freq: 0.25 });
  assert.deepEqual(shapeOf(kernel), [1, 101, 1]);
  assert.deepEqual(shapeOf(await signal('convolve1d', [filled([1, 200, 1], 1), kernel])), [1, 100, 1]);
  const padded = { waveform: filled([1, 30, 1], 1), kernel: filled([1, 10, 1], 1), padding: [9, 0] };
  assert.deepEqual((await signal('convolve1d', padded)).flat(2).slice(7, 11), [8, 9, 10, 10]);
});

test('labels and lengths', async () => {
  const label = [
    [1, 0, 0],
    [2, 3, 0],
    [4, 5, 6],
  ];
  assert.deepEqual(await data('length_to_mask', { length: [1, 2, 3] }), [
    [1, 0, 0],
    [1, 1, 0],
    [1, 1, 1],
  ]);
  assert.deepEqual((await data('prepend_bos_token', [label, 7]))[1], [7, 2, 3, 0]);
  assert.deepEqual(await data('append_eos_token', { label, length: [1, 2, 3], eos_index: 7 }), [
    [1, 7, 0, 0],
    [2, 3, 7, 0],
    [4, 5, 6, 7],
  ]);
  const timed = { batch: filled([2, 16000], 1), relative_lens: [0.75, 1], rate: 16000 };
  assert.deepEqual(await data('relative_time_to_absolute', timed), [0.75, 1]);
  const spelt = await data('convert_index_to_lab', [
    [
      [4, 1],
      [1, 2, 3, 3, 4],
    ],
    { 1: 'h', 2: 'e', 3: 'l', 4: 'o' },
  ]);
  assert.deepEqual(
    spelt.map((letters) => letters.join('')),
    ['oh', 'hello'],
  );
  const [letters, words] = [
    [[...'ab_c_de'], [...'efg_hi']],
    [
      ['ab', 'c', 'de'],
      ['efg', 'hi'],
    ],
  ];
  assert.deepEqual(await data('merge_char', { sequences: letters }), words);
  assert.deepEqual(await data('split_word', [words, '_']), letters);
  assert.deepEqual(await call('decoders.ctc.filter_ctc_output', [['a', 'a', '-', 'b', 'b', '-', 'c'], '-']), [
    'a',
    'b',
    'c',
  ]);
  const { shape, lengths } = await call('utils.data_utils.batch_pad_right', { tensors: [[1], [2, 1]] });
  assert.deepEqual(
    [shape, [...lengths]],
    [
      [2, 2],
      [0.5, 1],
    ],
  );
});

test('files', async () => {
  assert.equal((await data('load_data_csv', [at('a.csv'), { data_folder: '/home' }])).utt1.wav_path, '/home/utt1.wav');
  const json = await data('load_data_json', { json_path: at('a.json'), replacements: { ROOT: '/home' } });
  assert.deepEqual([json.ex1.files[0], json.ex2.files[0].spk2], ['/home/mic1/ex1.wav', '/home/ex2.wav']);

  await data('write_audio', [at('mono.wav'), [0.5, -0.25], 16000]);
  assert.deepEqual(round([...(await data('read_audio', { waveforms_obj: at('mono.wav') })).samples], 4), [0.5, -0.25]);
  await data('write_audio', {
    filepath: at('stereo.wav'),
    audio: [
      [0.5, 0.125],
      [-0.25, 0],
    ],
    samplerate: 8000,
  });
  const { channels, sampleRate } = await data('read_audio_multichannel', [at('stereo.wav')]);
  assert.deepEqual(
    [channels.map((channel) => round([...channel], 4)), sampleRate],
    [
      [
        [0.5, -0.25],
        [0.125, 0],
      ],
      8000,
    ],
  );

  await data('save_pkl', { obj: [1, 2, 3, 4, 5], file: at('a.pkl') });
  assert.deepEqual(await data('load_pkl', { file: at('a.pkl') }), [1, 2, 3, 4, 5]);
  // The digest of "abc" in RFC 1321.
  assert.equal(await data('get_md5', { file: at('abc.txt') }), '900150983cd24fb0d6963f7d28e17f72');
  await data('save_md5', { files: [at('abc.txt')], out_file: at('md5.pkl') });
  assert.deepEqual(Object.values(await data('load_pickle', { pickle_path: at('md5.pkl') })), [
    '900150983cd24fb0d6963f7d28e17f72',
  ]);
  await data('merge_csvs', { data_folder: folder, csv_lst: ['a.csv', 'b.csv'], merged_csv: 'c.csv' });
  assert.deepEqual(Object.keys(await data('load_data_csv', { csv_path: at('c.csv') })), ['utt1', 'utt2']);
  await data('write_txt_file', [[1, 2, 3, 4], at('a.txt')]);
  assert.equal(readFileSync(at('a.txt'), 'utf8'), '1\n2\n3\n4\n');

  const { write } = process.stdout;
  const printed = [];
  const spy = mock.method(process.stdout, 'write', (text, ...rest) =>
    typeof text === 'string' ? printed.push(text) : write.call(process.stdout, text, ...rest),
  );
  await data('write_stdout', [[[1, 2, 3, 4]], at('unused.txt')]).finally(() => spy.mock.restore());
  assert.ok(printed.includes('[1, 2, 3, 4]\n'));
});

test('diarization', async () => {
  const segments = (...rows) => rows.map((row) => ['r1', ...row]);
  assert.deepEqual(
    [await diarization('is_overlapped', [5.5, 3.4]), await diarization('is_overlapped', { end1: 5.5, start2: 6.4 })],
    [true, false],
  );
  const tail = [
    [11.5, 13, 's2'],
    [14, 15, 's2'],
    [14.5, 15, 's1'],
  ];
  assert.deepEqual(
    await diarization('merge_ssegs_same_speaker', {
      lol: segments([5.5, 7, 's1'], [6.5, 9, 's1'], [8, 11, 's1'], ...tail),
    }),
    segments([5.5, 11, 's1'], ...tail),
  );
  assert.deepEqual(
    await diarization('distribute_overlap', [
      segments([5.5, 9, 's1'], [8, 11, 's2'], [11.5, 13, 's2'], [12, 15, 's1']),
    ]),
    segments([5.5, 8.5, 's1'], [8.5, 11, 's2'], [11.5, 12.5, 's2'], [12.5, 15, 's1']),
  );
  const turn = { start: 1, end: 2, speaker: 'a' };
  assert.deepEqual(await diarization('merge_ssegs_same_speaker', [[turn]]), [turn]);
  await diarization('write_rttm', { segs_list: segments([1, 2, 'a']), out_rttm_file: at('b.rttm') });
  assert.deepEqual((await diarization('read_rttm', [at('b.rttm')])).get('r1').turns, [turn]);

  const spkr_info = [...'aaaabbb'].map((part, n) => `SPKR-INFO ES2011${part} 0 <NA> <NA> <NA> unknown s${n} <NA> <NA>`);
  assert.equal(await diarization('get_oracle_num_spkrs', { rec_id: 'ES2011a', spkr_info }), 4);

  // Three groups, with the first point half linked to each of the others.
  const groups = [0, 0, 0, 1, 1, 1, 2, 2, 2, 2];
  const linked = (a, b) =>
    Math.min(a, b) === 0 && [3, 9].includes(Math.max(a, b)) ? 0.5 : Number(groups[a] === groups[b]);
  const affinity = groups.map((_, a) => groups.map((_, b) => linked(a, b)));
  const embedded = await diarization('spectral_embedding_sb', [affinity, 3]);
  assert.deepEqual(round([embedded[0], embedded[9]], 3).map(Math.abs), [0.075, 0.244, 0.285, 0.167, 0.044, 0.316]);
  const labels = await diarization('spectral_clustering_sb', [affinity, 3]);
  assert.deepEqual(
    labels.map((label) => [...new Set(labels)].indexOf(label)),
    groups,
  );
});

test('synthesis', async () => {
  const path = await call('lobes.models.FastSpeech2.maximum_path_numpy', [
    filled([2, 5, 100], 0.5),
    filled([2, 5, 100], 1),
  ]);
  assert.deepEqual([shapeOf(path), path.flat(2).reduce((sum, value) => sum + value)], [[2, 5, 100], 200]);

  const settings = { sample_rate: 8000, hop_length: 16, win_length: 32, n_fft: 32, n_mels: 4, f_min: 0, f_max: 4000 };
  const rest = { power: 1, normalized: false, norm: 'slaney', mel_scale: 'slaney', compression: true };
  const audio = [Array.from({ length: 64 }, (_, n) => (n % 8) / 8)];
  const expected = melSpectrogram(tf.tensor(audio), settings).arraySync();
  const mel = (args) => call('lobes.models.Tacotron2.mel_spectogram', args);
  assert.deepEqual(await mel([...Object.values({ ...settings, ...rest }), audio]), expected);
  assert.deepEqual(await mel({ ...settings, audio }), expected);
  assert.deepEqual(await mel([audio, settings]), expected);
});

test('choice and not_ let one key decide another', async () => {
  const yaml = `
    tokens: False
    size: !apply:speechbrain.utils.hparams.choice { value: !ref <tokens>, choices: { True: 513, False: 43 } }
    named: !apply:speechbrain.utils.hparams.choice [b, { a: 1, b: 2 }]
    other: !apply:speechbrain.utils.hparams.choice { value: c, choices: { a: 1 }, default: 7 }
    split: !apply:operator.not_ [!ref <tokens>]
    empty: !apply:operator.not_ [[]]`;
  const values = await loadHyperparams(join(folderWith({ 'a.yaml': yaml }), 'a.yaml'));
  assert.deepEqual({ ...values }, { tokens: false, size: 43, named: 2, other: 7, split: true, empty: true });
});

for (const name of casesIn('training').filter((name) => name.startsWith('kldiv'))) {
  test(`${name} has SpeechBrain's value and gradient`, () =>
    checkParity(`training/${name}`, undefined, (_, { scores, labels, length }, options) =>
      kldivLoss(scores, labels, { length, ...options }),
    ));
}
