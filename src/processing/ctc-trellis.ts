/** The search of CTC segmentation (Kürzinger et al., 2020): the likeliest frame at which each token of a text starts. */
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';

/** CTC log posteriors, row-major `[frames, classes]`. */
export interface LogPosteriors {
  data: Float32Array;
  frames: number;
  classes: number;
}

/** For each place in the text, the classes that can end there and how many places each covers. Place 0 is the start. */
export type GroundTruth = { label: number; span: number }[][];

export interface TrellisOptions {
  blank: number;
  /** Waiting on a blank costs nothing, so that speech which the text lacks is skipped. */
  gratis_blank: boolean;
  min_window_size: number;
  max_window_size: number;
}

export interface TrellisPath {
  /** The frame at which each place is reached. */
  entryFrames: Int32Array;
  /** The path's log probability at each frame; 0 before and after the text. */
  frameScores: Float32Array;
  /** The class entered at each frame, or -1. */
  entered: Int32Array;
}

/** The best scores of one place over a window of frames. `moves` is 0 for a wait, else 1 + the index of the class entered. */
interface Column {
  offset: number;
  best: number;
  scores: Float64Array;
  moves: Uint8Array;
}

/** Offers each frame of `column` the path that enters it from `source`, one frame earlier. */
function enter(column: Column, source: Column, emitted: Float32Array, move: number): void {
  const { scores, moves } = column;
  const from = source.scores;
  const shift = column.offset - source.offset - 1;
  const end = Math.min(emitted.length, from.length - shift);
  for (let t = Math.max(0, -shift); t < end; t++) {
    const score = from[t + shift] + emitted[t];
    if (score > scores[t]) {
      scores[t] = score;
      moves[t] = move;
    }
  }
}

/** Offers each frame the path that was there a frame earlier, and waits on a blank or by holding its token. */
function wait(column: Column, blanks: Float32Array, held: Float32Array, free: boolean): void {
  const { scores, moves } = column;
  let score = scores[0];
  let highest = score;
  column.best = 0;
  for (let t = 1; t < blanks.length; t++) {
    const entered = scores[t];
    if (!free) score += Math.max(blanks[t], held[t]);
    // As in the `ctc-segmentation` package, a free blank's own frame does not count against entering it late.
    if (score >= (free ? entered - blanks[t] : entered)) moves[t] = 0;
    if (entered > score) score = entered;
    scores[t] = score;
    if (score > highest) {
      highest = score;
      column.best = t;
    }
  }
}

/**
 * A whole table for an hour would take gigabytes. This one keeps a restart point every √places columns on the way
 * forward, and computes one stretch at a time again on the way back.
 */
class Trellis {
  private readonly posteriors: LogPosteriors;
  private readonly truth: GroundTruth;
  private readonly options: TrellisOptions;
  private readonly window: number;
  private readonly longestSpan: number;
  private readonly stretch: number;
  /** The first frame of each place's window. */
  private readonly offsets: number[] = [];
  /** Log posteriors class by class, so that a column reads them in order. */
  private readonly byClass = new Map<number, Float32Array>();

  constructor(posteriors: LogPosteriors, truth: GroundTruth, options: TrellisOptions, window: number) {
    [this.posteriors, this.truth, this.options, this.window] = [posteriors, truth, options, window];
    this.longestSpan = truth.reduce((longest, arcs) => Math.max(longest, ...arcs.map((arc) => arc.span)), 1);
    this.stretch = Math.ceil(Math.sqrt(truth.length * this.longestSpan));
  }

  private track(label: number): Float32Array {
    let track = this.byClass.get(label);
    if (!track) {
      const { data, frames, classes } = this.posteriors;
      track = new Float32Array(frames);
      for (let t = 0; t < frames; t++) track[t] = data[t * classes + label];
      this.byClass.set(label, track);
    }
    return track;
  }

  private blankColumn(): Column {
    return { offset: 0, best: 0, scores: new Float64Array(this.window), moves: new Uint8Array(this.window) };
  }

  /** Moves the window after the best frame of `previous`, at up to twice the text's mean pace. */
  private slide(previous: Column, place: number): number {
    const { window } = this;
    const { frames } = this.posteriors;
    const pace = Math.ceil(frames / this.truth.length);
    // The first few tokens match somewhere by chance, so their best frame says nothing.
    if (place < Math.min(100, window / 4 / pace)) return 0;
    const step = Math.min(Math.max(0, previous.best - (window >> 1)), 2 * pace);
    return Math.min(previous.offset + step, frames - window);
  }

  /** Fills `column` for `place`, up to the frame `end`, from the columns before it (the nearest last). */
  private fill(column: Column, place: number, before: Column[], end: number): Column {
    this.offsets[place] ??= this.slide(before[before.length - 1], place);
    const offset = this.offsets[place];
    const inWindow = (label: number): Float32Array =>
      this.track(label).subarray(offset, Math.min(offset + this.window, end));
    const arcs = this.truth[place];
    column.offset = offset;
    column.scores.fill(-Infinity);
    for (const [arc, { label, span }] of arcs.entries())
      enter(column, before[before.length - span], inWindow(label), arc + 1);
    const { blank, gratis_blank } = this.options;
    const held = arcs.map(({ label }) => inWindow(label)).reduce((a, b) => a.map((score, t) => Math.max(score, b[t])));
    wait(column, inWindow(blank), held, gratis_blank && arcs.some(({ label }) => label === blank));
    return column;
  }

  /** The columns of the stretch that starts at place `first`, after those of `restart`. They reuse `pool`. */
  private run(first: number, restart: Column[], pool: Column[], end = Infinity): Column[] {
    const columns = [...restart];
    for (let place = first; place < Math.min(first + this.stretch, this.truth.length); place++) {
      columns.push(this.fill(pool[place - first], place, columns, end));
    }
    return columns;
  }

  /** The best path, and whether it came near an edge of the window, beyond which a better one may lie. */
  search(): { path: TrellisPath; cramped: boolean } | undefined {
    const { truth, window, stretch } = this;
    const { frames } = this.posteriors;
    const pool = Array.from({ length: stretch }, () => this.blankColumn());
    const restarts = [[this.blankColumn()]]; // the start scores 0 at any frame: what precedes the text is free
    for (let first = 1; first + stretch < truth.length; first += stretch) {
      const columns = this.run(first, restarts[restarts.length - 1], pool);
      restarts.push(structuredClone(columns.slice(-this.longestSpan)));
    }

    const path: TrellisPath = {
      entryFrames: new Int32Array(truth.length),
      frameScores: new Float32Array(frames),
      entered: new Int32Array(frames).fill(-1),
    };
    const [blanks, margin] = [this.track(this.options.blank), window >> 4];
    let [place, frame, cramped] = [truth.length - 1, -1, false];
    for (let index = restarts.length - 1; index >= 0; index--) {
      const first = 1 + index * stretch;
      const columns = this.run(first, restarts[index], pool, frame < 0 ? frames : frame + 1).slice(
        restarts[index].length,
      );
      while (place >= first) {
        const { offset, best, scores, moves } = columns[place - first];
        if (frame < 0) frame = offset + best;
        const t = frame - offset;
        if (scores[t] === -Infinity) return undefined;
        cramped ||= (t < margin && offset > 0) || (t >= window - margin && offset + window < frames);
        const score = Math.max(...truth[place].map(({ label }) => this.track(label)[frame]));
        path.frameScores[frame] = moves[t] === 0 ? Math.max(score, blanks[frame]) : score;
        if (moves[t] > 0) {
          const { label, span } = truth[place][moves[t] - 1];
          path.entered[frame] = label;
          path.entryFrames.fill(frame, place - span + 1, place + 1);
          place -= span;
        }
        frame--;
      }
    }
    return { path, cramped };
  }
}

/** Aligns `truth` to the frames, doubling the search window for as long as the path presses against it. */
export function bestPath(posteriors: LogPosteriors, truth: GroundTruth, options: TrellisOptions): TrellisPath {
  for (let size = options.min_window_size; ; size *= 2) {
    const window = Math.min(size, posteriors.frames);
    const found = new Trellis(posteriors, truth, options, window).search();
    if (found && !found.cramped) return found.path;
    if (window < posteriors.frames && 2 * size <= options.max_window_size) continue;
    if (!found) {
      throw new InputError(
        `The text cannot be aligned within a window of ${window} frames. Check that it belongs to this audio, or raise max_window_size.`,
      );
    }
    log.warn(
      `The alignment reached the edge of its ${window}-frame window. Check the scores, or raise max_window_size.`,
    );
    return found.path;
  }
}
