import { z } from 'zod';
import type { Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { type OptionsIn, parseOptions } from '../support/options.ts';
import { type Layer, Module } from './module.ts';

const anyModule = z.custom<Module>((value) => value instanceof Module, 'expected a module, as `!new:` makes');
const anyLayer = z.custom<Layer>(
  (value) => value instanceof Module && 'forward' in value,
  'expected a layer, as `!new:` makes',
);

/** Modules named 0, 1, 2 and so on, to save or optimise together. */
export class ModuleList extends Module {
  static readonly schema = z.strictObject({ modules: z.array(anyModule).default([]) });
  readonly modules: Module[];

  constructor(options?: OptionsIn<typeof ModuleList>) {
    super();
    this.modules = this.children('', parseOptions(ModuleList, options).modules);
  }
}
declare(ModuleList, { aliases: ['torch.nn.ModuleList'] });

/** Modules by name, to save or optimise together. */
export class ModuleDict extends Module {
  static readonly schema = z.strictObject({ modules: z.record(z.string(), anyModule).default({}) });
  readonly modules: Record<string, Module>;

  constructor(options?: OptionsIn<typeof ModuleDict>) {
    super();
    this.modules = parseOptions(ModuleDict, options).modules;
    for (const [name, module] of Object.entries(this.modules)) this.child(name, module);
  }
}
declare(ModuleDict, { aliases: ['torch.nn.ModuleDict'] });

/** Layers applied in turn. A list names them 0, 1, 2; a mapping gives their names. */
export class Sequential extends Module {
  static readonly schema = z.strictObject({ layers: z.union([z.array(anyLayer), z.record(z.string(), anyLayer)]) });
  /** In YAML, a list of arguments is the list of layers, as for `torch.nn.Sequential`. */
  static readonly variadic = 'layers';
  readonly layers: Layer[];

  constructor(options: OptionsIn<typeof Sequential>) {
    super();
    this.layers = Object.entries(parseOptions(Sequential, options).layers).map(([name, layer]) =>
      this.child(name, layer),
    );
  }

  forward(x: Tensor): Tensor {
    return this.layers.reduce((y, layer) => layer.forward(y), x);
  }
}
declare(Sequential, { aliases: ['torch.nn.Sequential'] });
