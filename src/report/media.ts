import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { z } from 'zod';
import type { Audio } from '../dataio/audio/types.ts';
import { encodeWav } from '../dataio/audio/write.ts';
import { writeFileAtomic } from '../support/files.ts';
import { decibelSpectrogram, heatmapPng, type Matrix, rangeOf, readMatrix } from './heatmap.ts';
import { summarizeTrials, type Trials, trialSummarySchema } from './trials.ts';

/** One example for the report. The keys of each map are captions. */
export interface Sample {
  text?: string;
  /** Each gets a player and a spectrogram. */
  audio?: Record<string, Audio>;
  /** `[frames, bins]`, on a logarithmic scale. They share their colours. */
  spectrograms?: Record<string, Matrix>;
  /** `[frames, tokens]`. */
  alignments?: Record<string, Matrix>;
}

export const MEDIA_FOLDER = 'media';

const base64 = z.string().refine((text) => !/[^A-Za-z0-9+/=]/.test(text));
const figureSchema = z.object({ label: z.string(), axes: z.string(), png: base64, wav: base64.optional() });

/** A file in a run's `media/`, drawn and encoded already, so that refreshing the report is quick. */
export const mediaSchema = z.discriminatedUnion('kind', [
  z.object({
    format: z.literal(1),
    kind: z.literal('sample'),
    id: z.string(),
    text: z.string().optional(),
    figures: z.array(figureSchema),
  }),
  z.object({ format: z.literal(1), kind: z.literal('trials'), summary: trialSummarySchema }),
  z.object({
    format: z.literal(1),
    kind: z.literal('predictions'),
    title: z.string(),
    groups: z.record(z.string(), z.array(z.tuple([z.number(), z.number()]))),
  }),
]);

export type Media = z.output<typeof mediaSchema>;
type Figure = z.output<typeof figureSchema>;

const MAX_SECONDS = 30;
const DECIBELS_SHOWN = 80;
const MAX_POINTS = 500;

let runFolder: string | undefined;

/** Chooses the run folder that receives media, or none, and returns the one that it replaces. */
export function setMediaFolder(folder: string | undefined): string | undefined {
  const previous = runFolder;
  runFolder = folder;
  return previous;
}

/** The start of a recording, turned down if it would clip. */
function playable({ samples, sampleRate }: Audio): Audio {
  const start = samples.subarray(0, MAX_SECONDS * sampleRate);
  const [low, high] = rangeOf(start);
  const peak = Math.max(1, -low, high);
  return { samples: start.map((value) => (Number.isFinite(value) ? value / peak : 0)), sampleRate };
}

function audioFigures(recordings: Record<string, Audio>): Figure[] {
  const clips = Object.entries(recordings).map(([label, whole]) => {
    const audio = playable(whole);
    return { label, audio, cut: audio.samples.length < whole.samples.length, spectrogram: decibelSpectrogram(audio) };
  });
  const top = Math.max(-40, ...clips.map(({ spectrogram }) => rangeOf(spectrogram.data)[1]));
  return clips.map(({ label, audio, cut, spectrogram }) => ({
    label,
    axes: `${cut ? 'first ' : ''}${(audio.samples.length / audio.sampleRate).toFixed(1)} s, 0 to ${audio.sampleRate / 2000} kHz`,
    png: heatmapPng(spectrogram, [top - DECIBELS_SHOWN, top]).toString('base64'),
    wav: encodeWav(audio).toString('base64'),
  }));
}

function matrixFigures(matrices: Record<string, Matrix>, rowName: string, sharedColours: boolean): Figure[] {
  const read = Object.entries(matrices).map(([label, matrix]) => ({ label, ...readMatrix(matrix) }));
  const range = sharedColours ? rangeOf(read.flatMap(({ values }) => rangeOf(values))) : undefined;
  return read.map(({ label, frames, rows, values }) => ({
    label,
    axes: `${frames} frames across, ${rows} ${rowName} up`,
    png: heatmapPng({ shape: [frames, rows], data: values }, range).toString('base64'),
  }));
}

function store(folder: string, name: string, media: Media): void {
  writeFileAtomic(join(folder, MEDIA_FOLDER, `${name}.json`), JSON.stringify(media));
}

/** Leaves media for the run's `report.html`. Outside a run, and on every rank but 0, it does nothing. */
export const report = {
  /** Shows one example. A later call with the same id replaces it. */
  sample(id: string, { text, audio = {}, spectrograms = {}, alignments = {} }: Sample): void {
    if (runFolder === undefined) return;
    const figures = [
      ...audioFigures(audio),
      ...matrixFigures(spectrograms, 'bins', true),
      ...matrixFigures(alignments, 'tokens', false),
    ];
    const name = createHash('sha256').update(id).digest('hex').slice(0, 16);
    store(runFolder, `sample-${name}`, { format: 1, kind: 'sample', id, text, figures });
  },

  /** Shows the DET curve and the histograms of a verification test. */
  trials(trials: Trials): void {
    if (runFolder === undefined) return;
    const summary = summarizeTrials(trials);
    if (summary) store(runFolder, 'trials', { format: 1, kind: 'trials', summary });
  },

  /** Plots predicted values against true ones, a colour for each group. A later call replaces it. */
  predictions(title: string, groups: Record<string, [truth: number, predicted: number][]>): void {
    if (runFolder === undefined) return;
    const shown = Object.entries(groups).flatMap(([name, all]) => {
      const every = Math.ceil(all.length / MAX_POINTS);
      const points = all.filter((point, index) => index % every === 0 && point.every(Number.isFinite));
      return points.length > 0 ? [[name, points]] : [];
    });
    if (shown.length === 0) return;
    store(runFolder, 'predictions', { format: 1, kind: 'predictions', title, groups: Object.fromEntries(shown) });
  },
};
