// Preloaded by resume.ts into a training process. It counts moments (each batch, and each call that changes a file in
// the run folder), logs them, and sends the process a signal at the one it is told. No clock is involved.
import { subscribe } from 'node:diagnostics_channel';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { resolve } from 'node:path';
import { isMainThread } from 'node:worker_threads';

const { folder, trace, stop, signal, rank } = JSON.parse(process.env.SBTS_TEST_KILL ?? '{}');
const ownRank = Number(process.env.OMPI_COMM_WORLD_RANK ?? process.env.PMI_RANK ?? 0);
delete process.env.SBTS_TEST_KILL;

if (folder && isMainThread && ownRank === rank) {
  const { openSync, writeSync } = fs;
  const traceFile = openSync(trace, 'w');
  let step = -1;
  let writes = 0;

  // A moment is a batch's number and a count of the writes since, so it means the same in a resumed run.
  const reach = (details) => {
    writeSync(traceFile, `${JSON.stringify({ ...details, step, writes })}\n`);
    if (stop && (step > stop.step || (step === stop.step && writes >= stop.writes)) && !reach.sent) {
      reach.sent = true;
      process.kill(process.pid, signal);
    }
  };
  let position = {};
  subscribe('sbts:batch', (message) => {
    position = message;
    writes = message.step === step ? writes + 1 : 0;
    step = message.step;
    reach(position);
  });

  const paths = new Map();
  const watch = (name) => {
    const original = fs[name];
    fs[name] = (target, ...rest) => {
      const path = typeof target === 'number' ? paths.get(target) : resolve(String(target));
      const reads = name === 'openSync' && (rest[0] ?? 'r') === 'r';
      if (path?.startsWith(folder) && !reads && step >= 0) {
        writes++;
        reach({ ...position, call: name, path: path.slice(folder.length) });
      }
      const result = original(target, ...rest);
      if (name === 'openSync') paths.set(result, path);
      return result;
    };
  };
  for (const name of ['openSync', 'writeSync', 'renameSync', 'rmSync']) watch(name);
  syncBuiltinESMExports();
}
