// A run's figures by epoch, as charts.
import { chart, linearAxis, type Point, type Series, upright } from './chart.ts';
import type { Html } from './html.ts';
import type { LoggedStats, RunData } from './run-data.ts';
import { COLOURS } from './style.ts';
import { titleOf } from './titles.ts';

export const GROUPS = [
  { key: 'train_stats', name: 'train', colour: 0 },
  { key: 'valid_stats', name: 'valid', colour: 1 },
  { key: 'stats_meta', name: '', colour: 2 },
] as const;

export function keysOf({ epochs }: RunData, group: keyof LoggedStats): string[] {
  const keys = new Set([...epochs.values()].flatMap((stats) => Object.keys(stats[group] ?? {})));
  return [...keys].filter((key) => group !== 'stats_meta' || !/^epoch\b/i.test(key));
}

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

function pointsOf({ epochs }: RunData, group: keyof LoggedStats, metric: string): Point[] {
  const points = [...epochs].map(([epoch, stats]) => [epoch, stats[group]?.[metric]]);
  return points.filter((point): point is Point => typeof point[1] === 'number');
}

/** The chart of the series that have points. A figure that stays the same from epoch to epoch gets none. */
function epochChart(title: string, all: Series[], marks: { name: string; epoch: number }[] = []): Html[] {
  const series = all.filter(({ points }) => points.length > 0);
  const isConstant = ({ points }: Series): boolean => points.length > 1 && points.every(([, y]) => y === points[0][1]);
  if (series.every(isConstant)) return [];
  const points = series.flatMap((each) => each.points);
  const x = linearAxis(
    'epoch',
    points.map(([epoch]) => epoch),
    { whole: true },
  );
  const y = linearAxis(
    '',
    points.map(([, value]) => value),
  );
  const guides = marks
    .filter(({ epoch }) => Math.abs(x.place(epoch) - 0.5) <= 0.5)
    .map(({ name, epoch }) => upright(name, epoch, y));
  return [chart({ title, x, y, series, dots: true, guides })];
}

/** A chart for each figure, with the tested epoch marked. */
export function curves(run: RunData): Html[] {
  const turn = lastTurn(run);
  const marks = [
    ...(run.tested === undefined ? [] : [{ name: 'tested', epoch: run.tested }]),
    ...(turn ? [{ name: turn.name, epoch: turn.epoch - 0.5 }] : []),
  ];
  return [...new Set(GROUPS.flatMap(({ key }) => keysOf(run, key)))].flatMap((metric) => {
    const series = GROUPS.map(({ key, name, colour }) => ({ name, colour, points: pointsOf(run, key, metric) }));
    return epochChart(titleOf(metric), series, marks);
  });
}

/** A chart for each figure of each stage, with a line for each run. */
export function curvesTogether(runs: RunData[]): Html[] {
  return GROUPS.flatMap(({ key, name: stage }) =>
    [...new Set(runs.flatMap((run) => keysOf(run, key)))].flatMap((metric) => {
      const series = runs.map((run, index) => ({
        name: run.name,
        colour: index % COLOURS,
        points: pointsOf(run, key, metric),
      }));
      return epochChart(`${stage} ${titleOf(metric)}`.trim(), series);
    }),
  );
}
