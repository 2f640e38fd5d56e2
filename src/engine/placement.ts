// What PyTorch's `to` does to a tensor.
import { z } from 'zod';
import { log } from '../support/log.ts';
import { parseOptions } from '../support/options.ts';
import { storageOf } from './backend.ts';
import type { Tensor } from './core.ts';
import { currentDevice, openDevice } from './devices.ts';

const types = z.enum(['float32', 'int32', 'bool', 'float16', 'bfloat16']);
const schema = z.strictObject({
  device: z.string().optional(),
  dtype: types.optional(),
  /** A copy is always queued in order with the kernels, so no value changes a result. */
  non_blocking: z.boolean().optional(),
});

export type Placement = z.input<typeof schema>;

/** The two steps of `target`, which is a device's name, a type's, or both. Each gives its tensor back if it has no work. */
export function placer(target: string | Placement): Record<'move' | 'cast', (x: Tensor) => Tensor> {
  const given =
    typeof target === 'string' ? { [types.safeParse(target).success ? 'dtype' : 'device']: target } : target;
  const { device: name, dtype: wanted } = parseOptions({ name: 'to', schema }, given);
  const dtype = wanted === 'float16' || wanted === 'bfloat16' ? 'float32' : wanted;
  if (dtype !== wanted) {
    log.once('warn', `Tensors are float32, not ${wanted}. To compute in half, set \`precision\` to fp16 or bf16.`);
  }
  const device = name === undefined ? undefined : name === currentDevice().name ? currentDevice() : openDevice(name);
  return {
    cast: (x) => (dtype === undefined || x.dtype === dtype ? x : x.cast(dtype)),
    move(x) {
      const storage = storageOf(x);
      // Small tensors stay on the host, where a step can read them freely and send them up together.
      if (device && !storage.host) storage.on(device);
      return x;
    },
  };
}
