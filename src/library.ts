// The names that a YAML file can use: `sbts.<export>` for each public class and function, and every declared alias.
import * as augment from './api/augment.ts';
import * as core from './api/core.ts';
import * as dataio from './api/dataio.ts';
import * as engine from './api/engine.ts';
import * as lobes from './api/lobes.ts';
import * as metrics from './api/metrics.ts';
import * as nnet from './api/nnet.ts';
import * as processing from './api/processing.ts';
import * as support from './api/support.ts';
import { keptNames } from './compat/index.ts';
import { checkedFunction } from './support/checked.ts';
import { allDeclarations, type Component, type ComponentTable, isClass } from './support/component.ts';

/** All that a model can be made of. `registry.ts` adds the names of inference, which itself loads models from this. */
export const registry: ComponentTable = {};

/** Names each class and function in `lists`, and the aliases that have been declared so far. */
export function register(...lists: object[]): void {
  for (const [name, value] of lists.flatMap(Object.entries)) {
    if (typeof value === 'function') registry[`sbts.${name}`] = value;
  }
  for (const [component, { aliases = [] }] of [...allDeclarations()]) {
    for (const alias of aliases) {
      const named = (isClass(component) ? component : checkedFunction(component)) as Component;
      if ((registry[alias] ?? named) !== named) throw new TypeError(`Two components are declared as ${alias}.`);
      registry[alias] = named;
    }
  }
  for (const [name, meaning] of Object.entries(keptNames)) registry[name] = registry[meaning];
}

register(augment, core, dataio, engine, lobes, metrics, nnet, processing, support);
