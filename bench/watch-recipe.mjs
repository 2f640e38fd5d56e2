// Preloaded into `sbts train`, as peer/watch-recipe.py wraps SpeechBrain's recipe. It watches the built package.
import { writeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  const { Brain } = await import('../dist/index.js');
  const { fit } = Brain.prototype;
  Brain.prototype.fit = async function (...args) {
    const begun = Date.now() / 1000;
    await fit.apply(this, args);
    const peak_mb = Math.round(process.resourceUsage().maxRSS / 1024);
    writeSync(1, `${JSON.stringify({ begun, ended: Date.now() / 1000, peak_mb })}\n`);
    process.exit(0);
  };
}
