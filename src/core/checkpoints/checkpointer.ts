import { basename } from 'node:path';
import { z } from 'zod';
import { Module } from '../../nnet/module.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { type OptionsIn, parseOptions } from '../../support/options.ts';
import { gather, isMainProcess } from '../distributed/world.ts';
import type { Ranking } from './ranking.ts';
import { type CheckpointRecord, FORMAT_VERSION, RECOVERABLE_NAME } from './record.ts';
import {
  encodeRecoverable,
  hasTensors,
  isStateful,
  loadRecoverable,
  MismatchError,
  plainStateOf,
  type Recoverable,
} from './recoverable.ts';
import {
  type Checkpoint,
  findCheckpoint,
  listCheckpoints,
  pruneCheckpoints,
  recoverableFile,
  removeAverage,
  writeCheckpoint,
} from './store.ts';

const recoverableSchema = z.custom<Recoverable>(
  (value) => hasTensors(value) || isStateful(value),
  'expected an object with stateDict() and loadStateDict(), or with saveState() and loadState()',
);

const saving = {
  name: 'saveAndKeepOnly',
  schema: z.strictObject({
    /** Figures to record. */
    meta: z
      .record(z.string(), z.union([z.custom<number>((x) => typeof x === 'number'), z.string(), z.boolean()]).nullish())
      .default({}),
    /** Keys of `meta` by which the best are kept. The first is what makes a checkpoint "the best". */
    min_keys: z.array(z.string()).default([]),
    max_keys: z.array(z.string()).default([]),
    /** How many to keep for each key or, with no key, how many of the latest. */
    num_to_keep: z.int().positive().default(1),
    /** Never removes this one. */
    pinned: z.boolean().default(false),
  }),
};

export type SaveOptions = OptionsIn<typeof saving>;

/** Where in training a checkpoint is made. */
export type Whereabouts = Pick<CheckpointRecord, 'epoch' | 'step' | 'phase' | 'end_of_epoch' | 'debug'>;

/** What a checkpoint records of its merit, and how many like it are kept. */
export type Standing = Pick<CheckpointRecord, 'meta' | 'min_keys' | 'max_keys' | 'num_to_keep' | 'pinned'>;

/** Saves and restores named objects. Under MPI every rank calls its methods, and rank 0 writes. */
export class Checkpointer {
  static readonly schema = z.strictObject({
    checkpoints_dir: z.string(),
    recoverables: z.record(z.string(), recoverableSchema).nullable().default(null),
    /** Lets a checkpoint lack some of the recoverables, which then keep the state they have. */
    allow_partial_load: z.boolean().default(false),
  });
  readonly folder: string;
  readonly recoverables = new Map<string, Recoverable>();
  /** Brain sets this. Without one, checkpoints are numbered in order. */
  whereabouts?: () => Whereabouts;
  /** Brain sets this, to bring its own state up to date before each save. It may ask for more to be kept. */
  beforeSave?: (standing: Standing) => Standing;
  /** The last checkpoint that was saved or loaded. */
  current?: Whereabouts;
  private readonly partial: boolean;

  constructor(options: OptionsIn<typeof Checkpointer>) {
    const { checkpoints_dir, recoverables, allow_partial_load } = parseOptions(Checkpointer, options);
    this.folder = checkpoints_dir;
    this.partial = allow_partial_load;
    for (const [name, object] of Object.entries(recoverables ?? {})) this.addRecoverable(name, object);
  }

  /** Adds `object` to every checkpoint, as `<name>.safetensors`. */
  addRecoverable(name: string, object: Recoverable): void {
    parseOptions({ name: `Recoverable \`${name}\``, schema: recoverableSchema }, object);
    if (!RECOVERABLE_NAME.test(name)) {
      throw new InputError(`\`${name}\` cannot name a recoverable, as it names a file. Use letters, digits and _.`);
    }
    // Letter case does not tell files apart on macOS and Windows.
    const twin = [...this.recoverables.keys()].find(
      (other) => other !== name && other.toLowerCase() === name.toLowerCase(),
    );
    if (twin) throw new InputError(`The recoverables \`${twin}\` and \`${name}\` differ only in case. Rename one.`);
    this.recoverables.set(name, object);
  }

  /** Saves a checkpoint, then removes all but the two latest and the best. */
  async saveAndKeepOnly(options: SaveOptions = {}): Promise<void> {
    const given = parseOptions(saving, options);
    const figures = Object.fromEntries(Object.entries(given.meta).map(([key, value]) => [key, value ?? null]));
    const standing = { ...given, meta: figures };
    const { meta, ...policy } = this.beforeSave?.(standing) ?? standing;
    const here = this.whereabouts?.() ?? this.nextInLine();
    const states = Array.from(this.recoverables, ([name, object]) => ({ name, object, plain: plainStateOf(object) }));
    if (isMainProcess()) {
      for (const key of [...policy.min_keys, ...policy.max_keys].filter((key) => !(key in meta))) {
        log.once('warn', `Checkpoints are ranked by \`${key}\`, but one was saved with no such key in its meta.`);
      }
      states.sort((a, b) => (a.name < b.name ? -1 : 1));
      writeCheckpoint(
        this.folder,
        { format: FORMAT_VERSION, ...here, ...policy, meta },
        states.map(({ name, object, plain }) => [name, encodeRecoverable(object, plain)]),
      );
      removeAverage(this.folder);
      pruneCheckpoints(this.folder);
    }
    this.current = here;
  }

  /** Loads the latest checkpoint to train on from it, if there is one. Damaged ones are set aside. */
  resume(): Checkpoint | undefined {
    const checkpoint = this.recover(() => findCheckpoint(this.folder, 'latest', { setAside: true }));
    // A kill may have come between a save and its pruning.
    if (checkpoint && isMainProcess()) pruneCheckpoints(this.folder);
    return checkpoint;
  }

  /** Loads the best checkpoint, if there is one. With no key, it is the best by the key that it was saved with. */
  loadBest(ranking: Ranking = {}): Checkpoint | undefined {
    if (ranking.min_key !== undefined && ranking.max_key !== undefined) {
      throw new InputError('Give either min_key or max_key to choose a checkpoint, not both.');
    }
    return this.recover(() => findCheckpoint(this.folder, 'best', { ...ranking, single: true }));
  }

  private recover(find: () => Checkpoint | undefined): Checkpoint | undefined {
    const [checkpoint] = gather(isMainProcess() ? (find() ?? null) : null);
    if (checkpoint === null) return undefined;
    this.checkKind(checkpoint);
    const misfits = new Map<string, string>();
    for (const [name, object] of this.recoverables) {
      const file = recoverableFile(checkpoint, name);
      try {
        if (basename(file) in checkpoint.record.files) loadRecoverable(object, name, file);
        else if (object instanceof Module && object.parameters().size > 0 && !this.partial) {
          misfits.set(name, `${checkpoint.path} has no weights for \`${name}\`.`);
        } else log.warn(`${checkpoint.path} has no \`${name}\`, which so starts afresh.`);
      } catch (error) {
        if (!(error instanceof MismatchError)) throw error;
        misfits.set(name, error.message);
      }
    }
    if (misfits.size > 0) throw this.explain(misfits);
    this.current = checkpoint.record;
    return checkpoint;
  }

  private checkKind({ record }: Checkpoint): void {
    if (!this.whereabouts || this.whereabouts().debug === record.debug) return;
    const [theirs, ours] = record.debug ? ['a debug run', 'A real run'] : ['a real run', 'A debug run'];
    throw new InputError(`${this.folder} holds the checkpoints of ${theirs}. ${ours} needs a folder of its own.`);
  }

  private explain(misfits: Map<string, string>): InputError {
    const modules = [...this.recoverables].filter(
      ([, object]) => object instanceof Module && object.parameters().size > 0,
    );
    const fitting = modules.map(([name]) => name).filter((name) => !misfits.has(name));
    // An optimizer that does not fit only repeats what its modules have said.
    const ofModules = modules.flatMap(([name]) => misfits.get(name) ?? []);
    const lines = [
      ...(ofModules.length > 0 ? ofModules : misfits.values()),
      'To resume, go back to the settings that it was trained with.',
    ];
    if (fitting.length > 0) {
      lines.push(
        `To warm-start from ${fitting.join(' and ')} alone, choose a new output_folder and add to the YAML:`,
        'pretrainer: !new:sbts.Pretrainer',
        `  default_source: ${JSON.stringify(this.folder)}`,
        '  loadables:',
        ...fitting.map((name) => `    ${name}: !ref <checkpointer[recoverables][${name}]>`),
      );
    } else lines.push('To start afresh, choose a new output_folder.');
    return new InputError(lines.join('\n'));
  }

  private nextInLine(): Whereabouts {
    const last = listCheckpoints(this.folder)[0]?.record;
    return { epoch: last?.epoch ?? 0, step: (last?.step ?? 0) + 1, phase: null, end_of_epoch: true, debug: false };
  }
}
declare(Checkpointer, { aliases: ['speechbrain.utils.checkpoints.Checkpointer'] });
