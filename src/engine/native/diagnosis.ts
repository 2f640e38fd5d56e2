// Why TensorFlow cannot use a card, as far as the driver and the installed libraries tell.
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Bundle, bundlesIn } from './card-code.ts';
import type { Driver } from './driver.ts';

/** The code in an installation. A list is empty where its library was not found. */
export interface CardCode {
  tensorflow: Bundle[];
  cudnn: Bundle[];
  /** TensorFlow 2.22 aborts the process on a card that has no virtual memory management. */
  needsVirtualMemory: boolean;
}

/** The first Linux driver of each CUDA release, from NVIDIA's release notes. */
const FIRST_DRIVERS: Record<string, number> = { '11.0': 450, '12.0': 525, '12.3': 545, '12.5': 555, '13.0': 580 };

const RESTART = 'That follows an update of the driver: restart the machine.';
const NO_CARD = 'the driver finds no card. Check CUDA_VISIBLE_DEVICES; in a container, pass --gpus all.';

/** CUresult values of `cuInit`. */
const START_FAULTS: Record<number, string> = {
  34: "libcuda.so.1 is the CUDA toolkit's stub, not a driver. Take the `stubs` folder out of LD_LIBRARY_PATH.",
  100: NO_CARD,
  802: "the machine's NVSwitch is not set up. Start nvidia-fabricmanager.",
  803: `the driver's library and its kernel module are of different versions. ${RESTART}`,
  804: "a container's compatibility driver does not serve this card. Update the machine's own driver.",
};
const NVML_VERSION_MISMATCH = 18;

const dotted = (tenths: number): string => (tenths / 10).toFixed(1);

/** Reads the libraries beside a binding: those of a wheel, or those that the package's installer fetched. */
export function cardCodeBeside(binding: string): CardCode {
  const read = (...names: string[]): Bundle[] => {
    const file = names.map((name) => join(dirname(binding), name)).find(existsSync);
    return file ? bundlesIn(file) : [];
  };
  const site = join(dirname(binding), 'site');
  const [, minor] = /\btensorflow-2\.(\d+)/.exec(existsSync(site) ? readdirSync(site).join() : '') ?? [];
  return {
    needsVirtualMemory: Number(minor) >= 22,
    tensorflow: read('site/tensorflow/libtensorflow_cc.so.2', '../../deps/lib/libtensorflow.so.2', 'tensorflow.dll'),
    cudnn: read('site/nvidia/cudnn/lib/libcudnn_ops.so.9'),
  };
}

const hasMachineCode = ({ machine }: Bundle, card: number): boolean =>
  machine.some((each) => each <= card && Math.floor(each / 10) === Math.floor(card / 10));

const serves = (bundle: Bundle, card: number): boolean =>
  hasMachineCode(bundle, card) || bundle.ptx.some(({ capability }) => capability <= card);

/** The oldest CUDA, in tenths, that runs `bundles` on a card. PTX 8.5 came with CUDA 12.5. */
function oldestCuda(bundles: Bundle[], card: number): number {
  const needs = bundles.flatMap((bundle) =>
    // Machine code needs only the major version.
    bundle.ptx.map(({ version }) => 40 + (hasMachineCode(bundle, card) ? version - (version % 10) : version)),
  );
  return Math.max(0, ...needs);
}

/** Whether the driver must compile some of TensorFlow's kernels for this card, which takes minutes the first time. */
export function compilesAtFirstUse({ card }: Driver, { tensorflow }: CardCode): boolean {
  return card !== undefined && tensorflow.some((bundle) => !hasMachineCode(bundle, card.capability));
}

/** What stands between TensorFlow and the card, with its remedy. Undefined if nothing is known to. */
export function faultOf(
  { cuda, status, card }: Driver,
  { tensorflow, cudnn, needsVirtualMemory }: CardCode,
): string | undefined {
  if (status !== 0)
    return START_FAULTS[status] ?? `the driver does not start (CUDA error ${status}). Try \`nvidia-smi\`.`;
  if (!card) return NO_CARD;
  const { capability } = card;
  const described = `${card.name}, of compute capability ${dotted(capability)}`;
  const lacks = (bundles: Bundle[]): boolean => bundles.length > 0 && !bundles.some((each) => serves(each, capability));
  const oldestCard = (bundles: Bundle[]): string => dotted(Math.min(...bundles.flatMap(({ machine }) => machine)));
  if (lacks(tensorflow)) {
    return (
      `this TensorFlow has no code for ${described}: it is built for ${oldestCard(tensorflow)} and later. ` +
      'Use --device=cpu, or an older TensorFlow: `sbts setup cuda --force --source=package`.'
    );
  }
  const [runs, needed] = [10 * Math.floor(cuda / 1000) + (cuda % 1000) / 10, oldestCuda(tensorflow, capability)];
  if (runs < needed) {
    const first = FIRST_DRIVERS[dotted(needed)];
    return (
      `the driver is too old. It runs CUDA ${dotted(runs)}, and on ${described}, this TensorFlow needs ` +
      `${dotted(needed)}. Update the driver${first ? ` to ${first} or later` : ''}.`
    );
  }
  if (lacks(cudnn)) {
    return (
      `the installed cuDNN has no code for ${described}: it is built for ${oldestCard(cudnn)} and later. ` +
      '`sbts setup cuda --force` installs one that has.'
    );
  }
  if (!card.virtualMemory && needsVirtualMemory) {
    return (
      `${card.name} has no virtual memory management here, without which this TensorFlow aborts. A virtual GPU ` +
      'needs unified memory turned on by its host; otherwise use --device=cpu.'
    );
  }
  return undefined;
}

/** Why a TensorFlow that has loaded sees no card, where the driver has one and `faultOf` found nothing. */
export function whyUnseen({ nvml }: Driver): string | undefined {
  if (nvml === undefined) {
    return (
      'NVML (libnvidia-ml.so.1) is missing, and TensorFlow finds no card without it. It comes with the driver; in a ' +
      'container, set NVIDIA_DRIVER_CAPABILITIES=compute,utility.'
    );
  }
  if (nvml === NVML_VERSION_MISMATCH)
    return `NVML and the driver's kernel module are of different versions. ${RESTART}`;
  return nvml === 0 ? undefined : `NVML does not start (error ${nvml}), and TensorFlow needs it. Try \`nvidia-smi\`.`;
}
