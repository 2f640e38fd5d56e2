import { resample } from '../dataio/audio/resample.ts';
import type { Audio } from '../dataio/audio/types.ts';
import { PesqProcess } from './pesq-process.ts';
import { pesqPython } from './pesq-setup.ts';
import { checkScorable, UnscorableError } from './unscorable.ts';

/** Wide band (ITU-T P.862.2) or narrow band (P.862.1). */
export type PesqMode = 'wb' | 'nb';

/** Up to `size` PESQ processes, started on demand and replaced when they crash. */
export class PesqPool {
  readonly #idle: PesqProcess[] = [];
  readonly #waiting: (() => void)[] = [];
  #free: number;

  constructor(size: number) {
    this.#free = size;
  }

  /** Scores signals of one rate and length. Audio at 8 kHz or less is narrow band by default, and the rest wide band. */
  async score(reference: Audio, estimate: Audio, mode?: PesqMode): Promise<number> {
    const python = pesqPython();
    checkScorable(reference.samples, estimate.samples);
    if (estimate.samples.every((sample) => sample === 0)) throw new UnscorableError('the estimate is silent');
    const narrow = reference.sampleRate <= 8000;
    const wide = mode === undefined ? !narrow : mode === 'wb';
    const rate = narrow && !wide ? 8000 : 16_000;

    await this.#takeTurn();
    let worker = this.#idle.pop();
    try {
      if (!worker?.alive) worker = new PesqProcess(python);
      return await worker.score(resample(reference, rate).samples, resample(estimate, rate).samples, rate, wide);
    } finally {
      if (worker?.alive) this.#idle.push(worker);
      this.#passTurn();
    }
  }

  close(): void {
    for (const worker of this.#idle.splice(0)) worker.close();
  }

  async #takeTurn(): Promise<void> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
  }

  #passTurn(): void {
    const next = this.#waiting.shift();
    if (next) next();
    else this.#free++;
  }
}
