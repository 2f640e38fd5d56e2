import { join } from 'node:path';
import { formatFigure } from '../support/figures.ts';
import { writeFileAtomic } from '../support/files.ts';
import { type Axis, type Chart, chart, errorRateAxis, linearAxis, type Point, type Series } from './chart.ts';
import { type Html, html } from './html.ts';
import type { Media } from './media.ts';
import { type LoggedStats, type RunData, readRun } from './run-data.ts';
import { style } from './style.ts';
import type { TrialSummary } from './trials.ts';

const GROUPS = [
  { key: 'train_stats', name: 'train', colour: 0 },
  { key: 'valid_stats', name: 'valid', colour: 1 },
  { key: 'stats_meta', name: '', colour: 2 },
] as const;

/** The names and units of the figures that the shipped recipes report. */
const KNOWN = new Map(
  Object.entries({
    eer: 'EER, %',
    cosine_eer: 'EER of plain cosine scores, %',
    min_dcf: 'minDCF',
    si_snr: 'SI-SNR, dB',
    'si-snr': 'minus SI-SNR, dB',
    si_snri: 'SI-SNRi, dB',
    sdr: 'SDR, dB',
    sdri: 'SDRi, dB',
    stoi: 'STOI',
    noisy_stoi: 'STOI of the input',
    pesq: 'PESQ',
    noisy_pesq: 'PESQ of the input',
    noisy_si_snr: 'SI-SNR of the input, dB',
    wer: 'WER, %',
    cer: 'CER, %',
    lr: 'learning rate',
  }),
);

const MAX_WARNINGS = 50;

const titleOf = (key: string): string => KNOWN.get(key.toLowerCase()) ?? key.replaceAll('_', ' ');
const show = (value: unknown): string => (typeof value === 'number' ? formatFigure(value) : String(value ?? '–'));

function keysOf({ epochs }: RunData, group: keyof LoggedStats): string[] {
  const keys = new Set([...epochs.values()].flatMap((stats) => Object.keys(stats[group] ?? {})));
  return [...keys].filter((key) => group !== 'stats_meta' || !/^epoch\b/i.test(key));
}

function section(title: string, content: Html[], wrap = (all: Html[]): Html => html`${all}`): Html | false {
  return content.length > 0 && html`<h2>${title}</h2>\n${wrap(content)}\n`;
}

const grid = (cells: Html[]): Html => html`<div class="grid">${cells}</div>`;

/** The last epoch at which a word among the figures changes, as the kind of attention does when tuning begins. */
function lastTurn({ epochs }: RunData): { name: string; epoch: number } | undefined {
  const turns = [...epochs].flatMap(([epoch, { stats_meta }]) =>
    Object.entries(stats_meta)
      .filter(
        ([key, value]) => typeof value === 'string' && (epochs.get(epoch - 1)?.stats_meta[key] ?? value) !== value,
      )
      .map(([, value]) => ({ name: `${value}`, epoch })),
  );
  return turns.at(-1);
}

/** A dashed line over the whole height of a chart. */
function upright(name: string, x: number, { ticks }: Axis): Chart['guide'] {
  return { name, from: [x, ticks[0]], to: [x, ticks[ticks.length - 1]] };
}

function curves(run: RunData): Html[] {
  const turn = lastTurn(run);
  const names = new Set(GROUPS.flatMap(({ key }) => keysOf(run, key)));
  return [...names].flatMap((metric) => {
    const series = GROUPS.map(({ key, name, colour }): Series => {
      const points = [...run.epochs].map(([epoch, stats]) => [epoch, stats[key]?.[metric]]);
      return { name, colour, points: points.filter((point): point is Point => typeof point[1] === 'number') };
    }).filter(({ points }) => points.length > 0);
    if (series.length === 0) return [];
    const x = linearAxis('epoch', [...run.epochs.keys()], { whole: true });
    const y = linearAxis(
      '',
      series.flatMap(({ points }) => points.map(([, value]) => value)),
    );
    return chart({
      title: titleOf(metric),
      x,
      y,
      series,
      dots: true,
      guide: turn && upright(turn.name, turn.epoch - 0.5, y),
    });
  });
}

function trialCharts({ counts, det, positive, negative, threshold }: TrialSummary): Html[] {
  const inPercent = (points: Point[]): Point[] => points.map(([score, share]) => [score, 100 * share]);
  const series: Series[] = [
    { name: 'same', colour: 0, points: inPercent(positive), area: true },
    { name: 'different', colour: 1, points: inPercent(negative), area: true },
  ];
  const points = series.flatMap((each) => each.points);
  const y = linearAxis('share of the class, %', [0, ...points.map(([, share]) => share)]);
  return [
    chart({
      title: 'DET curve',
      x: errorRateAxis('false acceptances, %'),
      y: errorRateAxis('false rejections, %'),
      series: [{ name: '', colour: 0, points: det }],
      guide: { name: 'equal error', from: [0, 0], to: [1, 1] },
    }),
    chart({
      title: 'Scores',
      x: linearAxis(
        `score (${counts[0]} same, ${counts[1]} different)`,
        points.map(([score]) => score),
      ),
      y,
      series,
      guide: threshold === undefined ? undefined : upright('threshold', threshold, y),
    }),
  ];
}

function predictionChart({ title, groups }: Extract<Media, { kind: 'predictions' }>): Html {
  const series = Object.entries(groups).map(([name, points], i) => ({ name, colour: i % 3, points, scattered: true }));
  const x = linearAxis('true', Object.values(groups).flat(2));
  const [low, high] = [x.ticks[0], x.ticks[x.ticks.length - 1]];
  const guide: Chart['guide'] = { name: 'exact', from: [low, low], to: [high, high] };
  return chart({ title, x, y: { ...x, label: 'predicted' }, series, guide });
}

function sampleCard({ id, text, figures }: Extract<Media, { kind: 'sample' }>): Html {
  const cells = figures.map(
    ({ label, axes, png, wav }) => html`<figure><figcaption><b>${label}</b><span>${axes}</span></figcaption>
<img class="${!wav && 'sharp'}" alt="${label}: ${axes}" src="data:image/png;base64,${png}">
${wav && html`<audio controls aria-label="${label}" src="data:audio/wav;base64,${wav}"></audio>`}</figure>`,
  );
  return html`<article><h3>${id}</h3>${text && html`<p>${text}</p>`}${grid(cells)}</article>\n`;
}

function epochTable(run: RunData): Html {
  const columns = GROUPS.flatMap(({ key, name }) => keysOf(run, key).map((metric) => ({ key, metric, name })));
  const rows = [...run.epochs].map(
    ([epoch, stats]) =>
      html`<tr><th>${epoch}</th>${columns.map(({ key, metric }) => html`<td>${show(stats[key]?.[metric])}</td>`)}</tr>\n`,
  );
  return html`<div class="scroll"><table><tr><th>epoch</th>${columns.map(({ name, metric }) => html`<th>${name} ${metric}</th>`)}</tr>\n${rows}</table></div>`;
}

function details(run: RunData): Html[] {
  const { epochs, warnings, configuration, environment } = run;
  const parts: [string, Html | false][] = [
    ['Figures by epoch', epochs.size > 0 && epochTable(run)],
    [
      `Warnings (${warnings.length})`,
      warnings.length > 0 && html`<ul>${warnings.slice(-MAX_WARNINGS).map((text) => html`<li>${text}</li>`)}</ul>`,
    ],
    ['Configuration', configuration !== undefined && html`<pre>${configuration}</pre>`],
    ['Environment', environment !== undefined && html`<pre>${JSON.stringify(environment, null, 2)}</pre>`],
  ];
  return parts.flatMap(([title, body]) => (body ? html`<details><summary>${title}</summary>${body}</details>\n` : []));
}

function page(run: RunData): Html {
  const tiles = Object.entries(run.test)
    .filter(([, value]) => typeof value !== 'object')
    .map(([key, value]) => html`<div><dt>${titleOf(key)}</dt><dd>${show(value)}</dd></div>`);
  const samples = run.media.filter((media) => media.kind === 'sample');
  samples.sort((a, b) => a.id.localeCompare(b.id, 'en', { numeric: true }));
  const trials = run.media.flatMap((media) => (media.kind === 'trials' ? trialCharts(media.summary) : []));
  const last = [...run.epochs.keys()].at(-1);
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'">
<title>${run.name}</title><style>${style}</style></head><body>
<h1>${run.name}</h1><p>${last === undefined ? 'No epoch has finished yet.' : `sbts run, after epoch ${last}`}</p>
${section('Test results', tiles, (all) => html`<dl class="tiles">${all}</dl>`)}
${section('Training', curves(run), grid)}
${section('Verification', trials, grid)}
${section('Predictions', run.media.filter((media) => media.kind === 'predictions').map(predictionChart), grid)}
${section('Samples', samples.map(sampleCard))}
${section('Details', details(run))}
</body></html>
`;
}

/** Writes a run folder's `report.html`, one file with no script and no network, and returns its path. */
export function writeReport(folder: string): string {
  const file = join(folder, 'report.html');
  writeFileAtomic(file, page(readRun(folder)).markup);
  return file;
}
