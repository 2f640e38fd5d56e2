import { noGrad, scope } from '../engine/index.ts';
import { log } from '../support/log.ts';
import { gather } from './distributed/world.ts';
import type { Hooks } from './hooks.ts';
import { type BatchSource, runPass } from './passes.ts';
import { checkedLoss, type LossSum, meanOf } from './position.ts';
import { computeFor } from './run-mode.ts';
import type { Stage } from './stage.ts';

/** One pass of validation or of the test. Returns the mean loss over every rank's items. `goOn` runs after each batch. */
export async function evaluatePass<Batch>(
  brain: Hooks<Batch>,
  source: BatchSource<Batch>,
  { stage, epoch }: { stage: Stage; epoch: number },
  goOn: (done: number) => Promise<boolean>,
): Promise<number> {
  const label = stage === 'TEST' ? 'Test' : `Epoch ${epoch} validation`;
  const sum: LossSum = { total: 0, items: 0 };
  const nonfinite: string[] = [];
  let done = 0;
  await runPass(source, { label, epoch, options: brain.runOptions }, async ({ batch, ids, items }) => {
    const evaluate = async (): Promise<number | undefined> =>
      checkedLoss(await brain.evaluateBatch(batch, stage), 'evaluateBatch');
    const loss = await scope(() => computeFor('evaluation', brain.runOptions, () => noGrad(evaluate)));
    if (loss !== undefined && !Number.isFinite(loss)) nonfinite.push(ids.join(', ') || `batch ${done + 1}`);
    else if (loss !== undefined) Object.assign(sum, { total: sum.total + loss * items, items: sum.items + items });
    return (await goOn(++done)) ? sum : undefined;
  });
  const left = gather(nonfinite).flat();
  if (left.length > 0)
    log.warn(`${label}: ${left.length} batch(es) with a non-finite loss left out, first ${left[0]}.`, { ids: left });
  return meanOf(...gather(sum));
}
