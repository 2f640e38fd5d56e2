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

/** A line for each hyperparameter that differs between two described configurations. */
export function listChanges(before: Record<string, unknown>, after: Record<string, unknown>): string[] {
  const [old, next] = [flatten(before), flatten(after)];
  return [...new Set([...old.keys(), ...next.keys()])]
    .filter((key) => old.get(key) !== next.get(key))
    .map((key) => `${key}: ${old.get(key) ?? '(not set)'} -> ${next.get(key) ?? '(not set)'}`);
}
