// The weights that a run starts from.
import { InputError, log, Pretrainer } from 'sbts';
import type { Hparams } from './hparams.ts';

/** The start of the published recipe. It suits the published sizes alone and needs the hub, so a run can do without. */
class PublishedStart extends Pretrainer {
  override async load(): Promise<void> {
    const source = this.options.default_source;
    try {
      await super.load();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      log.warn(
        `Training goes on without ${source}, which the published recipe starts from. ${error.message}\n` +
          `Pass --pretrained_separator=<that name, or a folder> to require it, or --pretrained_separator=null to do without.`,
      );
    }
  }
}

/** `pretrained_separator` as the Pretrainer that Brain loads before the first step. */
export function startOf({ pretrained_separator: given, modules, num_spks }: Hparams): Pretrainer | null {
  if (given === null || given instanceof Pretrainer) return given;
  // The mask network first: if it does not fit, nothing is loaded.
  const loadables = { masknet: modules.masknet, encoder: modules.encoder, decoder: modules.decoder };
  if (given === 'published')
    return new PublishedStart({ loadables, default_source: `speechbrain/sepformer-wsj0${num_spks}mix` });
  return new Pretrainer({ loadables, ...(typeof given === 'string' ? { default_source: given } : given) });
}
