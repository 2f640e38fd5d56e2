import { isPlainObject } from '../../support/signature.ts';

function flatten(value: unknown, key = '', into = new Map<string, unknown>()): Map<string, unknown> {
  if (!isPlainObject(value)) return into.set(key, value);
  for (const [name, inner] of Object.entries(value)) flatten(inner, key === '' ? name : `${key}.${name}`, into);
  return into;
}

/** A hyperparameter's value in a message. */
function valueText(value: unknown): string {
  if (value === undefined) return '(not set)';
  const text = typeof value === 'number' ? String(value) : JSON.stringify(value);
  // The saved copy names a user's file by its place in the run folder, which is no change.
  return text.replace(/("!(?:new|name|apply)":|^)"[^"#]*\/(?=[^"/]*\.[cm]?[jt]s#)/g, '$1"');
}

/** The dotted keys whose values are not the same in all the described configurations, with each one's value. */
export function differences(configurations: Record<string, unknown>[]): Map<string, unknown[]> {
  const flat = configurations.map((each) => flatten(each));
  const keys = new Set(flat.flatMap((each) => [...each.keys()]));
  const rows = [...keys].map((key): [string, unknown[]] => [key, flat.map((each) => each.get(key))]);
  return new Map(rows.filter(([, values]) => new Set(values.map(valueText)).size > 1));
}

/** A line for each hyperparameter that differs between two described configurations. */
export function listChanges(before: Record<string, unknown>, after: Record<string, unknown>): string[] {
  return Array.from(differences([before, after]), ([key, values]) => `${key}: ${values.map(valueText).join(' -> ')}`);
}
