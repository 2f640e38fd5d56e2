/** A number for a reader: `0.9375`, `12.35`, `1235`, and an exponent when it is tiny. No whole digit is rounded away. */
export function formatFigure(value: number, digits = 4): string {
  if (Number.isInteger(value) || !Number.isFinite(value)) return String(value);
  const rounded = Math.abs(value) >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits));
  return Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
}
