import { createRequire } from 'node:module';
import type { SingleBar } from 'cli-progress';
import { z } from 'zod';
import { declare } from './component.ts';

export interface ProgressOptions {
  label: string;
  total: number;
  /** How many were done before this process began, as after a resume. */
  initial?: number;
  /** What is counted, in the plural. */
  unit?: string;
  /** Shows nothing. */
  silent?: boolean;
}

export interface Progress {
  /** Counts `count` more as done. `status` holds figures to show beside the bar, such as the loss. */
  tick(count?: number, status?: Record<string, number | string>): void;
  /** Ends the display. Call it from a `finally`. */
  stop(): void;
}

const SECONDS_BETWEEN_PLAIN_LINES = 15;

let enabled = true;
let barsOnScreen = 0;

/** Turns every progress display of this process on or off. */
export function setProgressEnabled(value: boolean): void {
  enabled = value;
}

/** Clears the line that a bar is drawn on, so that a message can take it. The bar redraws itself below. */
export function clearProgressLine(): void {
  if (barsOnScreen > 0) process.stderr.write('\r\x1b[2K');
}

/** Seconds as `m:ss` or `h:mm:ss`. */
function formatDuration(seconds: number): string {
  const whole = Math.round(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const pad = (value: number): string => String(value).padStart(2, '0');
  return `${hours > 0 ? `${hours}:${pad(minutes)}` : minutes}:${pad(whole % 60)}`;
}

function figure(value: number | string, digits: number): string {
  return typeof value === 'number' ? String(Number(value.toPrecision(digits))) : value;
}

function startBar(label: string, total: number, initial: number): SingleBar {
  const { SingleBar, Format, Presets } = createRequire(import.meta.url)(
    'cli-progress',
  ) as typeof import('cli-progress');
  const bar = new SingleBar(
    {
      format: (options, { progress }, { text }) => `${label} ${Format.BarFormat(progress, options)} ${text}`,
      stream: process.stderr,
      barsize: 16,
      fps: 5,
      // Cuts the line at the terminal's width. The default turns wrapping off, and a kill would leave it off.
      linewrap: true,
      forceRedraw: true,
      gracefulExit: false,
    },
    Presets.shades_classic,
  );
  bar.start(total, initial, { text: `${initial}/${total}` });
  barsOnScreen++;
  return bar;
}

/** Shows progress on standard error: a bar on a terminal, and elsewhere a plain line every 15 seconds. */
export function progress({ label, total, initial = 0, unit = 'items', silent = false }: ProgressOptions): Progress {
  if (silent || !enabled || total <= initial) return { tick: () => {}, stop: () => {} };
  const started = performance.now();
  let bar = process.stderr.isTTY ? startBar(label, total, initial) : undefined;
  let done = initial;
  let lastLine = 0;
  return {
    tick(count = 1, status = {}): void {
      done += count;
      const seconds = (performance.now() - started) / 1000;
      if (!bar && seconds - lastLine < SECONDS_BETWEEN_PLAIN_LINES) return;
      const rate = (done - initial) / seconds;
      const figures = Object.entries(status).map(([name, value]) => `${name} ${figure(value, 4)}`);
      const time = done < total ? `${formatDuration((total - done) / rate)} left` : `took ${formatDuration(seconds)}`;
      const text = [`${done}/${total}`, ...figures, ...(rate > 0 ? [`${figure(rate, 3)} ${unit}/s`, time] : [])];
      if (bar) bar.update(done, { text: text.join(', ') });
      else process.stderr.write(`${label}: ${text.join(', ')}\n`);
      lastLine = seconds;
    },
    stop(): void {
      if (!bar) return;
      // The bar returns the cursor to where it was last saved, which must be below any messages printed meanwhile.
      process.stderr.write('\x1b7');
      bar.stop();
      bar = undefined;
      barsOnScreen--;
    },
  };
}
declare(progress, {
  options: {
    label: z.string(),
    total: z.number(),
    initial: z.number().default(0),
    unit: z.string().default('items'),
    silent: z.boolean().default(false),
  },
});
