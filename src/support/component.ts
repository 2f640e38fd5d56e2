// One declaration beside a class or function. YAML's names, the checks of arguments and the task dispatch come from it.
import type { z } from 'zod';

/** A class or function that a YAML file can name. Classes take one options object; functions take theirs last. */
export type Component = (new (options: never) => unknown) | ((...args: never[]) => unknown);

/** Components by their YAML name. */
export type ComponentTable = Record<string, Component>;

export const tasks = ['speaker', 'separation', 'enhancement', 'tts', 'vocoder', 'asr', 'classification'] as const;

/** What a model does, and so which commands it serves. */
export type Task = (typeof tasks)[number];

/** Arguments by name, in order. */
export type Shape = Record<string, z.ZodType>;

/** What a folder of `transformers` stands for: hyperparameters, and the weight file of each key that has one. */
export interface PublishedModel {
  yaml: string;
  weights: Record<string, string>;
}

export interface Declaration {
  /** Its YAML names besides `sbts.<export>`, such as SpeechBrain's. */
  aliases?: readonly string[];
  /** The parameters of a function, or of a class that has no `static schema`, without the options object. */
  args?: Shape;
  /** The keys of the options object that follows `args`. Default: those of its `schema`. */
  options?: Shape;
  /** Another order in which it takes arguments by position, where that is what their values fit. */
  order?: readonly string[];
  /** What `!new:` calls in place of the constructor, such as an asynchronous `load`. */
  create?: (...args: never[]) => unknown;
  /** What `!new:` calls in a trained model, whose own weights follow. It need not find or draw any. */
  reopen?: (...args: never[]) => unknown;
  /** The folders of `transformers` that hold such a model, by their `model_type`. */
  published?: { model_types: readonly string[]; describe(folder: string): PublishedModel };
  /**
   * Whether it can reach files, programs or the network, so that a model cannot name it without `trust_code`.
   * Default: true, unless it has aliases or is a class with a `static schema`.
   */
  outside?: boolean;
  /** It stays for compatibility, and is left out of `sbts names`. */
  hidden?: boolean;
  /** The task of a model that is made with this class. */
  task?: Task;
  /** Readies such a model for its task's commands. `lobes/serving.ts` has the signature for each task. */
  serve?: (...args: never[]) => unknown;
}

// biome-ignore lint/complexity/noBannedTypes: abstract classes and those with private constructors are declared too.
export type Declarable = Function;

/** The keys of a function's last parameter. A loss also takes a tensor there, whose members are no options. */
type OptionKeys<Given> = Given extends (...args: infer All) => unknown
  ? Required<All> extends [...unknown[], infer Last]
    ? keyof Exclude<Last, { dataId: unknown } | null | undefined>
    : never
  : string;

const declarations = new Map<Declarable, Declaration>();

/**
 * Says how YAML names and calls `component`. A class with a `static schema` needs this only for aliases or a task.
 * The compiler checks that a function's `options` are the keys of its last parameter.
 */
export function declare<Given extends Declarable>(
  component: Given,
  declaration: Declaration & { options?: Record<OptionKeys<Given>, z.ZodType> } = {},
): void {
  declarations.set(component, declaration);
}

/** A subclass, such as a user's, has none of its own: see `servingOf`. */
export function declarationOf(component: Declarable): Declaration | undefined {
  return declarations.get(component);
}

/** Every declaration in the modules that have been loaded. */
export function allDeclarations(): ReadonlyMap<Declarable, Declaration> {
  return declarations;
}

/** How to describe a folder of `transformers`, by its `model_type`. */
export function publishedKinds(): Map<string, (folder: string) => PublishedModel> {
  const all = [...declarations.values()].flatMap(({ published }) => published ?? []);
  return new Map(all.flatMap(({ model_types, describe }) => model_types.map((type) => [type, describe] as const)));
}

/** How `component`, or the nearest class that it extends, serves `task`. */
export function servingOf(component: Declarable | null, task: Task): Declaration['serve'] {
  if (component === null) return undefined;
  const declared = declarations.get(component);
  return (declared?.task === task ? declared.serve : undefined) ?? servingOf(Object.getPrototypeOf(component), task);
}

export function isClass(component: Declarable): component is new (...args: unknown[]) => unknown {
  return /^class\b/.test(Function.prototype.toString.call(component));
}

/** The schema of a component's options, if it declares one. */
export function schemaOf(component: Declarable): z.ZodObject | undefined {
  const { schema } = component as { schema?: z.ZodObject };
  return schema?.shape === undefined ? undefined : schema;
}

/** Whether a model may name `component` only with `trust_code`. */
export function needsTrust(component: Declarable): boolean {
  const declared = declarations.get(component);
  if (declared === undefined) return false;
  return declared.outside ?? !(declared.aliases || (isClass(component) && schemaOf(component)));
}
