// The graph of dynamic items: what each needs, and computing only what is asked for.
import { currentSeed, Random } from '../engine/index.ts';
import { didYouMean, InputError } from '../support/errors.ts';
import type { ManifestRow } from './manifest/types.ts';

/** The last argument of every dynamic item's function. */
export interface ItemContext {
  id: string;
  epoch: number;
  /** Depends only on the seed, the epoch, the id and what the item provides, so a resumed run draws the same. */
  readonly random: Random;
}

/** A value computed from a row's columns, or from other dynamic items, each time it is read. */
export interface DynamicItem {
  takes: string | readonly string[];
  provides: string | readonly string[];
  /** Gets what it takes and then an `ItemContext`. Returns the one value it provides, or an array of several. */
  func: (...args: never[]) => unknown;
}

interface Step {
  takes: string[];
  provides: string[];
  func: (...args: unknown[]) => unknown;
}

/** Applies `next` at once if no value is a promise, so that a pipeline with no async step stays synchronous. */
function whenReady(values: unknown[], next: (values: unknown[]) => unknown): unknown {
  return values.some((value) => value instanceof Promise) ? Promise.all(values).then(next) : next(values);
}

function outputOf({ provides }: Step, result: unknown, key: string): unknown {
  if (provides.length === 1) return result;
  if (Array.isArray(result) && result.length === provides.length) return result[provides.indexOf(key)];
  throw new InputError(
    `The dynamic item for ${provides.join(', ')} must return an array of ${provides.length} values.`,
  );
}

export class Pipeline {
  /** For each key, the steps that provide it. One that also takes the key gets the value from before itself. */
  private readonly providers = new Map<string, Step[]>();

  copy(): Pipeline {
    const copy = new Pipeline();
    for (const [key, steps] of this.providers) copy.providers.set(key, steps);
    return copy;
  }

  get keys(): string[] {
    return [...this.providers.keys()];
  }

  add({ takes, provides, func }: DynamicItem): void {
    const step = { takes: [takes].flat(), provides: [provides].flat(), func: func as Step['func'] };
    for (const key of step.provides) this.providers.set(key, [...(this.providers.get(key) ?? []), step]);
  }

  /** The values of `keys` for a row, or a promise of them. Steps that do not depend on each other run together. */
  compute(
    row: ManifestRow,
    keys: readonly string[],
    epoch: number,
    seed = currentSeed(),
  ): unknown[] | Promise<unknown[]> {
    const results = new Map<Step, unknown>();
    const running: Step[] = [];

    const run = (step: Step): unknown => {
      if (results.has(step)) return results.get(step);
      if (running.includes(step)) {
        throw new InputError(`Dynamic items need each other: ${running.map((each) => each.provides).join(', ')}.`);
      }
      running.push(step);
      const inputs = step.takes.map((key) => resolve(key, step));
      running.pop();
      let random: Random | undefined;
      const context: ItemContext = {
        id: row.id,
        epoch,
        get random(): Random {
          random ??= Random.from(seed, epoch, row.id, step.provides.join());
          return random;
        },
      };
      const result = whenReady(inputs, (values) => step.func(...values, context));
      // If a later step throws at once, nothing else would wait for this one.
      if (result instanceof Promise) result.catch(() => undefined);
      results.set(step, result);
      return result;
    };

    const resolve = (key: string, asker?: Step): unknown => {
      const steps = this.providers.get(key) ?? [];
      const step = steps[(asker && steps.includes(asker) ? steps.indexOf(asker) : steps.length) - 1];
      if (!step) return this.column(row, key);
      const value = whenReady([run(step)], ([result]) => outputOf(step, result, key));
      if (value instanceof Promise) value.catch(() => undefined);
      return value;
    };

    const values = keys.map((key) => resolve(key));
    return whenReady(values, (ready) => ready) as unknown[] | Promise<unknown[]>;
  }

  private column(row: ManifestRow, key: string): unknown {
    if (Object.hasOwn(row, key)) return row[key];
    const columns = Object.keys(row);
    const match = columns.find((name) => name.toLowerCase() === key.toLowerCase());
    if (match) return row[match];
    const known = [...columns, ...this.keys];
    const hint = didYouMean(key, known) || ` There are: ${known.join(', ')}.`;
    throw new InputError(`there is no column or dynamic item \`${key}\`.${hint}`);
  }
}
