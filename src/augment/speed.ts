import { z } from 'zod';
import { bessel, greatestCommonDivisor } from '../dataio/audio/resample.ts';
import { scope, type Tensor } from '../engine/index.ts';
import { filterPolyphase, type Polyphase } from '../processing/fast-convolution.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { augmentRandom, onWaveforms } from './common.ts';

const MAX_WEIGHTS = 2 ** 25;

/** Changes the sample rate of a batch with a windowed sinc. Its defaults and results are torchaudio's. */
export class Resample {
  static readonly schema = z.strictObject({
    orig_freq: z.int().positive().default(16000),
    new_freq: z.int().positive().default(16000),
    resampling_method: z.enum(['sinc_interp_hann', 'sinc_interp_kaiser']).default('sinc_interp_hann'),
    /** Zero crossings on each side. */
    lowpass_filter_width: z.int().positive().default(6),
    rolloff: z.number().positive().max(1).default(0.99),
    beta: z.number().nullish(),
  });

  readonly options: Options<typeof Resample>;
  private filter: Polyphase | undefined;

  constructor(options: OptionsIn<typeof Resample> = {}) {
    this.options = parseOptions(Resample, options);
  }

  /** `[batch, time]` or `[batch, time, channels]`, with `ceil(time * new_freq / orig_freq)` steps. */
  forward(waveforms: Tensor): Tensor {
    const { orig_freq, new_freq } = this.options;
    if (orig_freq === new_freq) return waveforms;
    this.filter ??= this.design();
    const { filter } = this;
    const length = Math.ceil((waveforms.shape[1] * new_freq) / orig_freq);
    return scope(() => onWaveforms('Resample', waveforms, (x) => filterPolyphase(x, filter, length)));
  }

  private design(): Polyphase {
    const { orig_freq, new_freq, resampling_method, lowpass_filter_width: crossings, rolloff } = this.options;
    const beta = this.options.beta ?? 14.769656459379492;
    const common = greatestCommonDivisor(orig_freq, new_freq);
    // Several periods of a simple ratio go into one window, or the matrix product would be too thin to be fast.
    const periods = Math.ceil((32 * common) / new_freq);
    const [hop, outputs] = [(periods * orig_freq) / common, (periods * new_freq) / common];
    const bandwidth = rolloff * Math.min(1, new_freq / orig_freq);
    const lead = Math.ceil(crossings / bandwidth);
    const size = (hop + 2 * lead) * outputs;
    if (size > MAX_WEIGHTS) {
      throw new InputError(`Resample: ${orig_freq} and ${new_freq} have no simple ratio. Round one of them.`);
    }
    const window = (u: number): number =>
      resampling_method === 'sinc_interp_hann'
        ? Math.cos((Math.PI * u) / 2) ** 2
        : bessel(beta * Math.sqrt(1 - u * u)) / bessel(beta);
    const weights = new Float32Array(size).map((_, at) => {
      const t = bandwidth * (Math.floor(at / outputs) - lead - ((at % outputs) * hop) / outputs);
      if (Math.abs(t) >= crossings) return 0;
      return bandwidth * window(t / crossings) * (t === 0 ? 1 : Math.sin(Math.PI * t) / (Math.PI * t));
    });
    return { weights, outputs, hop, lead };
  }
}
declare(Resample, { aliases: ['speechbrain.augment.time_domain.Resample'] });

/** Plays a batch at one of `speeds`, in percent: at 110 it is shorter and higher. Relative lengths stay valid. */
export class SpeedPerturb {
  static readonly schema = z.strictObject({
    orig_freq: z.int().positive(),
    speeds: z.array(z.number().min(1)).nonempty().default([90, 100, 110]),
    /** Has no effect: it runs on the run's device. */
    device: z.string().optional(),
  });

  readonly options: Options<typeof SpeedPerturb>;
  private readonly resamplers: Resample[];

  constructor(options: OptionsIn<typeof SpeedPerturb>) {
    this.options = parseOptions(SpeedPerturb, options);
    // Speeds count to a tenth of a percent, which keeps the filters small.
    this.resamplers = this.options.speeds.map(
      (speed) => new Resample({ orig_freq: Math.round(10 * speed), new_freq: 1000 }),
    );
  }

  forward(waveforms: Tensor): Tensor {
    return augmentRandom().pick(this.resamplers).forward(waveforms);
  }
}
declare(SpeedPerturb, { aliases: ['speechbrain.augment.time_domain.SpeedPerturb'] });
