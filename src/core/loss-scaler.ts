/** What a checkpoint holds of the scaler. */
export interface LossScale {
  scale: number;
  /** Steps since the scale last changed. */
  steady: number;
}

// The defaults of PyTorch's GradScaler.
const FIRST_SCALE = 2 ** 16;
const GROWTH_INTERVAL = 2000;
/** Gradients that are not finite even at this scale are no overflow, and a run must not skip them for ever. */
const LEAST_SCALE = 2 ** -10;
/** The largest power of two in float32. */
const GREATEST_SCALE = 2 ** 127;

/** Keeps the loss as large as float16 allows, so that small gradients do not round to zero. */
export class LossScaler {
  private readonly place: () => { lossScale?: LossScale };

  /** `place` gives the object that holds the state, which a resume replaces. */
  constructor(place: () => { lossScale?: LossScale }) {
    this.place = place;
  }

  get scale(): number {
    return this.place().lossScale?.scale ?? FIRST_SCALE;
  }

  /** After a step with finite gradients. */
  stepped(): void {
    const steady = (this.place().lossScale?.steady ?? 0) + 1;
    this.place().lossScale =
      steady < GROWTH_INTERVAL
        ? { scale: this.scale, steady }
        : { scale: Math.min(2 * this.scale, GREATEST_SCALE), steady: 0 };
  }

  /** After gradients that were not finite. Returns false if the scale cannot be to blame. */
  backOff(): boolean {
    if (this.scale <= LEAST_SCALE) return false;
    this.place().lossScale = { scale: this.scale / 2, steady: 0 };
    return true;
  }
}
