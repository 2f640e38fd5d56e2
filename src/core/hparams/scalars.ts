import type { Place, ScalarNode } from './nodes.ts';

// YAML 1.2's core schema, plus the `1_000` and `0b1` that HyperPyYAML's parser also takes.
const integer = /^[-+]?(\d[\d_]*|0x[\da-fA-F][\da-fA-F_]*|0o[0-7][0-7_]*|0b[01][01_]*)$/;
const float = /^[-+]?(\d[\d_]*(\.[\d_]*)?|\.\d[\d_]*)([eE][-+]?\d+)?$/;
const words = new Map<string, boolean | number | null>([
  ...['', '~', 'null', 'Null', 'NULL'].map((word) => [word, null] as const),
  ...['true', 'True', 'TRUE'].map((word) => [word, true] as const),
  ...['false', 'False', 'FALSE'].map((word) => [word, false] as const),
  ...['.nan', '.NaN', '.NAN'].map((word) => [word, Number.NaN] as const),
  ...['.inf', '.Inf', '.INF'].flatMap((word) => [
    [word, Infinity] as const,
    [`+${word}`, Infinity] as const,
    [`-${word}`, -Infinity] as const,
  ]),
]);

/** The value of unquoted text. */
export function plainScalar(text: string, place: Place): ScalarNode {
  const word = words.get(text);
  if (word !== undefined) return { kind: 'scalar', place, value: word };
  const whole = integer.test(text);
  if (!whole && !float.test(text)) return { kind: 'scalar', place, value: text };
  const size = Number(text.replace(/^[-+]|_/g, ''));
  return { kind: 'scalar', place, value: text.startsWith('-') ? 0 - size : size, float: !whole };
}

/** Whether unquoted text is a tuple, such as `(5, 5)`. */
export function isTuple(text: string): boolean {
  return text.startsWith('(') && text.endsWith(')');
}

/** A scalar as Python's `str` writes it, so that `results/<lr>` names the folder that SpeechBrain would. */
export function pythonText({ value, float }: Pick<ScalarNode, 'value' | 'float'>): string {
  if (value === null) return 'None';
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  if (typeof value === 'string') return value;
  if (!Number.isFinite(value)) return String(value).replace('Infinity', 'inf').toLowerCase();
  if (Number.isInteger(value) && !float) return BigInt(value).toString();
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e16)) return value.toExponential().replace(/e([-+])(\d)$/, 'e$10$2');
  return Number.isInteger(value) ? value.toFixed(1) : String(value);
}
