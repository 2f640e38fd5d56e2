import { reportFailure } from './shared/failure.ts';
import { createProgram } from './shared/program.ts';

// A reader that has gone (`sbts ... | head`) is no reason to stop a run or to print a trace.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') process.exitCode = reportFailure(error);
});
process.stderr.on('error', () => {});

try {
  const words = process.argv.slice(2);
  const program = await createProgram(words);
  await program.parseAsync(words, { from: 'user' });
} catch (error) {
  process.exitCode = reportFailure(error);
}
