// Score files, trial lists, transcripts and annotations in the layouts that the field writes.
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import eer from '../../src/cli/score/eer.ts';
import wer from '../../src/cli/score/wer.ts';
import { readManifest } from '../../src/dataio/manifest/read.ts';
import { readRttm, readUem } from '../../src/dataio/rttm.ts';
import { readTextGrid, readTimedPhonemes } from '../../src/dataio/textgrid.ts';
import { readScores, readTrials, writeScores } from '../../src/dataio/trials.ts';
import { setLogSink } from '../../src/support/log.ts';
import { logged, scratch } from './fixtures.ts';

setLogSink(() => undefined);
let count = 0;
const file = (text, ending = 'txt') => scratch(`${++count}.${ending}`, text);
const refused = (message: RegExp) => ({ name: 'InputError', message });
const each = (cases, check) => {
  for (const [name, value] of Object.entries(cases)) it(name, () => check(...[value].flat()));
};

describe('scores', () => {
  const trials = [
    ['a', 'b', 1, 0.9, 3.5],
    ['a', 'c', 0, 0.1, 4.5],
    ['d', 'e', 1, 0.8, 6.5],
    ['d', 'c', 0, -0.2, 2.1],
  ];
  const lines = (header, row) =>
    header +
    trials.map(([e, t, l, s, d], i) => `${row({ e, t, l, s, d, i, w: l ? 'target' : 'nontarget' })}\n`).join('');
  const comma = (value) => `${value}`.replace('.', ',');
  const key = file(lines('', ({ e, t, w }) => `${e} ${t} ${w}`));

  each(
    {
      'with a column after them': lines('label,score,duration\n', ({ l, s, d }) => `${l},${s},${d}`),
      'in any order, beside a decision': lines(
        'Duration\tScore\tDecision\tLabel\n',
        ({ l, s, d }) => `${d}\t${s}\t${1 - l}\t${l}`,
      ),
      "with pandas's index": lines(
        ',enrol,test,label,score\n',
        ({ i, e, t, l, s }) => `${i},${e},${t},${l ? 'True' : 'False'},${s}`,
      ),
      "with pandas's index and tabs": lines(
        '\tis_target\tcosine\tlength\n',
        ({ i, l, s, d }) => `${i}\t${l}\t${s}\t${d}`,
      ),
      "with pandas's numbered columns": lines('0,1\n', ({ l, s }) => `${l},${s}`),
      "from R's write.table": lines('"label" "score"\n', ({ i, l, s }) => `"${i + 1}" ${l} ${s}`),
      "from NumPy's savetxt": lines(
        '# score label duration\n',
        ({ l, s, d }) => `${s} ${l}.000000000000000000e+00 ${d}`,
      ),
      'with a title, semicolons and decimal commas': lines(
        'Run 1;;\n\nscore;target;dur\n',
        ({ l, s, d }) => `${comma(s)};${l};${comma(d)}`,
      ),
      'with quoted commas': lines('name,label,score\n', ({ l, s }) => `"Lee, Ann",${l},"${comma(s)}"`),
      'with numbered speakers and no header': lines('', ({ i, l, s }) => `${i % 2} ${i >> 1} ${l} ${s}`),
      'with spaces in some names': lines('', ({ i, t, l, s }) => `${i ? 'a' : 'my clip'} ${t} ${l} ${s}`),
      "as ASVspoof's": lines('', ({ e, l, s }) => `${e} - ${l ? 'bonafide' : 'spoof'} ${s}`),
      'under a comment and a title of four words': lines(
        '# scores of test set\nScores of the model\n',
        ({ e, t, l, s }) => `${e} ${t} ${l} ${s}`,
      ),
      'as distances': lines('label,distance\n', ({ l, s }) => `${l},${-s}`),
      'joined with cat': lines('label,score\n', ({ i, l, s }) => `${i === 2 ? 'label,score\n' : ''}${l},${s}`),
      'chosen by number': [lines('', ({ l, s, d }) => `${l},${s},${d}`), { score_column: '2' }],
      'chosen by name': [lines('label,raw,normed\n', ({ l, s, d }) => `${l},${d},${s}`), { score_column: 'normed' }],
      "as Kaldi's, with a trial list": [lines('', ({ e, t, s }) => `${e} ${t} ${s}`), { trials: key }],
      "as VoxSRC's": [lines('', ({ e, t, s }) => `${s} ${e} ${t}`), { trials: key }],
      "as NIST's": [
        lines('modelid\tsegmentid\tside\tLLR\n', ({ e, t, s }) => `${e}\t${t}\ta\t${s}`),
        {
          trials: file(
            lines('modelid\tsegmentid\tside\ttargettype\tgender\n', ({ e, t, w }) => `${e}\t${t}\ta\t${w}\tf`),
          ),
        },
      ],
    },
    (text, options) =>
      assert.deepEqual(readScores(file(text), options), { positive: [0.9, 0.8], negative: [0.1, -0.2] }),
  );

  describe('are refused', () =>
    each(
      {
        'in two columns': [
          lines('', ({ l, s, d }) => `${l} ${s} ${d}`),
          /column 2 \(0.9\) or column 3 \(3.5\).*--score-column/,
        ],
        'of two systems': [
          lines('label,score_a,score_b\n', ({ l, s, d }) => `${l},${s},${d}`),
          /`score_a`.* or `score_b`/,
        ],
        'with two columns of labels': [lines('', ({ l, s }) => `${l},${1 - l},${s}`), /label could be.*--label-column/],
        'with bare decimal commas': [lines('label,score\n', ({ l, s }) => `${l},${comma(s)}`), /line 2/],
        'with no labels': [lines('', ({ e, t, s }) => `${e} ${t} ${s}`), /--trials/],
        'with a third label': ['1 0.9\n0 0.1\n-1 0.5\n', /line 3: the labels have both 0 and -1/],
        'with thousands': ['1\t2.5\n0\t1,200\n', /line 2: the comma in 1,200/],
        'with no label in the first row': ['n/a a.wav b.wav x\n1 a.wav c.wav 0.5\n0 a.wav d.wav 0.1\n', /line 1/],
        "with a spreadsheet's error": ['1,0.5\n#N/A,0.3\n0,0.1\n', /line 2/],
        'with totals': [`${lines('label,score\n', ({ l, s }) => `${l},${s}`)}Total,1.6\n`, /line 6: .*Total/],
        'with a faulty first row': ['a b target oops\na c target 0.5\na d nontarget 0.1\n', /line 1/],
        'for a trial that has none': ['a b 0.5\na c 0.1\n', /line 3: .* has no score for d e/, { trials: key }],
      },
      (text, message, options) => assert.throws(() => readScores(file(text), options), refused(message)),
    ));

  it('say how they were read, unless a header or the usual layout did', async () => {
    const said = (text) => logged(() => readScores(file(text)));
    assert.match(
      (await said(lines('', ({ l, s }) => `${s} ${l}`))).join(),
      /reading column 2 as the label, column 1 as the score/,
    );
    assert.deepEqual(await said(lines('label,score\n', ({ l, s }) => `${l},${s}`)), []);
    assert.deepEqual(await said(lines('', ({ e, t, l, s }) => `${e} ${t} ${l} ${s}`)), []);
    assert.match(
      (await logged(() => eer.run(file('a b 1 0.1\na c 0 0.9\n'), {}))).join(),
      /different speakers score higher/,
    );
  });

  it('are found in a long list that is sorted by label', () => {
    const rows = Array.from({ length: 1000 }, (_, i) => `1,${i < 500 ? 1 : 0},${i}.5`);
    assert.equal(readScores(file(rows.join('\n'))).negative[0], 500.5);
  });

  it('read back whatever the names, and are not written unless finite', () => {
    const names = ['#1.wav', '#', 'a b.wav', 'a,1,0.5', '"q"', '1'];
    const list = names.map((enrol, i) => ({ enrol, test: names.at(-1 - i), same: i < 3 }));
    writeScores(scratch('scores.txt'), list, [0.5, 1.5, 2.5, 3.5, 4.5, 5.5]);
    assert.deepEqual(readScores(scratch('scores.txt')), { positive: [0.5, 1.5, 2.5], negative: [3.5, 4.5, 5.5] });
    assert.throws(
      () => writeScores(scratch('scores.txt'), list.slice(0, 1), [Number.NaN]),
      refused(/#1\.wav and 1 is NaN/),
    );
  });
});

describe('trials', () =>
  each(
    {
      'whose name starts with #': '# by hand\n#a b target\n#not a trial\n#a c nontarget\n',
      'with the test first': 'test,enrol,label\nb,#a,1\nc,#a,0\n',
      'under a header that has the word target': 'utt1 utt2 target\n#a b 1\n#a c 0\n',
      'with an index and other columns': ',gender,file1,file2,same\n0,f,#a,b,yes\n1,f,#a,c,no\n',
      'with their scores': '#a b 1 0.5\n#a c 0 0.25\n',
    },
    (text) =>
      assert.deepEqual(
        readTrials(file(text)).map(({ same, enrol, test }) => [same, enrol, test]),
        [
          [true, '#a', 'b'],
          [false, '#a', 'c'],
        ],
      ),
  ));

describe('transcripts', () => {
  const score = async (ref, hyp = ref.replace('cat', 'hat'), options = {}) =>
    (await wer.run(file(ref), file(hyp), options)).json;
  const both = 'id,reference,hypothesis\nu1,the cat sat,the hat sat\nu2,a dog,a dog\n';
  const nemo =
    '{"audio_filepath": "a.wav", "text": "the cat sat", "pred_text": "the hat sat"}\n{"audio_filepath": "b.wav", "text": "a dog", "pred_text": "a dog"}\n';
  const wide = 'u1,anna,the cat sat\nu2,ben,a dog\n';

  each(
    {
      'after a comma': 'utt1,the cat sat\nutt2,a dog\n',
      'after a semicolon, with names that have no digit': 'first;the cat sat\nsecond;a dog\n',
      'with commas of their own': 'utt1,the cat, sat\nutt2,"a, dog"\n',
      'under a title, before empty columns': 'Results,,\nutt1,the cat sat,\nutt2,a dog,\n',
      'before their ids': 'the cat sat,utt1\n"a, dog",utt2\n',
      'after a bar': 'LJ001-0001|the cat sat\nLJ001-0002|a dog\n',
      "as LJSpeech's": 'LJ001-0001|the "c.|the cat sat\nLJ001-0002|a dog|\n',
      'after a file name': 'my clip.wav,the cat sat\nyours.wav,a dog\n',
      "as sclite's trn": 'the cat sat (spk-utt1)\na dog\t(spk-utt2)\n',
      "as Common Voice's":
        'client_id\tpath\tsentence_id\tsentence\tup_votes\nx\ta.mp3\t1\tthe cat sat\t2\nx\tb.mp3\t2\ta dog\t0\n',
      "with pandas's index": ',file_name,transcription\n0,a.wav,the cat sat\n1,b.wav,a dog\n',
      "with pandas's index and no id": ',text\n0,the cat sat\n1,a dog\n',
      'in one column with a header': ['reference\nthe cat sat\na dog\n', 'hypothesis\nthe hat sat\na dog\n'],
      'with a title and a cell of two lines': 'Run 3;\nText;ID\n"the cat\nsat";u1\na dog;u2\n',
      'quoted by a spreadsheet on one side': ['u1\t"the cat, sat"\nu2\ta dog\n', 'u1 the hat, sat\nu2 a dog\n'],
      'side by side in one table': [both, both],
      "in NeMo's manifest": [nemo, nemo],
      "in SpeechBrain's manifest, and by id": [
        '{"u1": {"wav": "a.wav", "wrd": "the cat sat"}, "u2": {"wav": "b.wav", "wrd": "a dog"}}',
        '{"u2": "a dog", "u1": "the hat sat"}',
      ],
      'as STM and CTM': [
        ';; a comment\ncall A ann 2.0 3.0 <o,f0,female> a dog\ncall A ann 0.0 1.5 the cat sat\n',
        ['the', 'hat', 'sat', 'a', 'dog'].map((word, at) => `call A ${at / 2} 0.40 ${word} 0.9\n`).join(''),
      ],
      'in a column that a flag chooses': [wide, undefined, { refColumn: '3', hypColumn: '3' }],
      'under names that flags choose': [
        'Datei;Satz\na;the cat sat\nb;a dog\n',
        undefined,
        { idColumn: 'Datei', refColumn: 'Satz', hypColumn: 'satz' },
      ],
      'that are plain, with commas and remarks': 'Well, cat (laughs)\nYes, (laughs)\n',
    },
    async (...given) => {
      const { errors, words, utterances, format } = await score(...given);
      assert.deepEqual([errors, words, utterances], [1, 5, format === 'stm' ? 1 : 2]);
    },
  );

  describe('are refused', () =>
    each(
      {
        'in two columns': [wide, wide, /column 2 \(anna\) or column 3 \(the cat sat\).*--ref-column/],
        'before a speaker': ['u1|the cat sat|anna\n', 'u1|a\n', /column 2 .* or column 3/],
        'under two names': ['id,text,sentence\nu1,a,b\n', 'u1 a\n', /`text` or `sentence`/],
        'whose first words may be ids': [
          'alpha a b\nbeta c\n',
          'beta c\nalpha a b\n',
          /may be ids.*--format kaldi or --format plain/,
        ],
        'with ids on one side': ['a b\nc\n', 'utt1 a b\nutt2 c\n', /seems to have ids/],
        'with alternatives': ['{ a / the } cat (u1)\n', 'a cat (u1)\n', /line 1: .*sclite/],
        'as subtitles': ['1\n00:00:01,000 --> 00:00:02,000\nhello\n', 'hello\n', /subtitles/],
        'with totals': ['id,text,words_said\nu1,a b,2\nTotal,,2\n', 'u1 a\n', /line 3: this is a row of totals/],
      },
      (ref, hyp, message) => assert.rejects(score(ref, hyp), refused(message)),
    ));

  it('say how they were read, unless a header or a flag did', async () => {
    assert.match((await logged(() => score('u1,a cat\n'))).join(), /reading each line as an id, "," and the text/);
    assert.deepEqual(await logged(() => score('id,text\nu1,a cat\n')), []);
    assert.deepEqual(await logged(() => score('u1 a cat\n', undefined, { format: 'kaldi' })), []);
    assert.match(
      (await logged(() => score('Datei\tSatz\nu1\tcat\nu2\tb\n'))).join(),
      /line 1 is scored as an utterance/,
    );
  });
});

describe('a manifest', () => {
  each(
    {
      'names its row of totals': [
        'ID,duration,wav\na,1,a.wav\nb,2,b.wav\nTotal,3,\n',
        /line 4: the row "Total" sums up/,
      ],
      'names totals among figures alone': ['ID;duration\na;1,5\nGrand total;1,5\n', /line 3: the row "Grand total"/],
      'names an average after an index': [',ID,duration,wav\n0,a,1,a.wav\n1,mean,1.0,\n', /line 3: the row "mean"/],
      'refuses a start that a spreadsheet rounded': ['ID,start\na,1.23E+06\n', /start is "1.23E\+06"/],
      "refuses pandas's JSON by columns": ['{"wav": {"a": "a.wav"}, "duration": {"a": 1}}', /orient="index"/],
    },
    (text, message) => assert.throws(() => readManifest(file(text)), refused(message)),
  );

  it('keeps an utterance that is called total', () =>
    assert.equal(readManifest(file('ID,duration,wav\na,1,a.wav\ntotal,1,total.wav\n')).length, 2));

  it('may be JSON Lines', () =>
    assert.deepEqual(readManifest(file('{"id": "a", "duration": 1.5}\n\n{"id": 7, "wav": "b.wav"}\n', 'jsonl')), [
      { id: 'a', duration: 1.5 },
      { id: '7', wav: 'b.wav' },
    ]));
});

describe('RTTM', () => {
  const lines = (names, separator = ' ', recording = 'call') =>
    names
      .map((name, at) => ['SPEAKER', recording, 1, `${2 * at}.5`, 1, '<NA>', '<NA>', name, '<NA>'].join(separator))
      .join('\n');
  const speakers = (text) => [...readRttm(file(text)).get('call').speakers];

  it('with nine fields refuses names with spaces', () => {
    for (const names of [['speaker 1', 'speaker 2'], ['speaker 0', 'speaker 1'], ['Ann Lee']]) {
      assert.throws(() => speakers(lines(names)), refused(/seems to be a name with a space/));
    }
    assert.throws(() => speakers(lines(['a'], ' ', 'my call')), refused(/line 1: a recording's name/));
  });

  it('keeps confidences apart from names', () =>
    assert.deepEqual(speakers(lines(['a 0.9', 'a 1', 'b 1', 'a 0.25'])), ['a', 'b']));

  it('is read from a spreadsheet, as is UEM', () => {
    for (const separator of ['\t', ';', ',']) {
      assert.deepEqual(speakers(lines(['speaker 1', '"speaker 2"'], separator)), ['speaker 1', 'speaker 2']);
      const end = separator === ',' ? '"9,5"' : '9,5';
      assert.deepEqual(readUem(file(['call', 1, 0, end].join(separator))).get('call'), [{ start: 0, end: 9.5 }]);
    }
  });

  it('warns of end times in place of durations', async () => {
    const text = [
      [1, 4],
      [4, 6],
      [6, 9],
      [9, 12],
    ].map(([start, end], at) => `SPEAKER call 1 ${start} ${end} <NA> <NA> s${at % 2} <NA>`);
    assert.match((await logged(() => speakers(text.join('\n')))).join(), /seem to give end times/);
  });
});

describe('a TextGrid', () => {
  const tier = (name, size = 2) => `"IntervalTier"\n"${name}"\n0\n1\n${size}\n0\n0,5\n"SIL"\n0,5\n1\n"a"\n`;
  const grid = (...tiers) =>
    file(`File type = "ooTextFile"\nObject class = "TextGrid"\n0\n1\n<exists>\n${tiers.length}\n${tiers.join('')}`);

  it('may have decimal commas, and tiers of one name', () => {
    assert.deepEqual(readTimedPhonemes(grid(tier('words'), tier('phones'))).boundaries, [0.5, 1]);
    assert.deepEqual([...readTextGrid(grid(tier('a'), tier('a'))).keys()], ['a', 'a (2)']);
  });

  it("is refused with two speakers' phones, or with more intervals than it says", () => {
    assert.throws(
      () => readTimedPhonemes(grid(tier('words'), tier('A - phones'), tier('B - phones'))),
      refused(/`A - phones` and `B - phones`/),
    );
    assert.throws(() => readTextGrid(grid(tier('words', 1))), refused(/line 15: it holds more than its sizes say/));
  });
});
