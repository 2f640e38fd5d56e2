import { report } from 'sbts';

type Point = [truth: number, predicted: number];

/** Pearson's correlation, or NaN if either side is constant. */
function correlation(points: Point[]): number {
  const [x, y] = [0, 1].map((axis) => {
    const mean = points.reduce((sum, point) => sum + point[axis], 0) / points.length;
    return points.map((point) => point[axis] - mean);
  });
  const dot = (a: number[], b: number[]): number => a.reduce((sum, value, i) => sum + value * b[i], 0);
  return dot(x, y) / Math.sqrt(dot(x, x) * dot(y, y));
}

/** How well the discriminator predicts the target for audio that it has not been trained on. */
export class Agreement {
  readonly #predicted = { enhanced: new Map<string, number>(), noisy: new Map<string, number>() };

  add(id: string, enhanced: number, noisy: number): void {
    this.#predicted.enhanced.set(id, enhanced);
    this.#predicted.noisy.set(id, noisy);
  }

  /** Plots the predictions against the true scores, by id, and returns their correlation over both kinds of audio. */
  summarize(metric: string, truths: Record<'enhanced' | 'noisy', [string, number | null][]>): Record<string, number> {
    const [enhanced, noisy] = (['enhanced', 'noisy'] as const).map((kind) =>
      truths[kind].flatMap(([id, truth]): Point[] => {
        const predicted = this.#predicted[kind].get(id);
        return truth === null || predicted === undefined ? [] : [[truth, predicted]];
      }),
    );
    report.predictions(`The discriminator's ${metric} on the test set`, { enhanced, noisy });
    const value = correlation([...enhanced, ...noisy]);
    return Number.isFinite(value) ? { discriminator_correlation: value } : {};
  }
}
