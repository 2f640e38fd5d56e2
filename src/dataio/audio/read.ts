import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { type DecodeRequest, decodeBlocks, type Found, nothingFound, probeAudio } from './decode.ts';
import { decodeAnywhere } from './threads.ts';
import type { Audio, AudioInfo, AudioSegment, AudioSource, MultichannelAudio } from './types.ts';

export interface ReadOptions {
  /** Resample to this rate. By default audio keeps the rate of its file. */
  sampleRate?: number;
  /** Leave out the notice that audio is being mixed down or resampled. */
  quiet?: boolean;
}

/** The file and the range of samples that `source` names. Throws if it names none. */
export function parseSource(source: AudioSource): { file: string; start: number; stop: number } {
  const segment: AudioSegment = typeof source === 'string' ? { file: source } : source;
  if (typeof segment?.file !== 'string' || segment.file === '') {
    throw new InputError(`Expected an audio file or {file, start, stop}, but got ${JSON.stringify(source)}.`);
  }
  const [start = 0, stop = start] = (['start', 'stop'] as const).map((key) => {
    const given = segment[key] ?? '';
    if (given === '') return undefined;
    if (Number.isSafeInteger(Number(given)) && Number(given) >= 0) return Number(given);
    throw new InputError(`${key} is ${given} for ${segment.file}. It counts samples: give a whole number, 0 or more.`);
  });
  if (stop < start) throw new InputError(`stop ${stop} comes before start ${start} for ${segment.file}. Swap them.`);
  return { file: segment.file, start, stop: stop === start ? Infinity : stop };
}

/** The message for a file that ends before the sample `stop`. */
export function endsEarly(file: string, end: number, stop: number, sampleRate: number): string {
  const milliseconds = Number((((stop - end) * 1000) / sampleRate).toFixed(1));
  return `${file} is ${milliseconds} ms shorter than expected: it ends at sample ${end}, not ${Math.round(stop)}.`;
}

/** The message for a file whose channels are in opposite phase. */
export const channelsCancel = (file: string): string =>
  `${file} has channels that cancel when they are mixed, so one of them is used.`;

const WARNINGS_SHOWN = 10;
const faultyFiles = new Set<string>();

function warnOfFaults({ file, stop }: DecodeRequest, { end, sampleRate, fault, cancelled }: Found): void {
  const damage = Number.isFinite(stop) && end < stop ? endsEarly(file, end, stop, sampleRate) : fault;
  if (!(damage || cancelled) || faultyFiles.has(file)) return;
  if (faultyFiles.size === WARNINGS_SHOWN) {
    log.once('warn', 'More audio files have faults. `sbts check` lists all those in a manifest.');
    return;
  }
  faultyFiles.add(file);
  if (damage) log.warn(`${damage} Using what is there.`);
  if (cancelled) log.warn(channelsCancel(file));
}

function noteConversion(request: DecodeRequest, found: Found): void {
  const { sampleRate = found.sampleRate } = request;
  const changes = [
    request.mono && found.channels > 1 && !found.cancelled && `mixing ${found.channels} channels down to one`,
    sampleRate !== found.sampleRate && `resampling from ${found.sampleRate} Hz to ${sampleRate} Hz`,
  ].filter(Boolean);
  const change = changes.join(' and ');
  if (change) log.once('info', `${request.file}: ${change}, as for any other such file.`, change);
}

async function read(source: AudioSource, options: ReadOptions, mono: boolean): Promise<MultichannelAudio> {
  const request = { ...parseSource(source), sampleRate: options.sampleRate, mono };
  const { channels, found } = await decodeAnywhere(request);
  if (!options.quiet) noteConversion(request, found);
  warnOfFaults(request, found);
  return { channels, sampleRate: options.sampleRate ?? found.sampleRate };
}

/** Reads a file, or the part from `start` to `stop`, as one channel. WAV and FLAC need no ffmpeg. */
export async function readAudio(source: AudioSource, options: ReadOptions = {}): Promise<Audio> {
  const { channels, sampleRate } = await read(source, options, true);
  return { samples: channels[0], sampleRate };
}
declare(readAudio, {
  aliases: ['speechbrain.dataio.dataio.read_audio'],
  args: { waveforms_obj: is.given },
  options: { sampleRate: is.optional.real, quiet: is.optional.flag },
  outside: true,
});

/** Several files of one length and rate, such as the microphones of an array, and the part to read of each. */
export interface MultichannelSource extends Omit<AudioSegment, 'file'> {
  files: string | string[];
}

/** Reads every channel of a file, or of several files in their order. */
export async function readAudioMultichannel(
  source: AudioSource | MultichannelSource,
  options: ReadOptions = {},
): Promise<MultichannelAudio> {
  if (typeof source === 'string' || !('files' in source)) return read(source, options, false);
  const files = [source.files].flat();
  if (files.length === 0) throw new InputError('`files` is empty. List at least one audio file.');
  const parts = await Promise.all(files.map((file) => read({ ...source, file }, options, false)));
  const sizes = parts.map(({ channels, sampleRate }) => `${channels[0].length} samples at ${sampleRate} Hz`);
  const odd = sizes.findIndex((size) => size !== sizes[0]);
  if (odd >= 0) {
    throw new InputError(`${files[odd]} has ${sizes[odd]}, but ${files[0]} has ${sizes[0]}. Channels must match.`);
  }
  return { channels: parts.flatMap((part) => part.channels), sampleRate: parts[0].sampleRate };
}
declare(readAudioMultichannel, {
  aliases: ['speechbrain.dataio.dataio.read_audio_multichannel'],
  args: { waveforms_obj: is.given },
  options: { sampleRate: is.optional.real, quiet: is.optional.flag },
  outside: true,
});

/** What `readAudio` gives, in pieces of a few seconds and in bounded memory. */
export async function* streamAudio(source: AudioSource, options: ReadOptions = {}): AsyncGenerator<Audio> {
  const request = { ...parseSource(source), sampleRate: options.sampleRate, mono: true };
  const found = nothingFound();
  for await (const [samples] of decodeBlocks(request, found)) {
    if (!options.quiet) noteConversion(request, found);
    if (samples.length > 0) yield { samples, sampleRate: options.sampleRate ?? found.sampleRate };
  }
  warnOfFaults(request, found);
}
declare(streamAudio, {
  args: { source: is.given },
  options: { sampleRate: is.optional.real, quiet: is.optional.flag },
});

/** The rate, channel count and exact length of a file: from the header of WAV, FLAC and M4A, by decoding for the rest. */
export async function audioInfo(file: string): Promise<AudioInfo> {
  const { sampleRate, channels, frames, duration } = await probeAudio(file);
  return { sampleRate, channels, frames, duration };
}
declare(audioInfo, { args: { file: is.text } });
