import type { Graph, Value } from '../graph.ts';

// A model reads lengths in JavaScript, where a trace cannot see them. So it is traced at several sizes, and each number
// that varies is matched to a formula over the lengths of earlier tensors, which the exported graph computes.

/** One number's value in each trace. */
export type Series = number[];

interface Length {
  series: Series;
  /** The length as an int64 vector of one element. */
  value(): Value;
}

export const varies = (series: Series): boolean => series.some((number) => number !== series[0]);

export class Lengths {
  private readonly known = new Map<string, Length>();
  private readonly g: Graph;

  constructor(g: Graph) {
    this.g = g;
  }

  /** Notes the axes of `tensor` that vary, given its shape in each trace. */
  learn(tensor: Value, shapes: (readonly number[])[]): void {
    for (const axis of shapes[0].keys()) {
      const series = shapes.map((shape) => shape[axis]);
      if (!varies(series) || this.known.has(`${series}`)) continue;
      let value: Value | undefined;
      this.known.set(`${series}`, { series, value: () => (value ??= this.g.shape(tensor, axis, axis + 1)) });
    }
  }

  /** A whole number as `a * term + b`, where the term is a length, or the product, sum or difference of two. */
  whole(series: Series): Value | readonly number[] | undefined {
    if (!varies(series)) return [series[0]];
    const same = this.known.get(`${series}`);
    if (same) return same.value();
    for (const term of this.terms()) {
      const other = term.series.findIndex((number) => number !== term.series[0]);
      const a = (series[other] - series[0]) / (term.series[other] - term.series[0]);
      const b = series[0] - a * term.series[0];
      if (Number.isInteger(a) && series.every((number, at) => number === a * term.series[at] + b)) {
        return this.g.add(this.g.mul(term.value(), [a]), [b]);
      }
    }
    return undefined;
  }

  /** A float as `a * term` or `a / term`, or as a whole number. */
  real(series: Series): Value | undefined {
    const { g } = this;
    const asFloat = (value: Value | readonly number[]): Value => g.cast(g.op('Squeeze', [value]), 'float32');
    const whole = series.every(Number.isInteger) ? this.whole(series) : undefined;
    if (whole) return asFloat(whole);
    for (const term of this.terms()) {
      for (const power of [1, -1]) {
        const a = series[0] / term.series[0] ** power;
        if (!series.every((number, at) => Math.abs(a * term.series[at] ** power - number) <= 1e-6 * Math.abs(number)))
          continue;
        return power === 1 ? g.mul(a, asFloat(term.value())) : g.div(a, asFloat(term.value()));
      }
    }
    return undefined;
  }

  /** The simplest first. */
  private *terms(): Generator<Length> {
    const lengths = [...this.known.values()];
    yield* lengths;
    const operations = {
      Mul: (a: number, b: number) => a * b,
      Sub: (a: number, b: number) => a - b,
      Add: (a: number, b: number) => a + b,
    };
    for (const [type, apply] of Object.entries(operations)) {
      for (const [position, a] of lengths.entries()) {
        for (const b of lengths.slice(position)) {
          const series = a.series.map((number, at) => apply(number, b.series[at]));
          if (varies(series)) yield { series, value: () => this.g.op(type, [a.value(), b.value()]) };
        }
      }
    }
  }
}
