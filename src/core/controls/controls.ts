// The controls of one call to `fit`, and the moments at which the loop consults them.
import type { Optimizer } from '../../nnet/optimizers.ts';
import { listCheckpoints } from '../checkpoints/store.ts';
import { gather, isMainProcess } from '../distributed/world.ts';
import type { EpochCounter } from '../epoch-counter.ts';
import type { RunOptions } from '../run-options.ts';
import type { Figures } from './figures.ts';
import { Freezer } from './freezer.ts';
import { setParameterGroups } from './groups.ts';
import type { NamedModules } from './patterns.ts';
import { type ScheduleList, Schedules } from './schedules.ts';
import { informCounter, reasonToStop, type Watch, watchAfter } from './stopping.ts';

interface Setup {
  modules: NamedModules;
  optimizers: Record<string, Optimizer>;
  schedulers: ScheduleList;
  hparams: object;
  options: RunOptions;
  counter: EpochCounter;
  /** Where the checkpoints are, if there are any. */
  folder?: string;
}

/** An epoch that has run. `loss` is that of validation, or of training if there is none. */
interface Ended {
  epoch: number;
  phase: string | null;
  loss: number;
  watch?: Watch;
}

export class Controls {
  readonly freezer: Freezer;
  readonly schedules: Schedules;
  private readonly setup: Setup;

  constructor(setup: Setup) {
    const { modules, optimizers, schedulers, hparams, options } = setup;
    this.setup = setup;
    this.freezer = new Freezer(modules, options);
    this.schedules = new Schedules(schedulers, optimizers, hparams);
    setParameterGroups(modules, Object.values(optimizers), options);
  }

  /** Tells the schedulers and early stopping how an epoch went. Returns what early stopping watches from now on. */
  afterEpoch({ epoch, phase, loss, watch }: Ended, saved?: Figures): Watch | undefined {
    const { options, counter, folder } = this.setup;
    const { meta = {}, min_keys = [], max_keys = [] } = saved ?? {};
    // A recipe's own figures may differ between the ranks, and their decisions must not.
    const [figures] = gather<Figures>({ meta: { loss, ...meta }, min_keys, max_keys });
    this.schedules.afterEpoch(epoch, loss, figures);
    informCounter(counter, figures, options);
    if (options.early_stopping_patience === null) return undefined;
    return watchAfter(watch, { epoch, phase }, figures, options, () => {
      const found = folder !== undefined && isMainProcess() ? listCheckpoints(folder) : [];
      return gather(found.map(({ record }) => record).reverse())[0];
    });
  }

  /** Why training goes no further than `epoch`, which has ended, if it has stopped early. */
  reasonToStop(epoch: number, watch?: Watch): string | undefined {
    return reasonToStop(epoch, watch, this.setup.counter, this.setup.options);
  }
}
