import { InputError } from '../../support/errors.ts';
import { log } from '../../support/log.ts';
import { findBinding, listGpus, loadBinding } from './binding.ts';
import { NativeDevice } from './device.ts';
import { cardCodeBeside, compilesAtFirstUse, faultOf, whyUnseen } from './diagnosis.ts';
import { askDriver, type Driver } from './driver.ts';

/** TensorFlow on its CPU kernels. */
export function openTensorflow(threads: number): NativeDevice {
  const file = findBinding('tensorflow');
  if (!file) throw new InputError('--device=tensorflow is not set up. Run `sbts setup tensorflow`.');
  return new NativeDevice('tensorflow', loadBinding(file, '-1', threads), threads);
}

/** The cards that this process may use, as CUDA_VISIBLE_DEVICES names them. */
function visibleCards(gpus: string[] | undefined): string[] | undefined {
  const listed = process.env.CUDA_VISIBLE_DEVICES?.split(',').map((card) => card.trim());
  return listed?.filter((card) => card !== '' && card !== '-1') ?? gpus?.map((_, index) => String(index));
}

const NO_DRIVER =
  'no NVIDIA driver answers (`nvidia-smi` is missing or fails). Install the driver, or use --device=cpu.';

/** The most that the driver allows. Kernels that do not fit its cache are compiled again at every start. */
const KERNEL_CACHE_BYTES = 2 ** 32;

/** What the driver says of one card, as CUDA_VISIBLE_DEVICES names it. */
function driverFor(card: string): Driver | undefined {
  const { env } = process;
  const visible = env.CUDA_VISIBLE_DEVICES;
  env.CUDA_CACHE_MAXSIZE ??= String(KERNEL_CACHE_BYTES);
  env.CUDA_VISIBLE_DEVICES = card;
  try {
    return askDriver();
  } finally {
    if (visible === undefined) delete env.CUDA_VISIBLE_DEVICES;
    else env.CUDA_VISIBLE_DEVICES = visible;
  }
}

/** Card `index`, or without one the card that falls to `localRank`. It never falls back to the CPU. */
export function openCuda(index: number | undefined, localRank: number, threads: number): NativeDevice {
  const refuse = (reason: string): InputError => new InputError(`Cannot use cuda:${index ?? localRank}: ${reason}`);
  const file = findBinding('cuda');
  if (!file) throw refuse('the CUDA binding is not installed. Run `sbts setup cuda`, or use --device=cpu.');
  const gpus = listGpus();
  // A container may have the driver and no nvidia-smi, so with no list the binding is still tried.
  const cards = visibleCards(gpus) ?? [String(index ?? localRank)];
  const chosen = index ?? localRank % Math.max(cards.length, 1);
  const card = cards[gpus || process.env.CUDA_VISIBLE_DEVICES !== undefined ? chosen : 0];
  if (card === undefined) {
    const limit = process.env.CUDA_VISIBLE_DEVICES === undefined ? '' : ' under CUDA_VISIBLE_DEVICES';
    const remedy =
      cards.length > 0 ? `Use cuda:0${cards.length > 1 ? ` to cuda:${cards.length - 1}` : ''}` : 'Use --device=cpu';
    throw refuse(`there is no such card, of the ${cards.length} visible${limit}. ${remedy}.`);
  }
  const driver = driverFor(card);
  if (driver) {
    const code = cardCodeBeside(file);
    const fault = faultOf(driver, code);
    if (fault) throw refuse(fault);
    if (compilesAtFirstUse(driver, code)) {
      log.once(
        'info',
        `The driver compiles TensorFlow's kernels for ${driver.card?.name}, so a first run starts slowly.`,
      );
    }
  }
  const binding = loadBinding(file, card, threads);
  if (binding.isUsingGpuDevice()) return new NativeDevice(`cuda:${chosen}`, binding, threads);
  const reason = driver ? whyUnseen(driver) : gpus ? undefined : NO_DRIVER;
  if (reason) throw refuse(reason);
  throw refuse(
    `the driver lists the card, but TensorFlow ${binding.TF_Version} could not open it, most often for want of the ` +
      'CUDA libraries. Run `sbts setup cuda --force`; TF_CPP_MIN_LOG_LEVEL=0 shows what it looked for.',
  );
}
