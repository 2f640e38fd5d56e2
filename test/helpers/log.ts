import { setLogSink } from '../../src/support/log.ts';

/** Collects what is logged until the test ends, in place of printing it. */
export function captureLog(t) {
  const records = [];
  const previous = setLogSink((level, message, fields) => records.push({ level, message, ...fields }));
  t.after(() => setLogSink(previous));
  return { records, warnings: () => records.filter(({ level }) => level === 'warn').map(({ message }) => message) };
}
