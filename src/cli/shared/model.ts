// What the commands that run a model share.
import type { Command } from 'commander';
import { log } from '../../support/log.ts';
import { parseCount } from './command.ts';

export const ANY_MODEL = 'a run folder, a SpeechBrain model folder or a Hugging Face name';

export interface ModelFlags {
  device?: string;
  threads?: number;
  trustCode?: boolean;
}

export function acceptTrust(command: Command): Command {
  return command.option('--trust-code', 'let the model run the code that comes with it');
}

export function acceptModelFlags(command: Command): Command {
  return acceptTrust(command)
    .option('--device <name>', 'cpu, cuda, cuda:N or tensorflow (default: a GPU where one is set up)')
    .option('--threads <count>', 'CPU threads (default: every core)', parseCount);
}

/** Chooses the device, and gives the loader's options. */
export async function startModel({ device, threads, trustCode }: ModelFlags): Promise<{ trust_code?: boolean }> {
  const { useDevice } = await import('../../engine/index.ts');
  const { name } = useDevice({ device, threads });
  if (!device && name !== 'cpu') log.info(`Device: ${name}.`);
  return { trust_code: trustCode };
}
