// The quick suite's properties at length. FUZZ_RUNS and FUZZ_SEED choose more cases, or others.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { it } from 'node:test';
import fc from 'fast-check';
import { encodeWav } from '../../src/dataio/audio/write.ts';
import { flacSurvives, properties } from './arbitraries.ts';
import { needsFfmpeg, scratch, tone } from './fixtures.ts';

const settings = { numRuns: Number(process.env.FUZZ_RUNS ?? 2000), seed: Number(process.env.FUZZ_SEED ?? 2) };

for (const [name, property] of Object.entries(properties)) it(name, () => fc.assert(property, settings));

it('a damaged FLAC file is read or refused', needsFfmpeg, () => {
  const wav = scratch('tone.wav', encodeWav({ samples: tone(440, 8000, 2400), sampleRate: 8000 }));
  execFileSync('ffmpeg', [
    '-v',
    'error',
    '-i',
    wav,
    '-frame_size',
    '192',
    '-metadata_header_padding',
    '0',
    scratch('tone.flac'),
  ]);
  return fc.assert(flacSurvives(readFileSync(scratch('tone.flac'))), {
    ...settings,
    numRuns: Math.ceil(settings.numRuns / 4),
  });
});
