export { z } from 'zod';
export { InputError, RunError } from '../support/errors.ts';
export { makeFolder, writeFileAtomic } from '../support/files.ts';
export { log } from '../support/log.ts';
export { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
export { type Progress, progress } from '../support/progress.ts';
export type { Mergeable, Stateful } from '../support/state.ts';
