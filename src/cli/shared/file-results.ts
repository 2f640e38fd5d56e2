import type { FileResult } from '../../inference/shared/files.ts';
import type { Result } from './command.ts';

/** A command's result for many files. Each failure is reported on standard error and makes the exit status 2. */
export function fileResults<Value extends object>(
  results: FileResult<Value>[],
  describe: (result: { file: string } & Value) => string,
): Result {
  const lines: string[] = [];
  for (const result of results) {
    if ('error' in result) process.stderr.write(`error: ${result.error}\n`);
    else lines.push(describe(result));
  }
  return { json: results, text: lines.join('\n'), status: lines.length < results.length ? 2 : 0 };
}
