import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Carriers, type Surroundings } from '../../augment/carriers/carriers.ts';
import {
  type Condition,
  type LeftOut,
  selectConditions,
  splitByAvailability,
} from '../../augment/carriers/conditions.ts';
import { isFolder } from '../../dataio/folders.ts';
import { readTrials, type Trial } from '../../dataio/trials.ts';
import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { progress } from '../../support/progress.ts';
import type { Embedder } from './embedder.ts';
import { embedInto, inGroups, locate } from './recordings.ts';
import { type Embeddings, type Robustness, scoreCondition, summarize } from './summary.ts';

export interface RobustnessOptions extends Surroundings {
  /** A trial list to build the conditions from. Without one, the folder must be a copy of the CASE benchmark. */
  trials?: string;
  /** Names of conditions or of their categories. By default all 24; `clean` is always measured. */
  conditions?: string[];
  /** Chooses each recording's noise and room. */
  seed?: number;
}

/** Enrolment stays clean, and the test side of each trial is degraded. */
async function onBuiltConditions(
  embedder: Embedder,
  folder: string,
  wanted: Condition[],
  { trials: list, seed = 0, ...surroundings }: RobustnessOptions & { trials: string },
): Promise<Robustness> {
  const trials = readTrials(list);
  const { files, problem } = locate(trials, folder);
  if (problem) throw new InputError(`${list}: ${problem}. Name the folder that the list's paths start from.`);
  const { available, leftOut } = await splitByAvailability(wanted);
  const degrading = available.filter(({ name }) => name !== 'clean');
  const carriers = new Carriers(embedder.sampleRate, surroundings);
  const { noise, rooms } = carriers.generated;
  if (noise && degrading.some(({ snr }) => snr))
    log.info('Noise is generated. Give --noise-folder for recorded noise.');
  if (rooms && degrading.some(({ room }) => room))
    log.info('Rooms are generated. Give --rir-folder for measured ones.');

  const tested = new Set(trials.map(({ test }) => test));
  const clean: Embeddings = new Map();
  const degraded = degrading.map((): Embeddings => new Map());
  const bar = progress({ label: 'Embedding', total: files.size + tested.size * degrading.length, unit: 'clips' });
  try {
    for await (const group of inGroups(files, embedder.sampleRate)) {
      await embedInto(clean, embedder, group, bar);
      const clips = group
        .filter(({ name }) => tested.has(name))
        .map((each) => ({ ...each, key: `${seed} ${each.name}` }));
      for (const [index, condition] of clips.length > 0 ? degrading.entries() : []) {
        const versions = await carriers.apply(condition, clips);
        await embedInto(
          degraded[index],
          embedder,
          clips.map((clip, i) => ({ ...clip, samples: versions[i] })),
          bar,
        );
      }
    }
  } finally {
    bar.stop();
  }
  const results = degrading.map(({ name }, index) => scoreCondition(name, trials, clean, degraded[index]));
  return summarize('built', [scoreCondition('clean', trials, clean, clean), ...results], leftOut);
}

/** The benchmark has a trial list for each condition, `trials/clean_<condition>.txt`, and the degraded audio. */
async function onBenchmark(embedder: Embedder, folder: string, wanted: Condition[]): Promise<Robustness> {
  const lists = [join(folder, 'trials'), join(folder, 'benchmark', 'trials')].find(isFolder);
  if (!lists) {
    throw new InputError(
      `${folder} has no trials/ folder, so it is no copy of the CASE benchmark. To build the conditions from its ` +
        'audio, give a trial list with --trials.',
    );
  }
  const protocols = new Map<string, Trial[]>();
  const files = new Map<string, string>();
  const leftOut: LeftOut[] = [];
  for (const { name } of wanted) {
    const list = join(lists, `clean_${name}.txt`);
    const trials = existsSync(list) ? readTrials(list) : undefined;
    const found = locate(trials ?? [], folder);
    if (trials && !found.problem) {
      protocols.set(name, trials);
      for (const [recording, file] of found.files) files.set(recording, file);
      continue;
    }
    const reason = found.problem ?? `${list} is missing`;
    if (name === 'clean') throw new InputError(`The clean condition is needed, but ${reason}. Download it again.`);
    leftOut.push({ name, reason });
  }

  const embeddings: Embeddings = new Map();
  const bar = progress({ label: 'Embedding', total: files.size, unit: 'clips' });
  try {
    for await (const group of inGroups(files, embedder.sampleRate)) await embedInto(embeddings, embedder, group, bar);
  } finally {
    bar.stop();
  }
  const results = [...protocols].map(([name, trials]) => scoreCondition(name, trials, embeddings, embeddings));
  return summarize('benchmark', results, leftOut);
}

/** A speaker model's error rate when the test recordings pass through codecs, microphones, noise and rooms. */
export async function measureRobustness(
  embedder: Embedder,
  folder: string,
  options: RobustnessOptions = {},
): Promise<Robustness> {
  const wanted = selectConditions(options.conditions && ['clean', ...options.conditions]);
  if (!isFolder(folder)) throw new InputError(`${folder} is not a folder. Name the folder that holds the audio.`);
  const { trials, noise_folder, rir_folder } = options;
  if (trials !== undefined) return onBuiltConditions(embedder, folder, wanted, { ...options, trials });
  if (noise_folder || rir_folder) {
    throw new InputError('Noise and impulse responses are for building conditions, which needs --trials.');
  }
  return onBenchmark(embedder, folder, wanted);
}
declare(measureRobustness, {
  args: { embedder: is.object, folder: is.text },
  options: {
    trials: is.optional.text,
    conditions: is.optional.list,
    seed: is.optional.integer,
    noise_folder: is.optional.text,
    rir_folder: is.optional.text,
  },
});
