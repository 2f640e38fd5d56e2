import { reportFailure } from './shared/failure.ts';
import { createProgram } from './shared/program.ts';

// A command has nothing else to do while its model computes.
process.env.SBTS_MODEL_THREAD ??= 'off';

// A reader that has gone (`sbts ... | head`) is no reason to stop a run or to print a trace.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') process.exitCode = reportFailure(error);
});
process.stderr.on('error', () => {});

/** Leaves once the message is out: a worker or a child process must not keep a failed command waiting. */
function fail(error: unknown): void {
  process.exitCode = reportFailure(error);
  process.stdout.write('', () => process.stderr.write('', () => process.exit()));
}
process.on('uncaughtException', fail);

try {
  const words = process.argv.slice(2);
  const program = await createProgram(words);
  await program.parseAsync(words, { from: 'user' });
} catch (error) {
  fail(error);
}
