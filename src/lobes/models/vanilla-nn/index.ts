import { z } from 'zod';
import type { Tensor } from '../../../engine/index.ts';
import { activationSchema, LeakyReLU, makeActivation } from '../../../nnet/activations.ts';
import { Linear } from '../../../nnet/linear.ts';
import { type Layer, Module } from '../../../nnet/module.ts';
import { inputShape, inputWidth, size } from '../../../nnet/sizes.ts';
import { declare } from '../../../support/component.ts';
import { type Options, type OptionsIn, parseOptions } from '../../../support/options.ts';

/** Linear layers of one width, each followed by an activation. */
export class VanillaNN extends Module {
  static readonly schema = z.strictObject({
    input_shape: inputShape,
    /** Default: LeakyReLU. */
    activation: activationSchema.optional(),
    dnn_blocks: z.int().nonnegative().default(2),
    dnn_neurons: size.default(512),
  });
  readonly options: Options<typeof VanillaNN>;
  readonly #layers: Layer[];

  constructor(options: OptionsIn<typeof VanillaNN>) {
    super();
    this.options = parseOptions(VanillaNN, options);
    const { input_shape, activation = LeakyReLU, dnn_blocks, dnn_neurons } = this.options;
    const width = inputWidth('VanillaNN', 'input_shape', undefined, input_shape);
    this.#layers = Array.from({ length: dnn_blocks }, (_, block) => {
      // SpeechBrain numbers a repeated name from its second use.
      const suffix = block === 0 ? '' : `_${block - 1}`;
      const linear = new Linear({ input_size: block === 0 ? width : dnn_neurons, n_neurons: dnn_neurons });
      return [this.child(`linear${suffix}`, linear), this.child(`act${suffix}`, makeActivation(activation))];
    }).flat();
  }

  /** [..., inputs] to [..., dnn_neurons]. */
  forward(x: Tensor): Tensor {
    return this.#layers.reduce((y, layer) => layer.forward(y), x);
  }
}
declare(VanillaNN, { aliases: ['speechbrain.lobes.models.VanillaNN.VanillaNN'] });
