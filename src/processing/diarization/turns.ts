import type { Turn } from '../../dataio/rttm.ts';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { FRAMES_PER_SECOND } from './voice-activity.ts';

/** Joins consecutive turns of one speaker that touch or overlap. `turns` are in order of their start. */
export function mergeSameSpeaker(turns: readonly Turn[]): Turn[] {
  const merged: Turn[] = [];
  for (const turn of turns) {
    const last = merged.at(-1);
    if (last?.speaker === turn.speaker && turn.start <= last.end) last.end = Math.max(last.end, turn.end);
    else merged.push({ ...turn });
  }
  return merged;
}
declare(mergeSameSpeaker, { args: { turns: is.list } });

/** Where consecutive turns overlap, gives each half of the overlap. */
export function distributeOverlap(turns: readonly Turn[]): Turn[] {
  const boundary = (a: Turn, b: Turn): number => (a.end + b.start) / 2;
  return turns.map((turn, i) => ({
    ...turn,
    start: i > 0 ? Math.max(turn.start, boundary(turns[i - 1], turn)) : turn.start,
    end: i + 1 < turns.length ? Math.min(turn.end, boundary(turn, turns[i + 1])) : turn.end,
  }));
}
declare(distributeOverlap, { args: { turns: is.list } });

/** What the windows that cover one frame have said about it. */
interface Votes {
  weight: number;
  /** The weighted activity of a window's most active voice, of its second, and so on. */
  byRank: number[];
  bySpeaker: Map<number, number>;
}

export interface TimelineOptions {
  /** A voice counts as speaking when its probability is above this. */
  tau_active: number;
  /** Seconds. A shorter pause does not end a turn. */
  min_silence: number;
  /** Seconds. A shorter turn is dropped. */
  min_speech: number;
}

/** Combines overlapping windows' votes into turns. It holds only the frames that are still undecided. */
export class Timeline {
  private readonly options: TimelineOptions;
  private readonly pending = new Map<number, Votes>();
  private readonly open = new Map<number, Turn>();
  private decided = 0;

  constructor(options: TimelineOptions) {
    this.options = options;
  }

  /** The turns that have begun and not yet ended. */
  get speaking(): Turn[] {
    return [...this.open.values()].map((turn) => ({ ...turn }));
  }

  /** Adds a window that starts at frame `first`: each of its voices' activity, and its speaker where that is known. */
  add(first: number, activities: readonly Float32Array[], speakers: readonly (number | undefined)[]): void {
    const length = activities[0].length;
    for (let n = Math.max(0, this.decided - first); n < length; n++) {
      // A window knows most about its middle.
      const weight = Math.min(n + 1, length - n);
      const votes: Votes = this.pending.get(first + n) ?? { weight: 0, byRank: [], bySpeaker: new Map() };
      this.pending.set(first + n, votes);
      votes.weight += weight;
      const ranked = activities.map((activity) => activity[n]).sort((a, b) => b - a);
      votes.byRank = ranked.map((activity, rank) => (votes.byRank[rank] ?? 0) + weight * activity);
      for (const [voice, speaker] of speakers.entries()) {
        if (speaker === undefined) continue;
        votes.bySpeaker.set(speaker, (votes.bySpeaker.get(speaker) ?? 0) + weight * activities[voice][n]);
      }
    }
  }

  /** Decides the frames before `until`, and returns the turns that have ended. */
  advance(until: number): Turn[] {
    const ended: Turn[] = [];
    for (; this.decided < until; this.decided++) {
      const [start, end] = [this.decided / FRAMES_PER_SECOND, (this.decided + 1) / FRAMES_PER_SECOND];
      const active = this.winners(this.pending.get(this.decided));
      this.pending.delete(this.decided);
      for (const [speaker, turn] of this.open) {
        // A pause belongs to a turn only while no one else speaks.
        if (active.includes(speaker) || (active.length === 0 && end - turn.end <= this.options.min_silence)) continue;
        ended.push(turn);
        this.open.delete(speaker);
      }
      for (const speaker of active) {
        this.open.set(speaker, {
          start: this.open.get(speaker)?.start ?? start,
          end,
          speaker: `speaker_${speaker + 1}`,
        });
      }
    }
    return this.longEnough(ended);
  }

  /** Decides all that is left, and ends the open turns. */
  finish(): Turn[] {
    const ended = [...this.advance(Math.max(-1, ...this.pending.keys()) + 1), ...this.longEnough(this.speaking)];
    this.open.clear();
    return ended;
  }

  private winners(votes: Votes | undefined): number[] {
    if (!votes) return [];
    const count = votes.byRank.filter((activity) => activity > this.options.tau_active * votes.weight).length;
    const ranked = [...votes.bySpeaker].filter(([, score]) => score > 0).sort((a, b) => b[1] - a[1]);
    return ranked.slice(0, count).map(([speaker]) => speaker);
  }

  private longEnough(turns: Turn[]): Turn[] {
    return turns.filter(({ start, end }) => end - start >= this.options.min_speech);
  }
}
