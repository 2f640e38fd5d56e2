import { isTensor, Parameter, randomStream, scope, type Tensor, tf } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { didYouMean, InputError } from '../support/errors.ts';
import type { Initializer } from './init.ts';

export { type Initializer, init } from './init.ts';

/** A module whose `forward` maps one tensor to another. */
export type Layer = Module & { forward(x: Tensor): Tensor };

/** An initializer, or the values themselves. */
export type InitialValues = Initializer | Float32Array | Int32Array | number[];

/** Weights that do not fit a module. Each of `problems` names one tensor. */
export class StateMismatchError extends InputError {
  readonly problems: string[];

  constructor(module: string, problems: string[]) {
    const more = problems.length > 5 ? [`and ${problems.length - 5} more`] : [];
    super(`The weights do not fit ${module}: ${[...problems.slice(0, 5), ...more].join('; ')}.`);
    this.problems = problems;
  }
}

function tensorOf(shape: number[], values: InitialValues): Tensor {
  return tf.tensor(typeof values === 'function' ? values(shape, randomStream('init')) : values, shape);
}

type Lists = Record<'parameters' | 'buffers', Map<string, Parameter>> & { declarations: number };

/** How many parameters, buffers and children have been declared in this process. */
let declarations = 0;

/**
 * A part of a model: a named tree of parameters (trained), buffers (saved, not trained) and other modules.
 * A subclass declares them in its constructor and defines `forward`, whose intermediates are freed as it returns.
 */
export class Module {
  /** Whether dropout and batch statistics are on. */
  training = true;
  readonly #parameters = new Map<string, Parameter>();
  readonly #buffers = new Map<string, Parameter>();
  readonly #children = new Map<string, Module>();
  #lists?: Lists;

  constructor() {
    const { forward } = this as { forward?: (...args: unknown[]) => unknown };
    if (typeof forward !== 'function') return;
    const scoped = (...args: unknown[]): unknown => {
      let result: unknown;
      const done = scope(() => {
        result = forward.apply(this, args);
        // Tensors that `forward` stores in the module's fields live as long as its result.
        return result instanceof Promise ? result : [result, Object.values(this).filter(isTensor)];
      });
      return result instanceof Promise ? done : result;
    };
    Object.defineProperty(this, 'forward', { value: scoped, configurable: true, writable: true });
  }

  /** Declares a trained tensor. */
  protected param(name: string, shape: number[], values: InitialValues): Parameter {
    return this.#declare(
      this.#parameters,
      name,
      scope(() => new Parameter(tensorOf(shape, values))),
    );
  }

  /** Declares a tensor that is saved with the parameters and changed by `assign` alone. */
  protected buffer(name: string, shape: number[], values: InitialValues): Parameter {
    return this.#declare(
      this.#buffers,
      name,
      scope(() => new Parameter(tensorOf(shape, values), false)),
    );
  }

  /** Declares a module inside this one. Its tensors are named `name.…`, or keep their own names if `name` is empty. */
  protected child<Child extends Module>(name: string, module: Child): Child {
    if (!(module instanceof Module)) throw new InputError(`${this.constructor.name}: \`${name}\` must be a module.`);
    return this.#declare(this.#children, name, module) as Child;
  }

  /** Declares modules named `name.0`, `name.1` and so on. */
  protected children<Child extends Module>(name: string, modules: Child[]): Child[] {
    return modules.map((module, index) => this.child(name ? `${name}.${index}` : `${index}`, module));
  }

  /** This module and every one inside it, by path. */
  namedModules(path = ''): [string, Module][] {
    const found: [string, Module][] = [];
    const visit = (module: Module, at: string): void => {
      found.push([at, module]);
      for (const [name, child] of module.#children) visit(child, at && name ? `${at}.${name}` : at || name);
    };
    visit(this, path);
    return found;
  }

  /** Each parameter once, by name. Frozen ones have `trainable` false. */
  parameters(): Map<string, Parameter> {
    return new Map(this.#listed().parameters);
  }

  buffers(): Map<string, Parameter> {
    return new Map(this.#listed().buffers);
  }

  /** Parameters and buffers under SpeechBrain's names. The tensors are the module's own, not copies. */
  stateDict(): Map<string, Tensor> {
    return new Map(this.#collect((module) => [...module.#parameters, ...module.#buffers]));
  }

  /**
   * Takes the values of `state`, or none of them if a shape differs or, when `strict`, a name is missing or unknown.
   * Otherwise tensors that `state` lacks keep their values.
   */
  loadStateDict(state: ReadonlyMap<string, Tensor>, { strict = true } = {}): void {
    const own = this.stateDict();
    const problems: string[] = [];
    for (const [name, target] of own) {
      const source = state.get(name);
      if (source && `${source.shape}` !== `${target.shape}`) {
        problems.push(
          `\`${name}\` is [${source.shape.join(', ')}] in the file and [${target.shape.join(', ')}] in the model`,
        );
      } else if (!source && strict) problems.push(`\`${name}\` is missing`);
    }
    const missing = [...own.keys()].filter((name) => !state.has(name));
    for (const name of strict ? state.keys() : []) {
      if (!own.has(name))
        problems.push(`the model has no \`${name}\`${didYouMean(name, missing).replace(/^ (.*)/, ' ($1)')}`);
    }
    if (problems.length > 0) throw new StateMismatchError(this.constructor.name, problems);
    for (const [name, target] of own) {
      const source = state.get(name);
      if (source) scope(() => (target as Parameter).assign(source.cast(target.dtype)));
    }
  }

  train(on = true): this {
    for (const [, module] of this.namedModules()) module.training = on;
    return this;
  }

  eval(): this {
    return this.train(false);
  }

  /** Stops, or with `false` restarts, the training of every parameter inside. */
  freeze(frozen = true): this {
    for (const parameter of this.parameters().values()) parameter.trainable = !frozen;
    return this;
  }

  /** Frees the parameters and buffers of a model that is no longer needed. */
  dispose(): void {
    for (const tensor of this.stateDict().values()) tensor.dispose();
  }

  #declare<Part>(parts: Map<string, Part>, name: string, part: Part): Part {
    if (this.#parameters.has(name) || this.#buffers.has(name) || this.#children.has(name)) {
      throw new Error(`${this.constructor.name} declares \`${name}\` twice.`);
    }
    parts.set(name, part);
    declarations++;
    return part;
  }

  /** Every step asks for these, so they are kept until any module declares something. */
  #listed(): Lists {
    if (this.#lists?.declarations !== declarations) {
      const parameters = unique(this.#collect((module) => module.#parameters));
      this.#lists = { declarations, parameters, buffers: unique(this.#collect((module) => module.#buffers)) };
    }
    return this.#lists;
  }

  #collect(own: (module: Module) => Iterable<[string, Parameter]>): [string, Parameter][] {
    const found: [string, Parameter][] = [];
    for (const [path, module] of this.namedModules()) {
      for (const [name, tensor] of own(module)) found.push([path ? `${path}.${name}` : name, tensor]);
    }
    return found;
  }
}
declare(Module);

/** A tensor that two modules share keeps its first name. */
function unique(entries: [string, Parameter][]): Map<string, Parameter> {
  const seen = new Set<Parameter>();
  return new Map(entries.filter(([, tensor]) => !seen.has(tensor) && seen.add(tensor)));
}

/** Gives a parameter new first values, for a model that starts its layers differently from their default. */
export function reinitialize(parameter: Parameter, values: InitialValues): void {
  scope(() => parameter.assign(tensorOf(parameter.shape, values)));
}
