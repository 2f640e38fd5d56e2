// The diarization error rate, by the rules of NIST's md-eval.
import { munkres } from 'munkres';
import { readRttm, readUem, type Span, type Turn } from '../dataio/rttm.ts';
import { is } from '../engine/arguments.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { log } from '../support/log.ts';

export interface DerOptions {
  /** Seconds on each side of every reference boundary that are not scored. */
  collar?: number;
  /** Leaves out the time in which the reference has two speakers or more. */
  ignore_overlap?: boolean;
}

/** Times are seconds of speaker time: two people speaking for one second make two. */
export interface DiarizationErrors {
  /** Percent of the scored time; null when none was scored. */
  der: number | null;
  scored: number;
  missed: number;
  false_alarm: number;
  confusion: number;
}

/** The errors over all recordings, and those of each. */
export interface DerReport extends DiarizationErrors {
  der: number;
  recordings: ({ recording: string } & DiarizationErrors)[];
}

type Layer = 'reference' | 'system' | 'evaluated' | 'unscored' | 'collar';
/** A stretch in which nothing changes, with the names that are active in each layer. */
type Slice = { duration: number } & Record<Layer, string[]>;

function slices(layers: Record<Layer, readonly (Span & { speaker?: string })[]>): Slice[] {
  const active: Record<Layer, string[]> = { reference: [], system: [], evaluated: [], unscored: [], collar: [] };
  const events = (Object.keys(layers) as Layer[]).flatMap((layer) =>
    layers[layer]
      .filter(({ start, end }) => end > start)
      .flatMap(({ start, end, speaker = '' }) => [
        { time: start, layer, speaker, opens: true },
        { time: end, layer, speaker, opens: false },
      ]),
  );
  events.sort((a, b) => a.time - b.time);
  return events.slice(0, -1).map(({ time, layer, speaker, opens }, i) => {
    const names = active[layer];
    active[layer] = opens ? [...names, speaker] : names.toSpliced(names.indexOf(speaker), 1);
    return { duration: events[i + 1].time - time, ...active };
  });
}

/** Pairs reference and system speakers one to one, so that they share the most time. */
function mapSpeakers(parts: Slice[]): Map<string, string> {
  const references = [...new Set(parts.flatMap((part) => part.reference))];
  const systems = [...new Set(parts.flatMap((part) => part.system))];
  if (references.length === 0 || systems.length === 0) return new Map();
  const costs = references.map(() => systems.map(() => 0));
  for (const { duration, reference, system } of parts) {
    for (const a of new Set(reference)) {
      for (const b of new Set(system)) costs[references.indexOf(a)][systems.indexOf(b)] -= duration;
    }
  }
  return new Map(munkres(costs).map(([row, column]) => [references[row], systems[column]]));
}

function withRate(times: Omit<DiarizationErrors, 'der'>): DiarizationErrors {
  const { scored, missed, false_alarm, confusion } = times;
  return { der: scored > 0 ? (100 * (missed + false_alarm + confusion)) / scored : null, ...times };
}

/** Scores one recording. Without `uem`, the time from the reference's first turn to its last is scored. */
export function diarizationErrors(
  reference: readonly Turn[],
  system: readonly Turn[],
  options: DerOptions & { uem?: readonly Span[]; unscored?: readonly Span[] } = {},
): DiarizationErrors {
  const { collar = 0, ignore_overlap = false, unscored = [] } = options;
  if (!(collar >= 0)) throw new InputError(`The collar is ${collar}. Give it in seconds, 0 or more.`);
  const odd = [reference, system, options.uem ?? [], unscored]
    .flat()
    .find(({ start, end }) => !(start <= end && start > -Infinity));
  if (odd) throw new InputError(`A span runs from ${odd.start} to ${odd.end}. Give its start and its end, in seconds.`);
  if ([...reference, ...system].some(({ end }) => end === Infinity))
    throw new InputError('A turn has no end. Give one.');
  const boundaries = reference.flatMap(({ start, end }) => [start, end]).sort((a, b) => a - b);
  const evaluated = options.uem ?? [{ start: boundaries[0] ?? 0, end: boundaries.at(-1) ?? 0 }];
  const collars = boundaries.map((time) => ({ start: time - collar, end: time + collar }));
  const parts = slices({ reference, system, evaluated, unscored, collar: collars }).filter(
    (part) => part.duration > 0 && part.evaluated.length > 0 && part.unscored.length === 0,
  );
  // md-eval pairs the speakers before it takes out the collars and the overlap.
  const pairs = mapSpeakers(parts);
  const times = { scored: 0, missed: 0, false_alarm: 0, confusion: 0 };
  for (const part of parts) {
    if (part.collar.length > 0 || (ignore_overlap && part.reference.length > 1)) continue;
    const [spoke, found] = [new Set(part.reference), new Set<string | undefined>(part.system)];
    const correct = [...spoke].filter((speaker) => found.has(pairs.get(speaker))).length;
    times.scored += part.duration * spoke.size;
    times.missed += part.duration * Math.max(0, spoke.size - found.size);
    times.false_alarm += part.duration * Math.max(0, found.size - spoke.size);
    times.confusion += part.duration * (Math.min(spoke.size, found.size) - correct);
  }
  return withRate(times);
}
declare(diarizationErrors, {
  args: { reference: is.list, system: is.list },
  options: {
    collar: is.optional.real,
    ignore_overlap: is.optional.flag,
    uem: is.optional.list,
    unscored: is.optional.list,
  },
});

/** Scores a system's RTTM file against a reference. A recording that the system lacks counts as all missed. */
export function scoreRttm(
  referenceFile: string,
  systemFile: string,
  options: DerOptions & { uem?: string } = {},
): DerReport {
  const [references, systems] = [readRttm(referenceFile), readRttm(systemFile)];
  const uems = options.uem === undefined ? undefined : readUem(options.uem);
  const list = (names: string[]): string => names.slice(0, 5).join(', ') + (names.length > 5 ? ', ...' : '');
  const names = [...references.keys()];
  if (names.length === 0)
    throw new InputError(`${referenceFile} has no SPEAKER lines, so there is nothing to score against.`);
  for (const [file, other, fate] of [
    [systemFile, systems, 'All its speech counts as missed'],
    [options.uem, uems, 'It is scored from its first turn to its last'],
  ] as const) {
    const absent = other ? names.filter((name) => !other.has(name)) : [];
    if (other?.size && absent.length === names.length) {
      const sides = `${file} names ${list([...other.keys()])}, and ${referenceFile} names ${list(names)}`;
      throw new InputError(`${sides}. Give each recording the same name in both.`);
    }
    if (absent.length > 0) log.warn(`${file} has nothing for ${list(absent)}. ${fate}.`);
  }
  const extra = [...systems.keys()].filter((name) => !references.has(name));
  if (extra.length > 0) log.warn(`${referenceFile} has nothing for ${list(extra)}. It is not scored.`);

  const recordings = [...references].map(([recording, { turns, unscored }]) => {
    const found = systems.get(recording)?.turns ?? [];
    return { recording, ...diarizationErrors(turns, found, { ...options, uem: uems?.get(recording), unscored }) };
  });
  const total = { scored: 0, missed: 0, false_alarm: 0, confusion: 0 };
  for (const key of Object.keys(total) as (keyof typeof total)[]) {
    for (const errors of recordings) total[key] += errors[key];
  }
  const { der } = withRate(total);
  if (der === null)
    throw new InputError(`No speech of ${referenceFile} is left to score. Check the collar and the UEM.`);
  return { der, ...total, recordings };
}
declare(scoreRttm, {
  args: { referenceFile: is.text, systemFile: is.text },
  options: { collar: is.optional.real, ignore_overlap: is.optional.flag, uem: is.optional.text },
});
