// Has a Tacotron run speak the held-out sentences of piper-corpus.py, and vocoders rebuild them, for tts-judge.py.
// Usage: node --import tsx scripts/figures/tts-speak.ts TTS_RUN CORPUS OUT [VOCODER...] [--rows PATTERN]
// Each folder of OUT is one row of the judge's table, and --rows picks some by name.
// A voice's reference is its first clip of dev-clean.
import { basename, join } from 'node:path';
import { parseArgs } from 'node:util';
import {
  listFiles,
  type MSTacotron2,
  melSpectrogram,
  readAudio,
  readText,
  scope,
  type Tensor,
  tf,
  type Vocoder,
  vocoderFor,
  writeAudio,
  writeFileAtomic,
} from '../../src/index.ts';
import { loadAcousticModel } from '../../src/inference/synthesis/synthesizer.ts';

const { values, positionals } = parseArgs({
  options: { rows: { type: 'string', default: '' } },
  allowPositionals: true,
});
const [run, corpus, out, ...trained] = positionals;
const acoustic = await loadAcousticModel(run);
const network = await acoustic.model.get<MSTacotron2>('model');
const sampleRate = acoustic.mel.sample_rate;

type Spectrogram = (file: string) => Promise<{ mel: Tensor; stopped: boolean }>;

/** Sentences are spoken whole: `Synthesizer` would cut the long ones. */
const spoken: Spectrogram = async (file) => {
  const [reference] = listFiles(join(corpus, 'dev-clean', basename(file).split('_')[0]));
  const text = readText(file.replace(/\.wav$/, '.normalized.txt'));
  return acoustic.spectrogram(text, await acoustic.embedSpeaker?.(reference));
};

const recorded: Spectrogram = async (file) => {
  const { samples } = await readAudio(file, { sampleRate });
  return { mel: melSpectrogram(tf.tensor(samples, [1, samples.length]), acoustic.mel), stopped: true };
};

/** Writes a subset's clips into a folder, with how many never stopped and the vocoder's share of real time. */
async function writeRow(name: string, subset: string, spectrogram: Spectrogram, vocoder: Vocoder): Promise<void> {
  if (!new RegExp(values.rows).test(name)) return;
  let [never_stopped, seconds, busy] = [0, 0, 0];
  for (const file of listFiles(join(corpus, subset))) {
    await scope(async () => {
      const { mel, stopped } = await spectrogram(file);
      const before = process.cpuUsage();
      const samples = Float32Array.from((await vocoder.waveform(mel)).dataSync());
      const { user, system } = process.cpuUsage(before);
      never_stopped += Number(!stopped);
      seconds += samples.length / sampleRate;
      busy += (user + system) / 1e6;
      writeAudio(join(out, name, basename(file)), { samples, sampleRate });
    });
  }
  const row = { subset, rebuilt: spectrogram === recorded, never_stopped, cpu_seconds_a_second: busy / seconds };
  writeFileAtomic(join(out, name, 'row.json'), JSON.stringify(row));
}

for (const [at, source] of [undefined, ...trained].entries()) {
  const [name, vocoder] = [source ? `vocoder-${at}` : 'griffin-lim', await vocoderFor(acoustic.mel, source)];
  await writeRow(`rebuilt, ${name}`, 'test-clean', recorded, vocoder);
  for (const attention of ['monotonic', 'softmax']) {
    network.monotonic = attention === 'monotonic';
    for (const subset of ['test-clean', 'test-long']) {
      await writeRow(`${subset}, ${attention}, ${name}`, subset, spoken, vocoder);
    }
  }
}
