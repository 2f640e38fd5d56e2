import { differentiable } from '../autograd.ts';
import type { Tensor } from '../core.ts';
import { blank, call, vectorKernels } from './call.ts';

/** As `locationEnergies`, of the query, keys, last weights, total, filter and vector. Undefined where it does not apply. */
export function vectorLocation(inputs: Tensor[], bias: Tensor): Tensor | undefined {
  const [, keys, last, total, filter, vector] = inputs;
  const [[batch, tokens, width], [, taps]] = [keys.shape, filter.shape];
  const sizes = [batch * width, keys.size, batch * tokens, batch * tokens, width * taps, width];
  const fits =
    keys.rank === 3 && taps % 4 === 2 && bias.size === last.size && inputs.every((x, at) => x.size === sizes[at]);
  if (!fits || !vectorKernels(...inputs, bias)) return undefined;
  return differentiable(inputs, (save) => {
    const [value, hidden] = [last.shape, keys.shape].map(blank);
    call('location energies', 'location', ...inputs, bias, value, hidden, batch, tokens, width, taps);
    const held = [hidden, last, total, filter, vector].map(save);
    return {
      value,
      backward: (dy) => {
        const gradients = inputs.map(({ shape }) => blank(shape));
        call('location energies gradient', 'location_gradient', dy, ...held, ...gradients, batch, tokens, width, taps);
        return gradients;
      },
    };
  });
}
