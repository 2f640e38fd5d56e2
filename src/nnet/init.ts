import type { Random } from '../engine/index.ts';

/** Gives the first values of a parameter, in row-major order. */
export type Initializer = (shape: number[], random: Random) => Float32Array | Int32Array;

function each(value: (random: Random) => number): Initializer {
  return (shape, random) => {
    const values = new Float32Array(shape.reduce((size, length) => size * length, 1));
    for (let index = 0; index < values.length; index++) values[index] = value(random);
    return values;
  };
}

/** How many inputs and outputs one unit of a weight [out, in, ...kernel] has. */
function fans([outputs, inputs = 1, ...kernel]: number[]): [number, number] {
  const taps = kernel.reduce((size, length) => size * length, 1);
  return [inputs * taps, outputs * taps];
}

const constant = (value: number): Initializer => each(() => value);
const uniform = (bound: number): Initializer => each((random) => random.uniform(-bound, bound));
const normal = (deviation = 1, mean = 0): Initializer => each((random) => random.normal(mean, deviation));

function byFans(choose: (fanIn: number, fanOut: number) => Initializer): Initializer {
  return (shape, random) => choose(...fans(shape))(shape, random);
}

/** Initializers, as in `torch.nn.init`. */
export const init = {
  zeros: constant(0),
  ones: constant(1),
  constant,
  /** Between `-bound` and `bound`. */
  uniform,
  normal,
  xavierUniform: (gain = 1): Initializer => byFans((fanIn, fanOut) => uniform(gain * Math.sqrt(6 / (fanIn + fanOut)))),
  xavierNormal: (gain = 1): Initializer => byFans((fanIn, fanOut) => normal(gain * Math.sqrt(2 / (fanIn + fanOut)))),
  kaimingNormal: (): Initializer => byFans((fanIn) => normal(Math.sqrt(2 / fanIn))),
};
