import { type Command, InvalidArgumentError } from 'commander';

/** What a command found: `json` is printed under `--json`, `text` otherwise. */
export interface Result {
  json: unknown;
  text: string;
  /** The exit status, for a command that reports faults and still has a result. Default 0. */
  status?: number;
}

export interface CommandDefinition {
  /** One line for the list of commands. */
  summary: string;
  /** Whole command lines, shown by `--help`. */
  examples: string[];
  /** Adds the command's arguments and options. `--json` is always there. */
  declare?(command: Command): unknown;
  /** Gets the arguments in order, then the options. Imports the library itself, so that `--help` stays instant. */
  run(...args: never[]): Promise<Result | undefined>;
}

/** The default export of each file in `cli/`, `cli/score/` and `cli/setup/`. The file's name is the command's. */
export function defineCommand(definition: CommandDefinition): CommandDefinition {
  return definition;
}

/** Commander's parser for an option that takes a finite number. */
export function parseNumber(text: string): number {
  const value = Number(text);
  if (text.trim() === '' || !Number.isFinite(value)) throw new InvalidArgumentError('Expected a number.');
  return value;
}

/** Commander's parser for an option that takes a count. */
export function parseCount(text: string): number {
  const value = Number(text);
  if (!Number.isInteger(value) || value < 1) throw new InvalidArgumentError('Expected a whole number, 1 or more.');
  return value;
}
