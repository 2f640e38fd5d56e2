import { formatFigure } from '../support/figures.ts';
import { rangeOf } from './heatmap.ts';
import { type Html, html } from './html.ts';

export type Point = [x: number, y: number];

export interface Series {
  name: string;
  /** The index of its colour in the page's style. */
  colour: number;
  points: Point[];
  /** Fills the space under the line. */
  area?: boolean;
  /** Shows the points alone, with no line. */
  scattered?: boolean;
}

export interface Axis {
  label: string;
  ticks: number[];
  /** Where a value lies along the axis, from 0 to 1. */
  place(value: number): number;
  format(value: number): string;
}

/** An axis with round ticks that covers `values`. */
export function linearAxis(label: string, values: number[], { whole = false } = {}): Axis {
  let [low, high] = rangeOf(values);
  if (!(high - low > 1e-9 * Math.abs(high))) {
    const margin = whole ? 1 : Math.abs(low) / 10 || 1;
    [low, high] = [low - margin, high + margin];
  }
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const round = [1, 2, 5].map((factor) => factor * power).find((step) => (high - low) / step <= 5) ?? 10 * power;
  const step = whole ? Math.max(1, round) : round;
  // Epochs run from edge to edge; measured values get a round tick beyond each end.
  if (!whole) [low, high] = [Math.floor(low / step) * step, Math.ceil(high / step) * step];
  const [first, last] = [Math.ceil(low / step - 1e-6), Math.floor(high / step + 1e-6)];
  return {
    label,
    ticks: Array.from({ length: last - first + 1 }, (_, index) => Number(((first + index) * step).toPrecision(10))),
    place: (value) => (value - low) / (high - low),
    format: (value) => formatFigure(value),
  };
}

/** The standard normal quantile, to 5e-4 (Abramowitz and Stegun, 26.2.23). */
function probit(share: number): number {
  const t = Math.sqrt(-2 * Math.log(Math.min(share, 1 - share)));
  const tail =
    t - (2.515517 + 0.802853 * t + 0.010328 * t ** 2) / (1 + 1.432788 * t + 0.189269 * t ** 2 + 0.001308 * t ** 3);
  return share < 0.5 ? -tail : tail;
}

/** A DET plot's axis, on which normally distributed scores give a straight line. */
export function errorRateAxis(label: string): Axis {
  const [low, high] = [0.0005, 0.8];
  return {
    label,
    ticks: [0.001, 0.01, 0.05, 0.2, 0.5, 0.8],
    place: (value) => (probit(Math.min(high, Math.max(low, value))) - probit(low)) / (probit(high) - probit(low)),
    format: (value) => formatFigure(100 * value),
  };
}

/** A dashed line, such as a threshold. */
export interface Guide {
  name: string;
  from: Point;
  to: Point;
}

/** A guide over the whole height of a chart. */
export function upright(name: string, x: number, { ticks }: Axis): Guide {
  return { name, from: [x, ticks[0]], to: [x, ticks[ticks.length - 1]] };
}

export interface Chart {
  title: string;
  x: Axis;
  y: Axis;
  series: Series[];
  /** The first is dashed, and any other dotted. */
  guides?: Guide[];
  /** Marks each point, with its values in a tooltip. */
  dots?: boolean;
}

const [WIDTH, HEIGHT] = [400, 250];
const [LEFT, RIGHT, TOP, BOTTOM] = [58, WIDTH - 14, 10, HEIGHT - 40];
const MAX_VISIBLE_DOTS = 30;

const dashes = (guide: number): string => (guide === 0 ? 'dashed' : 'dotted');

/** A line chart as inline SVG, with its title and legend. */
export function chart({ title, x, y, series, guides = [], dots }: Chart): Html {
  const left = (value: number): string => (LEFT + x.place(value) * (RIGHT - LEFT)).toFixed(1);
  const top = (value: number): string => (BOTTOM - y.place(value) * (BOTTOM - TOP)).toFixed(1);
  const path = (points: Point[]): string => points.map(([a, b]) => `${left(a)},${top(b)}`).join(' ');
  const draw = ({ name, colour, points, area, scattered }: Series): Html => {
    const floor: Point[] = [
      [points[points.length - 1][0], 0],
      [points[0][0], 0],
    ];
    const dot = ([a, b]: Point): Html =>
      html`<circle cx="${left(a)}" cy="${top(b)}" r="3" opacity="${scattered ? 0.6 : points.length > MAX_VISIBLE_DOTS ? 0 : 1}"><title>${name}, ${x.label} ${x.format(a)}: ${y.format(b)}</title></circle>`;
    if (scattered) return html`<g class="c${colour}">${points.map(dot)}</g>`;
    return html`<g class="c${colour}">${area && html`<polygon points="${path([...points, ...floor])}"/>`}<polyline points="${path(points)}"/>${dots && points.map(dot)}</g>`;
  };
  const named = series.filter(({ name }) => name !== '');
  return html`<figure class="chart">
<figcaption><b>${title}</b>${named.map(({ name, colour }) => html`<span><i class="c${colour}"></i>${name}</span>`)}${guides.map(({ name }, index) => html`<span><i class="${dashes(index)}"></i>${name}</span>`)}</figcaption>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${title} against ${x.label}">
${y.ticks.map((tick) => html`<line x1="${LEFT}" x2="${RIGHT}" y1="${top(tick)}" y2="${top(tick)}"/><text x="${LEFT - 6}" y="${top(tick)}" dy="4" text-anchor="end">${y.format(tick)}</text>`)}
${x.ticks.map((tick) => html`<line x1="${left(tick)}" x2="${left(tick)}" y1="${TOP}" y2="${BOTTOM}"/><text x="${left(tick)}" y="${BOTTOM + 16}" text-anchor="middle">${x.format(tick)}</text>`)}
<text x="${(LEFT + RIGHT) / 2}" y="${HEIGHT - 5}" text-anchor="middle">${x.label}</text>
<text transform="translate(14 ${(TOP + BOTTOM) / 2}) rotate(-90)" text-anchor="middle">${y.label}</text>
${guides.map(({ from, to }, index) => html`<polyline class="guide ${dashes(index)}" points="${path([from, to])}"/>`)}
${series.map(draw)}
</svg></figure>`;
}
