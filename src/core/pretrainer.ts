import { z } from 'zod';
import { declare } from '../support/component.ts';
import { InputError, messageOf } from '../support/errors.ts';
import { log } from '../support/log.ts';
import { OptionError, type Options, type OptionsIn, parseOptions } from '../support/options.ts';

/** The hyperparameters that Brain loads. The second is the name in SpeechBrain's separation and synthesis recipes. */
const warmStartKeys = ['pretrainer', 'pretrained_separator'];

/** Those whose `load` has been called, whatever came of it. */
const tried = new WeakSet<Pretrainer>();

const rowNames = z.array(z.union([z.string(), z.number()])).readonly();

/** How many tensors that do not fit are named on the terminal. The log has them all. */
const MAX_LISTED = 12;

const isFunction = (value: unknown): boolean => typeof value === 'function';

/** Warm-starts chosen modules from other models. */
export class Pretrainer {
  static readonly schema = z.strictObject({
    /** SpeechBrain's, so that its YAML files load. Files are read where they are. */
    collect_in: z.string().nullish(),
    /** The objects to fill, by the names that they have in their source. */
    loadables: z
      .record(
        z.string(),
        z.custom<object>((value) => value instanceof Object, 'expected a module'),
      )
      .default({}),
    /** For each: a run folder, a checkpoint, a SpeechBrain model folder, a hub name, or a weight file in one. */
    paths: z.record(z.string(), z.string()).default({}),
    /** For any: a function of the object and the file, which does the loading instead. */
    custom_hooks: z
      .record(z.string(), z.custom<(object: never, file: string) => unknown>(isFunction, 'expected a function'))
      .default({}),
    /** For any: whether to load it. */
    conditions: z.record(z.string(), z.union([z.boolean(), z.null(), z.custom<() => unknown>(isFunction)])).default({}),
    /** The source of the loadables that have no path. */
    default_source: z.string().nullish(),
    /** False loads what fits of a module whose shape has changed, and lists the rest, which starts afresh. */
    strict: z.boolean().default(true),
    /** With that, the names of the rows of a tensor such as `classifier.weight`, in the file and in the model. */
    rows: z.record(z.string(), z.strictObject({ from: rowNames, to: rowNames })).default({}),
  });
  readonly options: Options<typeof Pretrainer>;
  /** Whether `load` has run. */
  loaded = false;

  constructor(options: OptionsIn<typeof Pretrainer>) {
    this.options = parseOptions(Pretrainer, options);
    const { loadables, paths } = this.options;
    if (this.options.strict && Object.keys(this.options.rows).length > 0) {
      throw new OptionError('Pretrainer: `rows` needs `strict: false`.', ['rows']);
    }
    const stray = Object.keys(paths).find((name) => !(name in loadables));
    const pathless = Object.keys(loadables).find((name) => !(name in paths));
    // A spare path alone is harmless, and SpeechBrain's files have some. With a loadable left over, it is a typo.
    if (stray && pathless) {
      throw new OptionError(`Pretrainer: \`paths\` has \`${stray}\`, but the loadable is \`${pathless}\`.`, [
        'paths',
        stray,
      ]);
    }
  }

  /** Loads the weights. Brain does so, before a run's first step, for `pretrainer` and `pretrained_separator`. */
  async load(source = this.options.default_source): Promise<void> {
    const { loadables, paths, custom_hooks, conditions, strict, rows } = this.options;
    tried.add(this);
    const [{ locateWeights }, { loadWeights }, { loadWhatFits }] = await Promise.all([
      import('./models/pretrained.ts'),
      import('./models/weights.ts'),
      import('./models/fit.ts'),
    ]);
    for (const [name, object] of Object.entries(loadables)) {
      const condition = name in conditions ? conditions[name] : true;
      if (!(typeof condition === 'function' ? condition() : condition)) continue;
      const path = paths[name] ?? source;
      if (!path)
        throw new InputError(
          `Pretrainer has no source for \`${name}\`. Add it to \`paths\`, or set \`default_source\`.`,
        );
      const file = await locateWeights(path, name);
      let misfits: string[] = [];
      if (name in custom_hooks) await custom_hooks[name](object as never, file);
      else if (strict) loadWeights(object, name, file);
      else misfits = loadWhatFits(object, name, file, rows);
      const more = misfits.length > MAX_LISTED ? [`and ${misfits.length - MAX_LISTED} more`] : [];
      const list = [...misfits.slice(0, MAX_LISTED), ...more].map((line) => `\n  ${line}`).join('');
      log.info(`Loaded \`${name}\` from ${file}${list ? `, but for:${list}` : '.'}`, list ? { misfits } : undefined);
    }
    this.loaded = true;
  }
}
declare(Pretrainer, { aliases: ['speechbrain.utils.parameter_transfer.Pretrainer'] });

/** Loads the Pretrainers of a run that has made no step, but for those that the recipe has seen to. */
export async function warmStart(hparams: object, { debug }: { debug: boolean }): Promise<void> {
  for (const [key, value] of Object.entries(hparams)) {
    if (!warmStartKeys.includes(key) || !(value instanceof Pretrainer) || tried.has(value)) continue;
    try {
      await value.load();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const message = `${messageOf(error)} To train from scratch, pass --${key}=null.`;
      if (!debug) throw new InputError(message, { cause: error });
      log.warn(`${message} This debug run goes on without it.`);
    }
  }
}
