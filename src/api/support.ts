import { checked } from '../support/checked.ts';
import * as files from '../support/files.ts';
import * as options from '../support/options.ts';
import * as progressModule from '../support/progress.ts';

export { z } from 'zod';
export { InputError, RunError } from '../support/errors.ts';
export { log } from '../support/log.ts';
export type { Options, OptionsIn } from '../support/options.ts';
export type { Progress } from '../support/progress.ts';
export type { Mergeable, Stateful } from '../support/state.ts';

export const { makeFolder, writeFileAtomic } = checked(files);
export const { parseOptions } = checked(options);
export const { progress } = checked(progressModule);
