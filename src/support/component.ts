/** A class or function that a YAML file can name. Classes take one options object; functions take theirs last. */
export type Component = (new (options: never) => unknown) | ((...args: never[]) => unknown);

/** Components by their YAML name. */
export type ComponentTable = Record<string, Component>;
