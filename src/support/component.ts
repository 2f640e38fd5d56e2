/** A class or function that a YAML file can name. Classes take one options object; functions take theirs last. */
export type Component = (new (options: never) => unknown) | ((...args: never[]) => unknown);

/** Components by their YAML name. */
export type ComponentTable = Record<string, Component>;

/** Marks a function that reaches files, programs or the network, so that a model cannot name it without `trust_code`. */
export const outside = (component: Component): Component => Object.assign(component, { needsTrust: true });
