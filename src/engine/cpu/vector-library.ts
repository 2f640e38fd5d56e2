// Finds and binds the vector kernels, which scripts/build-kernels.mjs compiles from kernels/.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type Koffi from 'koffi';
import { InputError } from '../../support/errors.ts';
import { packageRoot } from '../../support/paths.ts';

/** The parameters of each function: `t` a tensor's address, `p` another pointer, `n` a count and `f` a float. */
const PARAMETERS = {
  attach: 'ppppn',
  wake: 'n',
  product: 'ptttt',
  winograd: 'pttttn',
  winograd_weight_gradient: 'pttt',
  pointwise: 'pnpnnnnn',
  sum_rows: 'ttnnnf',
  layer_norm: 'tttttnnf',
  layer_norm_gradient: 'ttttttnn',
  batch_norm: 'tttttttnnff',
  batch_norm_gradient: 'tttttttnnf',
  attention: 'pttttttf',
  attention_gradient: 'ptttttttttf',
  location: 'tttttttttnnnn',
  location_gradient: 'ttttttttttttnnnn',
  copy_parts: 'pntnnn',
  place: 'ttnnnnnnn',
  dropout: 'tttnnnnn',
  lstm: 'pttnnnn',
  lstm_gradient: 'pttnnnn',
  lstm_cell: 'tttttttnn',
  lstm_cell_gradient: 'tttttttnn',
};
const TYPES: Record<string, string> = { t: 'int64_t', p: 'void *', n: 'int64_t', f: 'float' };

export type VectorFunction = keyof typeof PARAMETERS;

export type VectorLibrary = Record<VectorFunction, (...args: unknown[]) => void> & {
  target: 'avx2' | 'avx512';
  custom_op(): unknown;
  /** Runs on a thread of its own. */
  rest(seen: number, done: () => void): void;
  sum_of_squares(address: number, length: number): number;
};

const FOLDER = join(packageRoot, 'kernels');

/** A build's name starts with the digest of its sources, so one that is out of date is never loaded. */
function buildOf(): (target: string) => string {
  const hash = createHash('sha256');
  for (const file of readdirSync(FOLDER).sort()) {
    if (/\.(cpp|h)$/.test(file)) hash.update(readFileSync(join(FOLDER, file)));
  }
  const stem = hash.digest('hex').slice(0, 12);
  return (target) => join(FOLDER, 'build', `${stem}-${target}.so`);
}

/** The widest build that this CPU runs and `SBTS_KERNELS` allows. Undefined where there is none. */
export function loadVectorLibrary(koffi: typeof Koffi): VectorLibrary | undefined {
  const allowed = process.env.SBTS_KERNELS || 'avx512';
  if (!['avx512', 'avx2', 'off'].includes(allowed)) {
    throw new InputError(`SBTS_KERNELS is "${allowed}". Set it to avx512, avx2 or off, or unset it.`);
  }
  if (allowed === 'off' || process.platform !== 'linux' || process.arch !== 'x64') return undefined;
  if (!existsSync(join(FOLDER, 'build'))) return undefined;
  const build = buildOf();
  if (!existsSync(build('avx2'))) return undefined;
  const narrow = koffi.load(build('avx2'));
  const lanes = narrow.func('int widest_lanes()')();
  if (lanes === 0) return undefined;
  const target = lanes === 16 && allowed === 'avx512' && existsSync(build('avx512')) ? 'avx512' : 'avx2';
  const library = target === 'avx2' ? narrow : koffi.load(build(target));
  const functions = Object.entries(PARAMETERS).map(([name, letters]) => [
    name,
    library.func(
      name,
      'void',
      Array.from(letters, (letter) => TYPES[letter]),
    ),
  ]);
  return {
    ...Object.fromEntries(functions),
    target,
    custom_op: library.func('void *custom_op()'),
    rest: library.func('void rest(int64_t)').async,
    sum_of_squares: library.func('double sum_of_squares(int64_t, int64_t)'),
  };
}
