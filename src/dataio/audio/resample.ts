// Band-limited resampling: a windowed sinc, evaluated once for each phase (Smith, "Digital Audio Resampling").

import { is } from '../../engine/arguments.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { type Audio, joinSamples } from './types.ts';

/** With these, the response is flat to 85 % of the lower Nyquist frequency and 80 dB down from that frequency on. */
const ZERO_CROSSINGS = 32;
const CUTOFF = 0.925;
const KAISER_BETA = 8;
/** Rates with no small common ratio round each output's time to this fraction of a sample of the lower rate. */
const FINEST_PHASE = 1 / 8192;

export function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

/** The modified Bessel function I0, by its power series. */
export function bessel(x: number): number {
  let sum = 1;
  for (let k = 1, term = 1; term > 1e-10 * sum; k++) {
    term *= (x / (2 * k)) ** 2;
    sum += term;
  }
  return sum;
}

/** The filters that make `up` samples out of every `down`. */
class FilterBank {
  /** Input samples on each side of an output. Even, so that a filter's length is a multiple of four. */
  readonly reach: number;
  private readonly bandwidth: number;
  private readonly up: number;
  private readonly phases: number;
  private readonly filters = new Map<number, Float32Array>();

  constructor(up: number, down: number) {
    this.up = up;
    this.bandwidth = CUTOFF * Math.min(1, up / down);
    this.reach = 2 * Math.ceil(ZERO_CROSSINGS / this.bandwidth / 2);
    this.phases = Math.min(up, Math.ceil(Math.min(1, up / down) / FINEST_PHASE));
  }

  /** The weights of the inputs from `1 - reach` to `reach`, for an output `offset / up` of a sample after input 0. */
  filter(offset: number): Float32Array {
    const phase = Math.round((offset * this.phases) / this.up);
    let filter = this.filters.get(phase);
    if (!filter) {
      const gain = this.bandwidth / bessel(KAISER_BETA);
      filter = Float32Array.from({ length: 2 * this.reach }, (_, tap) => {
        const t = (tap + 1 - this.reach - phase / this.phases) * this.bandwidth;
        if (Math.abs(t) >= ZERO_CROSSINGS) return 0;
        const window = bessel(KAISER_BETA * Math.sqrt(1 - (t / ZERO_CROSSINGS) ** 2));
        return gain * window * (t === 0 ? 1 : Math.sin(Math.PI * t) / (Math.PI * t));
      });
      this.filters.set(phase, filter);
    }
    return filter;
  }
}

const banks = new Map<string, FilterBank>();

function filterBank(up: number, down: number): FilterBank {
  const key = `${up}/${down}`;
  const bank = banks.get(key) ?? new FilterBank(up, down);
  if (!banks.has(key) && banks.size >= 16) banks.clear();
  banks.set(key, bank);
  return bank;
}

function filterAt(filter: Float32Array, input: Float32Array, at: number): number {
  // Four sums, so that no addition waits for the one before it.
  let a = 0;
  let b = 0;
  let c = 0;
  let d = 0;
  for (let k = 0; k < filter.length; k += 4) {
    a += filter[k] * input[at + k];
    b += filter[k + 1] * input[at + k + 1];
    c += filter[k + 2] * input[at + k + 2];
    d += filter[k + 3] * input[at + k + 3];
  }
  return a + b + c + d;
}

/** Resamples a signal that comes in pieces. The result does not depend on how it was cut. */
export class Resampler {
  private readonly up: number;
  private readonly down: number;
  private readonly bank: FilterBank;
  /** The inputs that later outputs still need, after the silence that precedes the signal. */
  private held: Float32Array;
  private received = 0;
  private produced = 0;

  constructor(from: number, to: number) {
    if (![from, to].every((rate) => Number.isInteger(rate) && rate > 0)) {
      throw new InputError(`Cannot resample from ${from} Hz to ${to} Hz: sample rates are positive whole numbers.`);
    }
    const common = greatestCommonDivisor(from, to);
    [this.up, this.down] = [to / common, from / common];
    this.bank = filterBank(this.up, this.down);
    this.held = new Float32Array(this.bank.reach - 1);
  }

  /** The outputs that `samples` completes. */
  push(samples: Float32Array): Float32Array {
    const { up, down, bank } = this;
    if (up === down) return samples;
    const input = joinSamples([this.held, samples]);
    this.received += samples.length;
    const ready = Math.ceil(((this.received - bank.reach) * up) / down);
    const output = new Float32Array(Math.max(0, ready - this.produced));
    let offset = (this.produced * down) % up;
    let at = 0;
    for (let i = 0; i < output.length; i++) {
      output[i] = filterAt(bank.filter(offset), input, at);
      at += Math.floor((offset + down) / up);
      offset = (offset + down) % up;
    }
    this.produced += output.length;
    this.held = input.slice(at);
    return output;
  }

  /** The last outputs, which bring their number to `ceil(inputs * to / from)`. */
  flush(): Float32Array {
    return this.push(new Float32Array(this.up === this.down ? 0 : this.bank.reach));
  }
}
declare(Resampler, { args: { from: is.real, to: is.real } });

/** `audio` at another sample rate, with no aliasing and no delay. It is returned as it is if it has that rate. */
export function resample(audio: Audio, sampleRate: number): Audio {
  if (audio.sampleRate === sampleRate) return audio;
  const resampler = new Resampler(audio.sampleRate, sampleRate);
  return { samples: joinSamples([resampler.push(audio.samples), resampler.flush()]), sampleRate };
}
declare(resample, { args: { audio: is.audio, sampleRate: is.real } });
