import { constants } from 'node:os';
import { parse } from 'node:path';
import { addAbortSignal } from 'node:stream';
import type { Command } from 'commander';
import type { Turn } from '../dataio/rttm.ts';
import type { Diarizer } from '../inference/diarization/diarizer.ts';
import type { DiarizationOptions } from '../inference/diarization/options.ts';
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { defineCommand, parseCount, parseNumber } from './shared/command.ts';
import { acceptModelFlags, type ModelFlags, startModel } from './shared/model.ts';

type Flags = Pick<DiarizationOptions, 'speakers' | 'method' | 'window' | 'step' | 'latency' | 'gamma' | 'beta'> &
  Partial<
    Record<'minSpeakers' | 'maxSpeakers' | 'pVal' | 'minSilence' | 'tauActive' | 'rhoUpdate' | 'deltaNew', number>
  > &
  Partial<Record<'out' | 'name' | 'segmentation', string>> &
  Partial<Record<'stream' | 'json', boolean>> &
  ModelFlags & { rate: number };

function declare(command: Command): void {
  acceptModelFlags(command)
    .argument('<model>', 'a speaker model: a run folder, a SpeechBrain model folder or a Hugging Face name')
    .argument('<audio>', 'an audio file, or - for raw mono 16-bit PCM on standard input (with --stream)')
    .option('--out <file>', 'the RTTM file to write (default: standard output)')
    .option('--speakers <count>', 'how many people speak (default: estimated)', parseCount)
    .option('--min-speakers <count>', 'the least to estimate (default: 1)', parseCount)
    .option('--max-speakers <count>', 'the most to estimate (default: 10)', parseCount)
    .option('--method <name>', 'offline clustering: spectral (default), spectral-nn, kmeans or ahc')
    .option(
      '--p-val <share>',
      'the share of similarities that spectral clustering keeps (default: about 0.15)',
      parseNumber,
    )
    .option('--segmentation <file>', 'an ONNX segmentation model; without one, overlapping speech gets one speaker')
    .option('--stream', 'decide online, and write each turn as it ends')
    .option('--tau-active <probability>', 'a voice speaks above this probability (default: 0.5)', parseNumber)
    .option(
      '--rho-update <share>',
      'a voice must fill this share of a window to shape a speaker (default: 0.6, or 1.5 s of a longer window)',
      parseNumber,
    )
    .option(
      '--delta-new <distance>',
      'the cosine distance that sets speakers apart (default: from the model)',
      parseNumber,
    )
    .option('--gamma <power>', 'how much an embedding favours frames of confident speech (default: 3)', parseNumber)
    .option('--beta <factor>', 'with --segmentation, how much it avoids frames of overlap (default: 10)', parseNumber)
    .option('--window <seconds>', 'audio to an embedding (default: 2, or 5 with --segmentation)', parseNumber)
    .option('--step <seconds>', 'from one window to the next (default: 0.5)', parseNumber)
    .option('--latency <seconds>', 'with --stream, from a sound to its decision (default: 1.5)', parseNumber)
    .option('--min-silence <seconds>', 'a shorter pause does not end a turn (default: 1)', parseNumber)
    .option('--rate <hertz>', 'the sample rate of standard input', parseCount, 16000)
    .option('--name <id>', "the recording's name in the RTTM (default: the file's)");
}

function toOptions({ speakers, method, window, step, latency, gamma, beta, ...flags }: Flags): DiarizationOptions {
  const { minSpeakers: min_num_spkrs, maxSpeakers: max_num_spkrs, pVal: p_val, minSilence: min_silence } = flags;
  const { tauActive: tau_active, rhoUpdate: rho_update, deltaNew: delta_new } = flags;
  const thresholds = { p_val, min_silence, tau_active, rho_update, delta_new };
  return { speakers, min_num_spkrs, max_num_spkrs, method, window, step, latency, gamma, beta, ...thresholds };
}

/** Feeds the stream to its end. A signal ends it early, with the open turns kept, and gives the exit status. */
async function follow(diarizer: Diarizer, audio: string, flags: Flags, emit: (turns: Turn[]) => void): Promise<number> {
  const { decodePcm } = await import('../dataio/pcm-stream.ts');
  const stream = diarizer.stream(toOptions(flags));
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM'] as const)
    process.once(signal, () => stop.abort(128 + constants.signals[signal]));
  const pieces =
    audio === '-'
      ? decodePcm(addAbortSignal(stop.signal, process.stdin), flags.rate, diarizer.sampleRate)
      : diarizer.encoder.pieces(audio);
  try {
    for await (const samples of pieces) {
      emit(await stream.push(samples));
      if (stop.signal.aborted) break;
    }
  } catch (error) {
    if (!stop.signal.aborted) throw error;
  }
  emit(await stream.finish());
  return stop.signal.reason ?? 0;
}

export default defineCommand({
  summary: 'Find who spoke when in a recording',
  examples: [
    'sbts diarize results/ecapa/1986 meeting.wav --out meeting.rttm',
    'arecord -t raw -f S16_LE -r 16000 | sbts diarize results/ecapa/1986 - --stream --out live.rttm',
  ],
  declare,
  async run(model: string, audio: string, flags: Flags) {
    const { out, segmentation, name: recording = audio === '-' ? 'stdin' : parse(audio).name } = flags;
    if (audio === '-' && !flags.stream)
      throw new InputError('Standard input is read online only. Add --stream, or name a file.');
    const { formatRttm } = await import('../dataio/rttm.ts');
    const { Diarizer } = await import('../inference/diarization/diarizer.ts');
    const { protectInputs } = await import('../inference/shared/files.ts');
    const { naming } = await import('../inference/shared/finite.ts');
    const { writeFileAtomic, appendToFile } = await import('../support/files.ts');
    if (out) protectInputs([audio, segmentation ?? audio], [out]);
    const diarizer = await Diarizer.load(model, { segmentation, ...(await startModel(flags)) });

    const turns: Turn[] = [];
    let write = writeFileAtomic;
    const emit = (ended: Turn[]): void => {
      const lines = formatRttm(recording, ended);
      for (const turn of ended) turns.push(turn);
      if (out) write(out, lines);
      write = appendToFile;
      if (!flags.json && lines && (flags.stream || !out)) process.stdout.write(lines);
    };
    let status = 0;
    if (flags.stream)
      status = await naming(audio === '-' ? 'Standard input' : audio, follow(diarizer, audio, flags, emit));
    else emit(await diarizer.diarize(audio, toOptions(flags)));

    const speakers = new Set(turns.map(({ speaker }) => speaker)).size;
    if (speakers === 0) log.warn(`No speech was found in ${audio === '-' ? 'standard input' : audio}.`);
    const text = out && !flags.stream ? `${out}: ${speakers} speaker(s), ${turns.length} turn(s)` : '';
    return { json: { recording, speakers, turns }, text, status };
  },
});
