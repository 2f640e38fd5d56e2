import { z } from 'zod';
import { declare } from './component.ts';
import { didYouMean, InputError } from './errors.ts';

/** Bad options for a component. `path` leads to the first one, so that the YAML loader can name its line. */
export class OptionError extends InputError {
  readonly path: PropertyKey[];

  constructor(message: string, path: PropertyKey[]) {
    super(message);
    this.path = path;
  }
}

/** A class that declares its options as a schema. */
export interface HasSchema<Schema extends z.ZodType = z.ZodType> {
  readonly name: string;
  readonly schema: Schema;
}

/** What a component's constructor accepts. */
export type OptionsIn<Component extends HasSchema> = z.input<Component['schema']>;

/** A component's options with the defaults filled in. */
export type Options<Component extends HasSchema> = z.output<Component['schema']>;

function describe(issue: z.core.$ZodIssue, known: string[]): string {
  if (issue.code === 'unrecognized_keys') {
    const hint = (key: string): string => didYouMean(key, known) || ` It takes: ${known.join(', ') || 'none'}.`;
    return issue.keys.map((key) => `unknown argument \`${[...issue.path, key].join('.')}\`.${hint(key)}`).join(' ');
  }
  const key = issue.path.join('.');
  if (key === '') return `${issue.message.replace(/\.$/, '')}.`;
  if (issue.input === undefined && issue.code !== 'custom') return `\`${key}\` is required.`;
  const given = typeof issue.input === 'object' ? '' : ` (got ${JSON.stringify(issue.input)})`;
  return `\`${key}\`: ${issue.message.replace(/^Invalid (input|option): |\.$/g, '')}${given}.`;
}

/** Validates `options` against a component's schema and fills in the defaults. */
export function parseOptions<Schema extends z.ZodType>(
  component: HasSchema<Schema>,
  options: unknown,
): z.output<Schema> {
  const result = component.schema.safeParse(options ?? {}, { reportInput: true, jitless: true });
  if (result.success) return result.data;
  const known = Object.keys((component.schema as { shape?: object }).shape ?? {});
  const { issues } = result.error;
  const first = issues.find((issue) => issue.code === 'unrecognized_keys') ?? issues[0];
  const path = first.code === 'unrecognized_keys' ? [...first.path, first.keys[0]] : first.path;
  throw new OptionError(`${component.name}: ${issues.map((issue) => describe(issue, known)).join(' ')}`, path);
}
declare(parseOptions, {
  args: { component: z.custom((value) => value !== undefined), options: z.unknown().optional() },
});
