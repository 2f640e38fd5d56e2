import { z } from 'zod';
import { isTensor, noGrad, scope, type Tensor, tf } from '../engine/index.ts';
import { type Component, declare, isClass, schemaOf } from '../support/component.ts';
import { InputError, messageOf } from '../support/errors.ts';
import { OptionError, parseOptions } from '../support/options.ts';
import { Module } from './module.ts';
import { inputShape } from './sizes.ts';

/** A module whose `forward` gives a tensor, or as a recurrent layer does, that and its state. */
type Step = Module & { forward(x: Tensor): Tensor | Tensor[] | { output: Tensor } };

/** A layer; or its class, or what `!name:` makes of that, to be built for the shape that reaches it. */
export type LayerSource = Step | (new (options: never) => Step) | ((options: never) => Step);

const layerSource = z.custom<LayerSource>(
  (value) => typeof value === 'function' || (value instanceof Module && 'forward' in value),
  'expected a layer, as `!new:` makes, or its class, as `!name:` gives',
);

/** What stands for an unknown length, as in SpeechBrain: enough to outlast pooling. */
const TRIAL_LENGTH = 256;

function outputOf(layer: Step, x: Tensor): Tensor {
  const result = layer.forward(x);
  return isTensor(result) ? result : Array.isArray(result) ? result[0] : result.output;
}

/** Runs `layer` on zeros, and leaves no trace of that in its statistics or in a random stream. */
function shapeAfter(layer: Step, shape: number[]): number[] {
  const modes = layer.namedModules().map(([, module]) => ({ module, training: module.training }));
  layer.eval();
  try {
    return scope(() => noGrad(() => outputOf(layer, tf.zeros(shape))).shape);
  } finally {
    for (const { module, training } of modes) module.training = training;
  }
}

/**
 * SpeechBrain's Sequential: layers applied in turn, each built for the shape that the one before it gives. Every key
 * but `input_shape` names a layer; a list in `layers` is named 0, 1, 2.
 *
 *     const model = new ShapedSequential({ input_shape: [null, null, 40] })
 *       .append(Conv1d, { out_channels: 64, kernel_size: 5 })
 *       .append(new ReLU())
 *       .append(Linear, { n_neurons: 10, layer_name: 'out' });
 */
export class ShapedSequential extends Module {
  static readonly schema: z.ZodObject = z
    .object({ input_shape: inputShape, layers: z.array(layerSource).default([]) })
    .catchall(layerSource);
  static readonly variadic?: string = 'layers';

  readonly #layers = new Map<string, Step>();
  /** The shape after the first `count` layers, as far as one has been asked for. */
  readonly #known: { shape?: number[]; count: number };

  constructor(options: { input_shape?: (number | null)[] | null; layers?: LayerSource[]; [name: string]: unknown }) {
    super();
    const { input_shape, layers, ...named } = parseOptions(ShapedSequential, options) as {
      input_shape?: (number | null)[] | null;
      layers: LayerSource[];
    };
    this.#known = { shape: input_shape?.map((length, axis) => length ?? (axis === 0 ? 1 : TRIAL_LENGTH)), count: 0 };
    for (const layer of layers) this.append(layer);
    for (const [layer_name, layer] of Object.entries(named)) this.append(layer as LayerSource, { layer_name });
  }

  /** The layers by name, in order. */
  get layers(): ReadonlyMap<string, Step> {
    return this.#layers;
  }

  /** Adds a layer, or builds one from `options`. A name that is taken gets `_0`, `_1` and so on. */
  append(
    layer: LayerSource,
    { layer_name, ...options }: { layer_name?: string; [option: string]: unknown } = {},
  ): this {
    const wanted = layer_name ?? String(this.#layers.size);
    let name = wanted;
    for (let index = 0; this.#layers.has(name); index++) name = `${wanted}_${index}`;
    const [unused] = typeof layer === 'function' ? [] : Object.keys(options);
    if (unused)
      throw new OptionError(`The layer \`${name}\` is built already, and cannot take \`${unused}\`.`, [unused]);
    this.#layers.set(name, this.child(name, typeof layer === 'function' ? this.#build(name, layer, options) : layer));
    return this;
  }

  /** The shape of the result for `input_shape`, in which an unknown batch counts as 1 and another length as 256. */
  getOutputShape(): number[] {
    const known = this.#known;
    if (!known.shape) {
      throw new OptionError('Sequential needs an `input_shape` to build a layer from its class.', ['input_shape']);
    }
    for (const [name, layer] of [...this.#layers].slice(known.count)) {
      try {
        known.shape = shapeAfter(layer, known.shape);
      } catch (error) {
        throw new InputError(
          `The layer \`${name}\` does not take the [${known.shape}] that reaches it: ${messageOf(error)}`,
        );
      }
      known.count++;
    }
    return [...known.shape];
  }

  forward(x: Tensor): Tensor {
    return [...this.#layers.values()].reduce((y, layer) => outputOf(layer, y), x);
  }

  #build(name: string, make: Component, given: object): Step {
    const schema = schemaOf((make as { component?: Component }).component ?? make);
    const options = !schema || 'input_shape' in schema.shape ? { input_shape: this.getOutputShape(), ...given } : given;
    const layer = isClass(make) ? new make(options) : (make as (options: object) => unknown)(options);
    if (layer instanceof Module && 'forward' in layer) return layer as Step;
    throw new OptionError(`\`${name}\` must make a layer: a module with a \`forward\`.`, [name]);
  }
}
declare(ShapedSequential, { aliases: ['speechbrain.nnet.containers.Sequential'] });
