import { z } from 'zod';
import { frame, padTime, type Tensor } from '../../../engine/index.ts';
import { Module } from '../../../nnet/module.ts';
import { size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { type OptionsIn, parseOptions } from '../../../support/options.ts';
import { NormedConv, NormedNetwork, SLOPE } from './layers.ts';

/** For each part of a discriminator: its scores [batch, places], and the output of each of its layers. */
export interface Judgement {
  scores: Tensor[];
  features: Tensor[][];
}

const PERIODS = [2, 3, 5, 7, 11];
const SCALES = 3;
const PERIOD_LAYERS = [
  { channels: 32, stride: 3 },
  { channels: 128, stride: 3 },
  { channels: 512, stride: 3 },
  { channels: 1024, stride: 3 },
  { channels: 1024, stride: 1 },
];
const SCALE_LAYERS = [
  { channels: 128, taps: 15, stride: 1, groups: 1 },
  { channels: 128, taps: 41, stride: 2, groups: 4 },
  { channels: 256, taps: 41, stride: 2, groups: 16 },
  { channels: 512, taps: 41, stride: 4, groups: 16 },
  { channels: 1024, taps: 41, stride: 4, groups: 16 },
  { channels: 1024, taps: 41, stride: 1, groups: 16 },
  { channels: 1024, taps: 5, stride: 1, groups: 1 },
];

const schema = z.strictObject({
  /** Divides every layer's channels and groups. SpeechBrain has only the paper's widths, which 1 gives. */
  channel_divisor: size.refine((divisor) => Number.isInteger(Math.log2(divisor)), 'must be a power of 2').default(1),
});

/** The output of each layer. The last is the score, and has no activation. */
function throughLayers(layers: NormedConv[], input: Tensor): Tensor[] {
  let x = input;
  return layers.map((layer, at) => {
    x = at < layers.length - 1 ? layer.forward(x).leakyRelu(SLOPE) : layer.forward(x);
    return x;
  });
}

const together = (parts: Judgement[]): Judgement => ({
  scores: parts.flatMap(({ scores }) => scores),
  features: parts.flatMap(({ features }) => features),
});

/** Judges every `period`-th sample, from each of the first `period` on, with the same filters. */
class PeriodDiscriminator extends Module {
  private readonly period: number;
  private readonly layers: NormedConv[];

  constructor(period: number, divisor: number) {
    super();
    this.period = period;
    const widths = [1, ...PERIOD_LAYERS.map(({ channels }) => Math.ceil(channels / divisor))];
    const conv = (name: string, outputs: number, inputs: number, taps: number, stride: number): NormedConv => {
      const geometry = { stride, padding: (taps - 1) / 2, padding_mode: 'reflect' } as const;
      return this.child(`${name}.conv`, new NormedConv([outputs, inputs, taps, 1], geometry));
    };
    this.layers = [
      ...PERIOD_LAYERS.map(({ stride }, at) => conv(`convs.${at}`, widths[at + 1], widths[at], 5, stride)),
      conv('conv_post', 1, widths[PERIOD_LAYERS.length], 3, 1),
    ];
  }

  forward(waveforms: Tensor): Judgement {
    const { period } = this;
    const [batch, time] = waveforms.shape;
    const whole = padTime(waveforms.expandDims(2), [0, Math.ceil(time / period) * period - time], 'reflect');
    const phases = whole.reshape([batch, -1, period]).transpose([0, 2, 1]);
    const features = throughLayers(this.layers, phases.reshape([batch * period, -1, 1]));
    const scores = features[features.length - 1].reshape([batch, period, -1]).transpose([0, 2, 1]);
    return { scores: [scores.reshape([batch, -1])], features: [features] };
  }
}

/** Judges a waveform with wide, grouped filters. */
class ScaleDiscriminator extends Module {
  private readonly layers: NormedConv[];

  constructor(spectral: boolean, divisor: number) {
    super();
    const widths = [1, ...SCALE_LAYERS.map(({ channels }) => Math.ceil(channels / divisor))];
    const convs = SCALE_LAYERS.map(({ taps, stride, ...layer }, at) => {
      const groups = Math.ceil(layer.groups / divisor);
      const geometry = { stride, groups, padding: (taps - 1) / 2 };
      return new NormedConv([widths[at + 1], widths[at] / groups, taps], { ...geometry, spectral });
    });
    const last = new NormedConv([1, widths[SCALE_LAYERS.length], 3], { padding: 1, spectral });
    this.layers = [...this.children('convs', convs), this.child('conv_post', last)];
  }

  /** `signal` is [batch, time, 1]. */
  forward(signal: Tensor): Judgement {
    const features = throughLayers(this.layers, signal);
    return { scores: [features[features.length - 1].squeeze([2])], features: [features] };
  }
}

/** Judges waveforms [batch, time] at periods of 2, 3, 5, 7 and 11 samples. Features are [batch * period, time, channels]. */
export class MultiPeriodDiscriminator extends NormedNetwork {
  static readonly schema = schema;
  private readonly parts: PeriodDiscriminator[];

  constructor(options: OptionsIn<typeof MultiPeriodDiscriminator> = {}) {
    super();
    const { channel_divisor } = parseOptions(MultiPeriodDiscriminator, options);
    const parts = PERIODS.map((period) => new PeriodDiscriminator(period, channel_divisor));
    this.parts = this.children('discriminators', parts);
  }

  forward(waveforms: Tensor): Judgement {
    return together(this.parts.map((part) => part.forward(waveforms)));
  }
}
declare(MultiPeriodDiscriminator, { aliases: ['speechbrain.lobes.models.HifiGAN.MultiPeriodDiscriminator'] });

/** Judges waveforms [batch, time] at their own rate, at half and at a quarter of it. */
export class MultiScaleDiscriminator extends NormedNetwork {
  static readonly schema = schema;
  private readonly parts: ScaleDiscriminator[];

  constructor(options: OptionsIn<typeof MultiScaleDiscriminator> = {}) {
    super();
    const { channel_divisor } = parseOptions(MultiScaleDiscriminator, options);
    const parts = Array.from({ length: SCALES }, (_, scale) => new ScaleDiscriminator(scale === 0, channel_divisor));
    this.parts = this.children('discriminators', parts);
  }

  forward(waveforms: Tensor): Judgement {
    let signal = waveforms.expandDims(2);
    return together(
      this.parts.map((part, scale) => {
        if (scale > 0) signal = frame(padTime(signal, [2, 2]), 4, 2).mean(2);
        return part.forward(signal);
      }),
    );
  }
}
declare(MultiScaleDiscriminator, { aliases: ['speechbrain.lobes.models.HifiGAN.MultiScaleDiscriminator'] });

/**
 * Both of HiFi-GAN's discriminators: five periods, then three scales.
 *
 * @example new HifiganDiscriminator({ channel_divisor: 32 }).forward(tf.zeros([1, 2048])).scores.length // 8
 */
export class HifiganDiscriminator extends NormedNetwork {
  static readonly schema = schema;
  /** The fewest samples that leave each period's last layers three steps to reflect. */
  readonly shortestInput = 2 * 3 ** 4 * Math.max(...PERIODS) + 1;
  private readonly parts: [MultiPeriodDiscriminator, MultiScaleDiscriminator];

  constructor(options: OptionsIn<typeof HifiganDiscriminator> = {}) {
    super();
    const parsed = parseOptions(HifiganDiscriminator, options);
    this.parts = [
      this.child('mpd', new MultiPeriodDiscriminator(parsed)),
      this.child('msd', new MultiScaleDiscriminator(parsed)),
    ];
  }

  forward(waveforms: Tensor): Judgement {
    return together(this.parts.map((part) => part.forward(waveforms)));
  }
}
declare(HifiganDiscriminator, { aliases: ['speechbrain.lobes.models.HifiGAN.HifiganDiscriminator'] });
