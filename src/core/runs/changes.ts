import { isPlainObject } from '../../support/signature.ts';

function flatten(value: unknown, key = '', into = new Map<string, string>()): Map<string, string> {
  if (isPlainObject(value)) {
    for (const [name, inner] of Object.entries(value)) flatten(inner, key === '' ? name : `${key}.${name}`, into);
  } else {
    const text = typeof value === 'number' ? String(value) : JSON.stringify(value);
    // The saved copy names a user's file by its place in the run folder, which is no change.
    into.set(key, text.replace(/("!(?:new|name|apply)":|^)"[^"#]*\/(?=[^"/]*\.[cm]?[jt]s#)/g, '$1"'));
  }
  return into;
}

/** The dotted keys whose values are not the same in all the described configurations, with each one's value as text. */
export function differences(configurations: Record<string, unknown>[]): Map<string, string[]> {
  const flat = configurations.map((each) => flatten(each));
  const keys = new Set(flat.flatMap((each) => [...each.keys()]));
  const rows = [...keys].map((key): [string, string[]] => [key, flat.map((each) => each.get(key) ?? '(not set)')]);
  return new Map(rows.filter(([, values]) => new Set(values).size > 1));
}
