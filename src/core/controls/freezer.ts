import type { Parameter } from '../../engine/index.ts';
import type { Module } from '../../nnet/module.ts';
import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { isStateful } from '../checkpoints/recoverable.ts';
import type { RunOptions } from '../run-options.ts';
import { allParameters, findParts, type NamedModules, type Parts } from './patterns.ts';

interface Rule extends Parts {
  name: string;
  /** The first epoch in which it trains. */
  until: number;
}

function rulesOf(roots: NamedModules, { freeze, freeze_until_epoch }: RunOptions): Rule[] {
  const named = typeof freeze === 'string' || Array.isArray(freeze);
  if (freeze && !named) log.warn(`freeze is ${freeze}, which names no module. To freeze one, write --freeze=<name>.`);
  const entries = named ? [freeze].flat().flatMap((text) => text.split(',').map((entry) => entry.trim())) : [];
  const rules = entries.filter(Boolean).map((entry) => {
    const [, name = entry, epoch] = /^(.+):(\d+)$/.exec(entry) ?? [];
    return { name, until: Number(epoch ?? freeze_until_epoch ?? Infinity), ...findParts(name, roots, 'freeze') };
  });
  if (rules.length === 0 && freeze_until_epoch !== null) log.warn('freeze_until_epoch has no effect without freeze.');
  return rules;
}

const sizeOf = (parameters: Parameter[]): string =>
  parameters.reduce((sum, { size }) => sum + size, 0).toLocaleString('en');

/** Carries out the run option `freeze`: the parts that it names get no gradient, and run as they do in evaluation. */
export class Freezer {
  private readonly roots: NamedModules;
  private readonly rules: Rule[];
  private readonly parameters: Parameter[];
  /** Only those that would train otherwise, so that a model's own frozen parameters stay frozen. */
  private frozen: Parameter[] = [];
  private held: Module[] = [];
  private named = new Set<Parameter>();
  private lastSaid = '';

  constructor(roots: NamedModules, options: RunOptions) {
    this.roots = roots;
    this.rules = rulesOf(roots, options);
    this.parameters = allParameters(roots.map(([, module]) => module));
  }

  /**
   * Freezes what is frozen in `epoch`, and frees the rest. A normaliser that has no statistics when the freeze begins
   * must still gather them: this returns the names of those, and takes them back as `gathering` while the freeze lasts.
   */
  enter(epoch: number, gathering?: string[]): string[] | undefined {
    this.thaw();
    const rules = this.rules.filter(({ until }) => epoch < until);
    this.named = new Set(rules.flatMap(({ parameters }) => parameters));
    this.hold();
    const training = this.parameters.filter(({ trainable }) => trainable);
    if (this.frozen.length > 0 && training.length === 0) {
      throw new InputError(`freeze: ${rules.map(({ name }) => name).join(', ')} leaves no parameter to train.`);
    }

    const modules = rules.length > 0 ? this.roots.flatMap(([name, root]) => root.namedModules(name)) : [];
    const empty = modules.filter(([, module]) => 'normalisesInput' in module && module.buffers().size === 0);
    const exempt = gathering ?? empty.map(([path]) => path);
    // What a frozen module gives depends on how its input is normalised, too.
    const normalisers = modules.filter(([path, module]) => this.normalises(module) && !exempt.includes(path));
    const free = modules.filter(([path]) => exempt.includes(path)).map(([, module]) => module);
    const whole = modules.filter(([, module]) => {
      const own = [...module.parameters().values()];
      return own.some((parameter) => this.named.has(parameter)) && own.every(({ trainable }) => !trainable);
    });
    this.held = [...rules.flatMap((rule) => rule.modules), ...[...whole, ...normalisers].map(([, module]) => module)]
      .flatMap((module) => module.namedModules().map(([, inner]) => inner))
      .filter((module) => !free.includes(module));
    this.hold();
    this.announce(training, rules, normalisers);
    return rules.length > 0 ? exempt : undefined;
  }

  /** Turns off the gradients, dropout and updates of statistics of what is frozen, whatever a hook has switched on. */
  hold(): void {
    for (const parameter of this.named) {
      if (parameter.trainable) this.frozen.push(parameter);
      parameter.trainable = false;
    }
    for (const module of this.held) module.training = false;
  }

  thaw(): void {
    for (const parameter of this.frozen) parameter.trainable = true;
    [this.frozen, this.held, this.named] = [[], [], new Set()];
  }

  /** Whether `module` is an input normaliser: it says so, or is one of Brain's modules and has state but no parameter. */
  private normalises(module: Module): boolean {
    const own = this.roots.some(([, root]) => root === module) && module.parameters().size === 0;
    return (own || 'normalisesInput' in module) && (module.buffers().size > 0 || isStateful(module));
  }

  private announce(training: Parameter[], rules: Rule[], normalisers: NamedModules): void {
    const names = rules.map(({ name, until }) => (until < Infinity ? `${name} until epoch ${until}` : name));
    const message =
      `Trainable parameters: ${sizeOf(training)} of ${sizeOf(this.parameters)}.` +
      (names.length > 0 ? ` Frozen: ${names.join(', ')}.` : '') +
      (normalisers.length > 0 ? ` Held as they are: ${normalisers.map(([path]) => path).join(', ')}.` : '');
    if (message !== this.lastSaid) log.info(message);
    this.lastSaid = message;
  }
}
