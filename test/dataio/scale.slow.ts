import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { it } from 'node:test';
import { WavWriter, writeAudio } from '../../src/dataio/audio/write.ts';
import { writeFileAtomic } from '../../src/support/files.ts';
import { scratch, tone } from './fixtures.ts';

/** Runs `body` in a process of its own, and gives what it returns with that process's CPU time and peak memory. */
function measure(test, body: string) {
  const code = `import * as data from ${JSON.stringify(import.meta.resolve('../../src/dataio/index.ts'))};
    const result = await (async () => { ${body} })();
    const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
    console.log(JSON.stringify({ ...result, megabytes: maxRSS / 1024, seconds: (userCPUTime + systemCPUTime) / 1e6 }));`;
  const result = JSON.parse(
    execFileSync(process.execPath, ['--import', 'tsx', scratch('measure.mjs', code)], { encoding: 'utf8' }),
  );
  test.diagnostic(`${result.seconds.toFixed(1)} CPU seconds, ${result.megabytes.toFixed(0)} MB`);
  return result;
}

const FILES = 2000;
const folder = scratch('voxceleb/wav');
const path = (row: number) => `id${10000 + (row % 100)}/1zcIwhmdeo4/${String(row % FILES).padStart(5, '0')}`;
for (let file = 0; file < FILES; file++)
  writeAudio(`${folder}/${path(file)}.wav`, { samples: new Float32Array(8), sampleRate: 16000 });

const formats = {
  csv: [
    'ID,duration,wav,start,stop,spk_id\n',
    (row, id) => `${id},3.01,$data_folder/${path(row)}.wav,0,8,id${10000 + (row % 100)}\n`,
    '',
  ],
  'quoted.csv': [
    'ID,duration,wav,wrd\n',
    (row, id) => `"${id}",3.01,"$data_folder/${path(row)}.wav","well, ""so"" it is"\n`,
    '',
  ],
  json: [
    '{',
    (row, id) =>
      `${row ? ',' : ''}\n"${id}": {"duration": 3.01, "wav": "{data_folder}/${path(row)}.wav", "spk_id": "id${10000 + (row % 100)}"}`,
    '}',
  ],
};

for (const [extension, [head, line, tail]] of Object.entries(formats)) {
  it(`loads a million rows of ${extension} in 15 CPU seconds and 1 GB, and resumes late without the audio it skips`, (test) => {
    const file = scratch(`million.${extension}`);
    function* pieces() {
      yield head;
      for (let start = 0; start < 1e6; start += 1000) {
        yield Array.from({ length: 1000 }, (_, i) =>
          line(start + i, `${path(start + i).replaceAll('/', '--')}_${start + i}.0`),
        ).join('');
      }
      yield tail;
    }
    writeFileAtomic(file, pieces());
    const { rows, reads, batches, megabytes, seconds } = measure(
      test,
      `let [reads, batches] = [0, 0];
      const dataset = data.DynamicItemDataset.fromManifest(${JSON.stringify(file)}, { replacements: { data_folder: ${JSON.stringify(folder)} } })
        .addDynamicItem({ takes: 'wav', provides: 'sig', func: (wav) => ++reads && data.readAudio(wav) });
      const loader = new data.DataLoader(dataset, { batch_size: 32, shuffle: true });
      for await (const batch of loader.batches({ epoch: 2, skip: loader.length - 3 })) batches++;
      return { rows: dataset.length, reads, batches };`,
    );
    assert.deepEqual([rows, batches, reads], [1e6, 3, 96]);
    assert.ok(seconds < 15 && megabytes < 1000, `${seconds} s, ${megabytes} MB`);
  });
}

it('streams an hour of audio from one file to another in less memory than its samples take', (test) => {
  const [source, copy] = [scratch('hour.wav'), scratch('copy.wav')];
  const writer = new WavWriter(source, { sampleRate: 24000 });
  const minute = tone(440, 24000, 60 * 24000);
  for (let i = 0; i < 60; i++) writer.write(minute);
  writer.close();
  const { frames, megabytes } = measure(
    test,
    `const writer = new data.WavWriter(${JSON.stringify(copy)}, { sampleRate: 24000 });
    for await (const { samples } of data.streamAudio(${JSON.stringify(source)})) writer.write(samples);
    writer.close();
    return data.audioInfo(${JSON.stringify(copy)});`,
  );
  assert.equal(frames, 3600 * 24000);
  assert.ok(megabytes < (4 * frames) / 2 ** 20, `${megabytes} MB`);
});
