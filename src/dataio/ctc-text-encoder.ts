import { declare } from '../support/component.ts';
import type { Stateful } from '../support/state.ts';
import { CategoricalEncoder, type Label } from './encoder.ts';

const BLANK = '<blank>';

/** The labels of a CTC model, among which is the blank. It goes into checkpoints, as SpeechBrain's does. */
export class CTCTextEncoder extends CategoricalEncoder implements Stateful<{ labels: Label[] }> {
  /** Puts the blank at `index`. A label that had the index moves to the next free one. */
  insertBlank(index = 0): this {
    return this.insertLabel(BLANK, index);
  }

  saveState(): { labels: Label[] } {
    return { labels: this.labels };
  }

  loadState({ labels }: { labels: Label[] }): void {
    for (const [index, label] of labels.entries()) if (!this.has(label)) this.insertLabel(label, index);
  }
}
declare(CTCTextEncoder, { aliases: ['speechbrain.dataio.encoder.CTCTextEncoder'] });
