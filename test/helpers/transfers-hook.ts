// Preloaded into a training process: writes the largest copies between host and device of each update to a file.
import { appendFileSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  const { Brain } = await import('../../src/index.ts');
  const { transfers } = await import('../../src/engine/index.ts');
  const { update } = Brain.prototype;
  Brain.prototype.update = async function (...args) {
    Object.assign(transfers, { uploaded: 0, downloaded: 0, largestUpload: 0, largestDownload: 0 });
    const loss = await update.apply(this, args);
    const record = { ...transfers, brain: this.constructor.name, subStage: this.subStage };
    appendFileSync(process.env.SBTS_TEST_TRANSFERS, `${JSON.stringify(record)}\n`);
    return loss;
  };
}
