// Preloaded by resume.ts into a training process. It counts moments (each batch, and each call that changes a file in
// the run folder), logs them, and sends the process a signal at the one it is told. With a delay, another thread
// sends it that much later, at whatever instruction is running; but at the next moment if that comes first, so that a
// faster machine cannot outrun it.
import { subscribe } from 'node:diagnostics_channel';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { resolve } from 'node:path';
import { isMainThread, Worker } from 'node:worker_threads';

const { folder, trace, stop, signal, rank } = JSON.parse(process.env.SBTS_TEST_KILL ?? '{}');
const ownRank = Number(process.env.OMPI_COMM_WORLD_RANK ?? process.env.PMI_RANK ?? 0);
delete process.env.SBTS_TEST_KILL;

if (folder && isMainThread && ownRank === rank) {
  const { openSync, writeSync } = fs;
  const traceFile = openSync(trace, 'w');
  let step = -1;
  let writes = 0;

  const armed = new Int32Array(new SharedArrayBuffer(8));
  const send = () => {
    if (!send.done) process.kill(process.pid, signal);
    send.done = true;
  };
  if (stop?.delay !== undefined) {
    const killer = `const { armed, delay, signal } = require('node:worker_threads').workerData;
      Atomics.wait(armed, 0, 0);
      Atomics.wait(armed, 1, 0, delay);
      process.kill(process.pid, signal);`;
    new Worker(killer, { eval: true, execArgv: [], workerData: { armed, delay: stop.delay, signal } }).unref();
    process.on('exit', (status) => status === 0 && send());
  }

  // A moment is a batch's number and a count of the writes since, so it means the same in a resumed run.
  const reach = (details) => {
    writeSync(traceFile, `${JSON.stringify({ ...details, step, writes, time: performance.now() })}\n`);
    if (!stop || step < stop.step || (step === stop.step && writes < stop.writes)) return;
    if (stop.delay === undefined || Atomics.exchange(armed, 0, 1) === 1) send();
    else Atomics.notify(armed, 0);
  };
  let position = {};
  reach({ call: 'start' });
  process.on('exit', () => stop || reach({ ...position, call: 'exit' }));
  subscribe('sbts:batch', (message) => {
    position = message;
    // The test stage goes back to the best checkpoint's step.
    writes = message.step > step ? 0 : writes + 1;
    step = Math.max(step, message.step);
    reach(position);
  });

  const paths = new Map();
  const watch = (name) => {
    const original = fs[name];
    fs[name] = (target, ...rest) => {
      const path = typeof target === 'number' ? paths.get(target) : resolve(String(target));
      const reads = name === 'openSync' && (rest[0] ?? 'r') === 'r';
      if (path?.startsWith(folder) && !reads) {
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
