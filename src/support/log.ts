/** Messages for the user from any layer. They go to standard error until a run routes them into its log as well. */

export type LogLevel = 'info' | 'warn';
export type LogSink = (level: LogLevel, message: string, fields?: Record<string, unknown>) => void;

export const printToStderr: LogSink = (level, message) => {
  process.stderr.write(`${level === 'warn' ? 'warning: ' : ''}${message}\n`);
};

let sink: LogSink = printToStderr;
const said = new Set<string>();

/** Sends messages to `next`, and returns the sink that it replaces. */
export function setLogSink(next: LogSink): LogSink {
  const previous = sink;
  sink = next;
  return previous;
}

export const log = {
  info: (message: string, fields?: Record<string, unknown>): void => sink('info', message, fields),
  warn: (message: string, fields?: Record<string, unknown>): void => sink('warn', message, fields),
  /** Says `message` the first time that `key` comes up in this process. */
  once(level: LogLevel, message: string, key: string = message): void {
    if (said.has(key)) return;
    said.add(key);
    sink(level, message);
  },
};
