// Preloaded into `sbts train`, as peer/watch-recipe.py wraps SpeechBrain's recipe. It watches the built package.
import { writeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  const { Brain } = await import('../dist/index.js');
  const now = () => (performance.timeOrigin + performance.now()) / 1000;
  const times = { busy: 0 };
  const finish = () => {
    writeSync(1, `${JSON.stringify({ ...times, end: now() })}\n`);
    process.exit(0);
  };
  const { fitBatch } = Brain.prototype;
  Brain.prototype.fitBatch = async function (batch) {
    const start = now();
    times.first ??= start;
    if (process.env.SBTS_BENCH_UNTIL === 'first') finish();
    const loss = await fitBatch.call(this, batch);
    times.busy += now() - start;
    return loss;
  };
  Brain.prototype.evaluateBatch = finish;
}
