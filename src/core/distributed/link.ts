// How a flat buffer travels between the ranks: from card to card through NCCL, or through MPI in host memory.
import { createRequire } from 'node:module';
import type Koffi from 'koffi';
import { currentDevice } from '../../engine/devices.ts';
import { scope, type Tensor, tf } from '../../engine/index.ts';
import { addressOf, flatten } from '../../engine/ops/flat.ts';
import { InputError, messageOf, RunError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { ID_BYTES, Nccl } from './nccl.ts';
import type { World } from './types.ts';
import { gather, isMainProcess, world } from './world.ts';

/** The sum over the ranks, or rank 0's values. */
export type Exchange = 'sum' | 'broadcast';

export interface Link {
  /** The size of buffer that suits it. */
  bufferFloats: number;
  /** Whether it works on the CPU device's own memory. */
  onCpu?: boolean;
  /** Exchanges a tensor that `flatten` made, which it may overwrite. */
  exchange(kind: Exchange, flat: Tensor): Tensor;
}

const MEGABYTE_OF_FLOATS = 2 ** 18;
/** Large enough for the protocol that NCCL uses on gradients, and odd, so that no chunk size divides it. */
const CHECKED_FLOATS = 4 * MEGABYTE_OF_FLOATS + 1;
const DEFAULT_PATIENCE_SECONDS = 120;

/** MPI works on the CPU device's own memory. A buffer this small stays in the cache from packing to unpacking. */
const inPlace: Link = {
  onCpu: true,
  bufferFloats: 4 * MEGABYTE_OF_FLOATS,
  exchange(kind, flat) {
    const koffi: typeof Koffi = createRequire(import.meta.url)('koffi');
    world()[kind](new Float32Array(koffi.view(addressOf(flat), 4 * flat.size)));
    return flat;
  },
};

const throughHost: Link = {
  bufferFloats: 25 * MEGABYTE_OF_FLOATS,
  exchange(kind, flat) {
    const values = flat.dataSync() as Float32Array;
    world()[kind](values);
    return tf.tensor1d(values);
  },
};

/** Each exchange waits for the card, so its buffers are as few as memory comfortably allows. */
function throughNccl(nccl: Nccl): Link {
  return {
    bufferFloats: 256 * MEGABYTE_OF_FLOATS,
    exchange(kind, flat) {
      const address = addressOf(flat);
      if (address === undefined) throw new RunError('this binding cannot tell where a tensor lies on the card');
      nccl[kind](address, flat.size);
      return flat;
    },
  };
}

/** Runs a step of opening the link, and throws on every rank if it failed on any. */
function together<Result>(step: () => Result): Result {
  let result: Result | undefined;
  let fault: string | null = null;
  try {
    result = step();
  } catch (error) {
    fault = messageOf(error);
  }
  const faults = gather(fault);
  const rank = faults.findIndex((each) => each !== null);
  if (rank >= 0) throw new RunError(`${faults[rank]}${faults.length > 1 ? ` (rank ${rank})` : ''}`);
  return result as Result;
}

/** Whole numbers that differ by rank and by place: their sum is exact, and shows a rank or a stretch that is lost. */
export function checkKnownValues({ exchange }: Link, kind: Exchange): void {
  const { rank, size } = world();
  const pattern = new Float32Array(CHECKED_FLOATS).map((_, at) => 1 + (at % 7));
  const own = pattern.map((value) => value * (rank + 1));
  const found = scope(() => exchange(kind, flatten([tf.tensor1d(own)])).dataSync());
  const factor = kind === 'sum' ? (size * (size + 1)) / 2 : 1;
  const at = pattern.findIndex((value, index) => found[index] !== value * factor);
  if (at >= 0) throw new RunError(`a known ${kind} gave ${found[at]} in place of ${pattern[at] * factor}`);
}

function patienceSeconds(): number {
  const { SBTS_NCCL_TIMEOUT = String(DEFAULT_PATIENCE_SECONDS) } = process.env;
  if (Number(SBTS_NCCL_TIMEOUT) > 0) return Number(SBTS_NCCL_TIMEOUT);
  throw new InputError(`SBTS_NCCL_TIMEOUT is "${SBTS_NCCL_TIMEOUT}". Set it to a number of seconds, or unset it`);
}

/** Joins the ranks' cards, and proves the link on known values. Every rank calls it, and all throw or none does. */
export function openCardLink(): { link: Link; version: string; close(): void } {
  const { rank, size, broadcast } = world();
  const nccl = together(() => Object.assign(new Nccl(), { patienceSeconds: patienceSeconds() }));
  try {
    const id = together(() => (isMainProcess() ? nccl.newId() : new Uint8Array(ID_BYTES)));
    broadcast(id);
    together(() => nccl.join(id, rank, size));
    const link = throughNccl(nccl);
    for (const kind of ['sum', 'broadcast'] as const) together(() => checkKnownValues(link, kind));
    // In training, a rank may wait as long as another takes to compile its step.
    nccl.patienceSeconds = Infinity;
    return { link, version: nccl.version, close: () => nccl.close() };
  } catch (error) {
    nccl.close();
    throw error;
  }
}

function chooseLink(): Link {
  const ranks = gather({ device: currentDevice().name, off: process.env.SBTS_NCCL === 'off' });
  if (ranks.every(({ device }) => device === 'cpu')) return inPlace;
  if (!ranks.some(({ device }) => device.startsWith('cuda'))) return throughHost;
  try {
    const cardless = ranks.findIndex(({ device }) => !device.startsWith('cuda'));
    if (cardless >= 0) throw new RunError(`rank ${cardless} has no card`);
    if (ranks.some(({ off }) => off)) throw new RunError('SBTS_NCCL is off');
    const { link, version, close } = openCardLink();
    world().beforeLeaving(close);
    log.info(`Gradients are summed on the cards, through NCCL ${version}.`);
    return link;
  } catch (error) {
    if (!(error instanceof RunError)) throw error;
    log.warn(`Gradients are summed through host memory, which is slower than through NCCL: ${error.message}.`);
    return throughHost;
  }
}

let chosen: { job: World; device: string; link: Link } | undefined;

/** The link between this job's devices. The first call opens and checks it, so every rank must make that call. */
export function link(): Link {
  const [job, device] = [world(), currentDevice().name];
  if (chosen?.job !== job || chosen.device !== device) chosen = { job, device, link: chooseLink() };
  return chosen.link;
}
