import { z } from 'zod';
import { is } from '../engine/arguments.ts';
import { adamUpdate, Parameter, scope, sgdUpdate, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import type { Stateful } from '../support/state.ts';
import type { Module } from './module.ts';

/** Makes an optimizer of some parameters. `!name:sbts.Adam` in a YAML file is one. */
export type OptimizerFactory = (params: Map<string, Parameter>) => Optimizer;

/** The parameters of several modules, as `<module>.<parameter>`. */
export function parametersOf(modules: Record<string, Module>): Map<string, Parameter> {
  return new Map(
    Object.entries(modules).flatMap(([prefix, module]) =>
      Array.from(module.parameters(), ([name, parameter]): [string, Parameter] => [`${prefix}.${name}`, parameter]),
    ),
  );
}
declare(parametersOf, { args: { modules: is.object } });

/** How some parameters differ from the rest of their optimizer's. */
export interface GroupSettings {
  /** Their rate while the optimizer has the one that it was made with. A schedule scales both alike. */
  lr?: number;
  /** The same as a multiple of the optimizer's rate. */
  lr_scale?: number;
  weight_decay?: number;
}

type Group = Omit<GroupSettings, 'lr'>;

interface OptimizerState {
  lr: number;
  configured_lr: number;
  steps: number;
  /** How many updates each parameter has had. One with no gradient sits a step out. */
  updates: Record<string, number>;
}

/** Updates parameters from their gradients. Its state goes by the parameters' names, not their order. */
export abstract class Optimizer implements Stateful<OptimizerState> {
  readonly parameters = new Map<string, Parameter>();
  /** The learning rate. Schedulers set it. */
  lr: number;
  /** How many times `step` has run. */
  steps = 0;
  /** The rate that it was made with. */
  readonly initialLr: number;
  readonly #groups = new Map<Parameter, Group>();
  private readonly slotNames: string[];
  private slots = new Map<string, Parameter>();
  private updates = new Map<string, number>();

  /** `slotNames` are the tensors that are kept for each parameter. They start as zeros of its shape. */
  constructor({ params, lr }: { params: Map<string, Parameter>; lr: number }, slotNames: string[]) {
    const seen = new Set<Parameter>();
    for (const [name, parameter] of params) {
      if (!seen.has(parameter)) this.parameters.set(name, parameter);
      seen.add(parameter);
    }
    this.lr = this.initialLr = lr;
    this.slotNames = slotNames;
  }

  /** Updates one parameter for the `step`th time, with its gradient times `scale`. */
  protected abstract update(
    parameter: Parameter,
    gradient: Tensor,
    slots: Record<string, Parameter>,
    at: { step: number; scale: number },
  ): void;

  /** Gives those of `parameters` that it updates settings of their own, and returns how many they are. */
  setGroup(parameters: Iterable<Parameter>, { lr, lr_scale, weight_decay }: GroupSettings): number {
    const own = new Set(this.parameters.values());
    const members = [...parameters].filter((parameter) => own.has(parameter));
    if (members.length > 0 && weight_decay !== undefined && !this.#decaying) {
      throw new InputError(`${this.constructor.name} has no \`options.weight_decay\`, so a group cannot have one.`);
    }
    if (members.length > 0 && lr !== undefined && this.initialLr === 0) {
      throw new InputError(
        `${this.constructor.name} starts at a rate of 0, so give the group an \`lr_scale\`, not an \`lr\`.`,
      );
    }
    const scale = lr === undefined ? lr_scale : lr / this.initialLr;
    for (const parameter of members) {
      const before = this.#groups.get(parameter);
      this.#groups.set(parameter, {
        lr_scale: scale ?? before?.lr_scale,
        weight_decay: weight_decay ?? before?.weight_decay,
      });
    }
    return members.length;
  }

  /** Updates each parameter that has a gradient. `scale` multiplies the gradients first, which is how they are clipped. */
  step(scale = 1): void {
    for (const [name, parameter] of this.parameters) {
      const { grad } = parameter;
      if (!grad) continue;
      // A run may resume with another optimizer, whose moments then start from nothing.
      const begun = this.slotNames.length === 0 || this.slots.has(`${name}.${this.slotNames[0]}`);
      const step = ((begun && this.updates.get(name)) || 0) + 1;
      this.updates.set(name, step);
      const slots = this.slotNames.map((slot) => [
        slot,
        this.slot(`${name}.${slot}`, () => tf.fill(parameter.shape, 0)),
      ]);
      this.#asGroupOf(parameter, () => this.update(parameter, grad, Object.fromEntries(slots), { step, scale }));
    }
    this.steps++;
  }

  /** Forgets the gradients. */
  zeroGrad(): void {
    for (const parameter of this.parameters.values()) parameter.grad = undefined;
  }

  stateDict(): Map<string, Tensor> {
    return new Map(this.slots);
  }

  loadStateDict(tensors: Map<string, Tensor>): void {
    for (const [key, { shape }] of tensors) {
      const dot = key.lastIndexOf('.');
      const parameter = this.slotNames.includes(key.slice(dot + 1))
        ? this.parameters.get(key.slice(0, dot))
        : undefined;
      if (!parameter) throw new InputError(`${this.constructor.name} has no state \`${key}\`.`);
      if (`${parameter.shape}` !== `${shape}`) {
        throw new InputError(
          `\`${key}\` has shape [${shape.join(', ')}], and its parameter [${parameter.shape.join(', ')}].`,
        );
      }
    }
    const old = this.slots;
    this.slots = new Map();
    for (const [key, tensor] of tensors) this.slot(key, () => tensor);
    for (const slot of old.values()) slot.dispose();
  }

  saveState(): OptimizerState {
    const updates = Object.fromEntries([...this.updates].sort(([a], [b]) => (a < b ? -1 : 1)));
    return { lr: this.lr, configured_lr: this.initialLr, steps: this.steps, updates };
  }

  loadState({ lr, configured_lr, steps, updates }: OptimizerState): void {
    // Whoever resumes with another `lr` means it to apply.
    this.lr = configured_lr === this.initialLr ? lr : this.initialLr;
    this.steps = steps;
    this.updates = new Map(Object.entries(updates));
  }

  /** The subclass's options, if they have a weight decay. */
  get #decaying(): { weight_decay: number } | undefined {
    const { options } = this as { options?: { weight_decay: number } };
    return typeof options?.weight_decay === 'number' ? options : undefined;
  }

  /** Runs `work` with a group's rate and decay in place of the optimizer's, so that no subclass need know of groups. */
  #asGroupOf(parameter: Parameter, work: () => void): void {
    const { lr_scale = 1, weight_decay } = this.#groups.get(parameter) ?? {};
    const options = this.#decaying ?? { weight_decay: 0 };
    const own = [this.lr, options.weight_decay];
    this.lr *= lr_scale;
    if (weight_decay !== undefined) options.weight_decay = weight_decay;
    try {
      work();
    } finally {
      this.lr = own[0];
      if (weight_decay !== undefined) options.weight_decay = own[1];
    }
  }

  private slot(key: string, initial: () => Tensor): Parameter {
    const slot = this.slots.get(key) ?? scope(() => new Parameter(initial(), false));
    this.slots.set(key, slot);
    return slot;
  }
}
declare(Optimizer, { args: { settings: is.object, slotNames: is.list } });

export const params = z.custom<Map<string, Parameter>>(
  (value) => value instanceof Map,
  "expected a module's parameters()",
);
const amount = z.number().nonnegative();
const beta = amount.lt(1);

/** Stochastic gradient descent with momentum, as `torch.optim.SGD`. */
export class SGD extends Optimizer {
  static readonly schema = z
    .strictObject({
      params,
      lr: amount.default(1e-3),
      momentum: amount.default(0),
      dampening: amount.default(0),
      weight_decay: amount.default(0),
      nesterov: z.boolean().default(false),
    })
    .refine(({ nesterov, momentum, dampening }) => !nesterov || (momentum > 0 && dampening === 0), {
      path: ['nesterov'],
      message: 'it needs a momentum and no dampening',
    });
  readonly options: Options<typeof SGD>;

  constructor(options: OptionsIn<typeof SGD>) {
    const parsed = parseOptions(SGD, options);
    super(parsed, parsed.momentum > 0 ? ['momentum_buffer'] : []);
    this.options = parsed;
  }

  protected override update(
    parameter: Parameter,
    gradient: Tensor,
    slots: Record<string, Parameter>,
    at: { step: number; scale: number },
  ): void {
    sgdUpdate(parameter, gradient, slots, { ...this.options, ...at, lr: this.lr });
  }
}
declare(SGD, { aliases: ['torch.optim.SGD'] });

/** Adam (Kingma and Ba, 2015), as `torch.optim.Adam`: weight decay is added to the gradient. */
export class Adam extends Optimizer {
  static readonly schema = z.strictObject({
    params,
    lr: amount.default(1e-3),
    betas: z.tuple([beta, beta]).default([0.9, 0.999]),
    eps: amount.default(1e-8),
    weight_decay: amount.default(0),
    amsgrad: z.boolean().default(false),
  });
  readonly options: Options<typeof Adam>;
  protected readonly decoupled: boolean = false;

  constructor(options: OptionsIn<typeof Adam>) {
    const parsed = parseOptions(new.target, options);
    super(parsed, ['exp_avg', 'exp_avg_sq', ...(parsed.amsgrad ? ['max_exp_avg_sq'] : [])]);
    this.options = parsed;
  }

  protected override update(
    parameter: Parameter,
    gradient: Tensor,
    slots: Record<string, Parameter>,
    at: { step: number; scale: number },
  ): void {
    const { exp_avg, exp_avg_sq, max_exp_avg_sq } = slots;
    const settings = { ...this.options, ...at, lr: this.lr, decoupled: this.decoupled };
    adamUpdate(parameter, gradient, { exp_avg, exp_avg_sq, max_exp_avg_sq }, settings);
  }
}
declare(Adam, { aliases: ['torch.optim.Adam'] });

/** Adam with weight decay applied to the weights themselves (Loshchilov and Hutter, 2019), as `torch.optim.AdamW`. */
export class AdamW extends Adam {
  static override readonly schema = Adam.schema.extend({ weight_decay: amount.default(0.01) });
  protected override readonly decoupled = true;
}
declare(AdamW, { aliases: ['torch.optim.AdamW'] });
