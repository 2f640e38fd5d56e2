// Preloaded into a training process: prints the losses of its first SBTS_TEST_UPDATES updates as JSON, and ends it.
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  const { Brain } = await import('../../src/index.ts');
  const { deviceCounts } = await import('../../src/engine/index.ts');
  const { update } = Brain.prototype;
  const losses = [];
  Brain.prototype.update = async function (...args) {
    losses.push(await update.apply(this, args));
    if (losses.length < Number(process.env.SBTS_TEST_UPDATES)) return losses.at(-1);
    console.log(JSON.stringify({ losses, steps: this.optimizerStep, ...deviceCounts }));
    process.exit();
  };
}
