import {
  type Conv1dOptions,
  conv1d,
  convTranspose1d,
  needsGrad,
  type Parameter,
  scope,
  type Tensor,
} from '../../../engine/index.ts';
import { tracing } from '../../../engine/kernel.ts';
import { type FixedConv1d, fixedConv1d } from '../../../engine/ops/fixed-conv1d.ts';
import { init, Module } from '../../../nnet/module.ts';
import { SpectralNorm } from '../../../nnet/spectral-norm.ts';
import { WeightNorm, withWeightNormNames } from '../../../nnet/weight-norm.ts';

export const SLOPE = 0.1;

/** A network with weight norm, which takes its weights under PyTorch's older names too. */
export class NormedNetwork extends Module {
  override loadStateDict(state: ReadonlyMap<string, Tensor>, options?: { strict?: boolean }): void {
    scope(() => super.loadStateDict(withWeightNormNames(this, state), options));
  }
}

/** A convolution on [batch, time, channels] whose filters [out, in / groups, taps, ...ones] are normed. */
export class NormedConv extends Module {
  protected readonly weight: WeightNorm | SpectralNorm;
  protected readonly bias?: Parameter;
  private readonly geometry: Conv1dOptions;

  /** `biases` is their number, by default one a filter. */
  constructor(shape: number[], options: Conv1dOptions & { spectral?: boolean; biases?: number } = {}) {
    super();
    const { spectral = false, biases = shape[0], ...geometry } = options;
    this.geometry = geometry;
    const values = init.uniform((shape[1] * shape[2]) ** -0.5);
    this.weight = this.child('', spectral ? new SpectralNorm({ shape, values }) : new WeightNorm(shape, values));
    if (biases > 0) this.bias = this.param('bias', [biases], values);
  }

  forward(x: Tensor): Tensor {
    const weight = this.weight.forward();
    return conv1d(x, weight.reshape(weight.shape.slice(0, 3)), this.bias, this.geometry);
  }
}

/** Keeps the length by reflection, as SpeechBrain's `same` does. */
export class SameConv extends NormedConv {
  /** The steps reflected at each end. An input must be longer. */
  readonly padding: number;
  private readonly dilation: number;
  private fixed?: FixedConv1d;

  constructor(inputs: number, outputs: number, taps: number, { dilation = 1, bias = true } = {}) {
    const padding = ((taps - 1) * dilation) / 2;
    super([outputs, inputs, taps], { dilation, padding, padding_mode: 'reflect', biases: bias ? outputs : 0 });
    this.padding = padding;
    this.dilation = dilation;
  }

  override forward(x: Tensor): Tensor {
    return this.fixed && !needsGrad(x) && !tracing.record ? this.fixed(x) : super.forward(x);
  }

  /** Computes the filters once for all calls to come, or with `false` at each call again. */
  fix(on: boolean): void {
    this.fixed?.dispose();
    this.fixed = on ? scope(() => fixedConv1d(this.weight.forward(), this.bias, this.dilation)) : undefined;
  }
}

/** Stretches time by `factor` with a transposed convolution, and halves the channels. */
export class Upsampler extends NormedConv {
  private readonly stretch: { stride: number; padding: number };

  constructor(inputs: number, taps: number, factor: number) {
    const outputs = Math.floor(inputs / 2);
    super([inputs, outputs, taps], { biases: outputs });
    this.stretch = { stride: factor, padding: Math.floor((taps - factor) / 2) };
  }

  override forward(x: Tensor): Tensor {
    return convTranspose1d(x, this.weight.forward(), this.bias, this.stretch);
  }
}
