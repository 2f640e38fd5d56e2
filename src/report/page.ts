import { join } from 'node:path';
import { writeFileAtomic } from '../support/files.ts';
import { chart, errorRateAxis, type Guide, linearAxis, type Point, type Series, upright } from './chart.ts';
import { curves, GROUPS, keysOf } from './curves.ts';
import { type Html, html } from './html.ts';
import { document, grid, section, table } from './layout.ts';
import type { Media } from './media.ts';
import { type RunData, readRun } from './run-data.ts';
import { show, titleOf } from './titles.ts';
import type { TrialSummary } from './trials.ts';

const MAX_WARNINGS = 50;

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
      guides: [{ name: 'equal error', from: [0, 0], to: [1, 1] }],
    }),
    chart({
      title: 'Scores',
      x: linearAxis(
        `score (${counts[0]} same, ${counts[1]} different)`,
        points.map(([score]) => score),
      ),
      y,
      series,
      guides: threshold === undefined ? [] : [upright('threshold', threshold, y)],
    }),
  ];
}

function predictionChart({ title, groups }: Extract<Media, { kind: 'predictions' }>): Html {
  const series = Object.entries(groups).map(([name, points], i) => ({ name, colour: i % 3, points, scattered: true }));
  const x = linearAxis('true', Object.values(groups).flat(2));
  const [low, high] = [x.ticks[0], x.ticks[x.ticks.length - 1]];
  const guide: Guide = { name: 'exact', from: [low, low], to: [high, high] };
  return chart({ title, x, y: { ...x, label: 'predicted' }, series, guides: [guide] });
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
  return table(
    ['epoch', ...columns.map(({ name, metric }) => `${name} ${metric}`)],
    [...run.epochs].map(([epoch, stats]) => [
      `${epoch}`,
      ...columns.map(({ key, metric }) => show(stats[key]?.[metric])),
    ]),
  );
}

const isFigure = (value: unknown): boolean => typeof value !== 'object';

/** A tile for each figure of the test, with that of the starting model under it. */
function results({ test, before = {}, worse = [] }: RunData): Html[] {
  const tested = Object.keys(test).length > 0;
  const tiles = Object.entries(tested ? test : before)
    .filter(([, value]) => isFigure(value))
    .map(([key, value]) => {
      const was = tested ? typeof before[key] === 'number' && `${show(before[key])} before tuning` : 'before tuning';
      const note = was && html`<dd class="note${worse.includes(key) && ' worse'}">${was}</dd>`;
      return html`<div><dt>${titleOf(key)}</dt><dd>${show(value)}</dd>${note}</div>`;
    });
  const harm =
    worse.length > 0 && html`<p class="worse">Tuning made these worse: ${worse.map(titleOf).join('; ')}.</p>`;
  return tiles.length > 0 ? [html`<dl class="tiles">${tiles}</dl>${harm}`] : [];
}

function otherTests({ evaluations }: RunData): Html[] {
  const names = [...new Set(evaluations.flatMap(({ test }) => Object.keys(test).filter((key) => isFigure(test[key]))))];
  const rows = evaluations.map(({ overrides = {}, tested, test }) => [
    Object.entries(overrides)
      .map(([key, value]) => `${key}=${typeof value === 'string' ? value : JSON.stringify(value)}`)
      .join(' '),
    show(tested?.epoch),
    ...names.map((name) => show(test[name])),
  ]);
  return rows.length > 0 ? [html`<article>${table(['with', 'epoch', ...names.map(titleOf)], rows)}</article>`] : [];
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

function subtitleOf({ epochs, tested, model, pretrained }: RunData): string {
  if (model !== undefined) return `sbts test of ${model}`;
  const last = [...epochs.keys()].at(-1);
  if (last === undefined) return 'No epoch has finished yet.';
  const run = pretrained === undefined ? 'sbts run' : `sbts run, tuned from ${pretrained}`;
  return `${run}, after epoch ${last}${tested === undefined ? '' : `; epoch ${tested} was tested`}`;
}

function page(run: RunData): string {
  const samples = run.media.filter((media) => media.kind === 'sample');
  samples.sort((a, b) => a.id.localeCompare(b.id, 'en', { numeric: true }));
  const trials = run.media.flatMap((media) => (media.kind === 'trials' ? trialCharts(media.summary) : []));
  const predictions = run.media.filter((media) => media.kind === 'predictions').map(predictionChart);
  return document(run.name, subtitleOf(run), [
    section('Test results', results(run)),
    section('Other tests', otherTests(run)),
    section('Training', curves(run), grid),
    section('Verification', trials, grid),
    section('Predictions', predictions, grid),
    section('Samples', samples.map(sampleCard)),
    section('Details', details(run)),
  ]);
}

/** Writes a run folder's `report.html`, one file with no script and no network, and returns its path. */
export function writeReport(folder: string): string {
  const file = join(folder, 'report.html');
  writeFileAtomic(file, page(readRun(folder)));
  return file;
}
