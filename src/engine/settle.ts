/** Calls `finish` with the result of `work` once it has one, or with nothing if it fails. `work` may be async. */
export function settle<Result>(work: () => Result, finish: (result?: unknown) => void): Result {
  let result: Result;
  try {
    result = work();
  } catch (error) {
    finish();
    throw error;
  }
  if (!(result instanceof Promise)) {
    finish(result);
    return result;
  }
  return result.then(
    (value) => {
      finish(value);
      return value;
    },
    (error) => {
      finish();
      throw error;
    },
  ) as Result;
}
