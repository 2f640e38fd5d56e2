import { InputError } from '../support/errors.ts';

/** SpeechBrain's hooks that sbts covers under another name, spelled without case or underscores. */
const REPLACED: Record<string, string> = {
  onfitbatchstart: 'fitBatch',
  onfitbatchend: 'onOptimizerStep',
  optimizersstep: 'onOptimizerStep',
  zerograd: 'initOptimizers',
  freezeoptimizers: 'fitBatch',
  checklossisfinite: 'fitBatch',
  checkgradients: 'fitBatch',
};

const bare = (name: string): string => name.replaceAll('_', '').toLowerCase();

/** Refuses a subclass that spells a hook the Python way, since that method would never be called. */
export function checkHookNames(brain: object, base: object): void {
  const methods = Object.entries(Object.getOwnPropertyDescriptors(base)).filter(
    ([, { value }]) => typeof value === 'function',
  );
  const hooks = ['computeForward', 'computeObjectives', ...methods.map(([name]) => name)];
  for (let owner = brain; owner !== base; owner = Object.getPrototypeOf(owner)) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      if (typeof value !== 'function' || hooks.includes(name) || name.startsWith('_')) continue;
      const hook = hooks.find((each) => bare(each) === bare(name));
      const other = name.includes('_') ? REPLACED[bare(name)] : undefined;
      if (!hook && !other) continue;
      const remedy = hook ? `Rename it to \`${hook}\`.` : `Move its work into \`${other}\`.`;
      throw new InputError(`${brain.constructor.name} defines \`${name}\`, which sbts never calls. ${remedy}`);
    }
  }
  for (const name of hooks.slice(0, 2)) {
    if (!(name in brain)) throw new InputError(`${brain.constructor.name} must define \`${name}\`.`);
  }
}
