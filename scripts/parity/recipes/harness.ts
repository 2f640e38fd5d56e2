// What compare.ts and the tests share: a recorded run of an sbts recipe, and its comparison with SpeechBrain's.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const root = join(import.meta.dirname, '../../..');
const TOLERANCE = 1e-3;

/** One recipe's comparison: the default export of `cases/<recipe>.ts`. */
export interface Case {
  /** Under SpeechBrain's `recipes/`. */
  script: string;
  yaml: string;
  /** Writes a small corpus into `folder`, the same each time, and returns the flags that name it for every run. */
  corpus(folder: string): string[] | Promise<string[]>;
  /** For SpeechBrain's YAML file, on both sides: reduced widths, no augmentation, no dropout. */
  flags: string[];
  /** More for SpeechBrain's side alone, and for sbts on SpeechBrain's file. */
  theirFlags?: string[];
  ourFlags?: string[];
  /** What makes the same experiment of sbts's own `train.yaml`, which is what CI runs. */
  ownFlags: string[];
  /** Python that runs before SpeechBrain's script, as to stand in for a download. */
  prelude?: string;
  /** SpeechBrain's test scores under the names of `results.json`, from its output folder or what it logged. */
  scores(run: { folder: string; logged: Record<string, Record<string, number>>[] }): Record<string, number>;
}

/** The loss and the rate of each update, the ids of each batch of each pass, and the test's scores. */
export interface Curve {
  losses: number[];
  rates: number[];
  passes: string[][][];
  scores: Record<string, number>;
}

export const readJson = (file: string) => JSON.parse(readFileSync(file, 'utf8'));
export const loadCase = async (recipe: string): Promise<Case> => (await import(`./cases/${recipe}.ts`)).default;
/** Where SpeechBrain's curve is stored. */
export const stored = (recipe: string) => join(root, 'test/vectors/recipes', `${recipe}.json`);

/** Trains and tests in `folder`, and leaves the first weights in `<folder>.safetensors`. */
export function runOurs(recipe: string, yaml: string, flags: string[], folder: string): Curve {
  const files = { weights: `${folder}.safetensors`, trace: `${folder}.json` };
  const node = ['--import', 'tsx', '--import', new URL('watch.ts', import.meta.url).href, 'src/cli/main.ts'];
  execFileSync(process.execPath, [...node, 'train', `recipes/${recipe}`, yaml, `--output_folder=${folder}`, ...flags], {
    cwd: root,
    env: { SBTS_THREADS: '1', ...process.env, SBTS_PARITY: JSON.stringify(files) },
    stdio: 'pipe',
  });
  return { ...readJson(files.trace), scores: readJson(join(folder, 'results.json')).test };
}

/**
 * Requires the same batches, and each loss, rate and score to 1e-3 of SpeechBrain's. A loss can cross zero,
 * so it may also be off by 1e-3 of the losses' mean size. Returns the largest error of each kind.
 */
export function assertSameCurve(ours: Curve, theirs: Curve): Record<string, number> {
  assert.deepEqual(ours.passes, theirs.passes, 'The batches differ.');
  const worst = (kind: string, got: number[], wanted: number[], floor: number): number => {
    assert.equal(got.length, wanted.length, `The number of ${kind} differs.`);
    const errors = wanted.map((value, i) => Math.abs(got[i] - value) / (Math.max(Math.abs(value), floor) || 1));
    const at = errors.findIndex((error) => !(error <= TOLERANCE));
    assert.equal(at, -1, `${kind}[${at}] is ${got[at]}, and SpeechBrain's is ${wanted[at]}.`);
    return Math.max(...errors);
  };
  const meanSize = (values: number[]) => values.reduce((sum, value) => sum + Math.abs(value) / values.length, 0);
  const scores = Object.entries(theirs.scores).map(([name, value]) => worst(name, [ours.scores[name]], [value], 0));
  return {
    losses: worst('losses', ours.losses, theirs.losses, meanSize(theirs.losses)),
    rates: worst('rates', ours.rates, theirs.rates, 0),
    scores: Math.max(...scores),
  };
}

/** What CI checks: sbts's own `train.yaml` takes the steps that SpeechBrain's recipe took. */
export async function checkStoredCurve(recipe: string, scratch: string): Promise<void> {
  const { corpus, ownFlags } = await loadCase(recipe);
  const flags = [...(await corpus(join(scratch, 'corpus'))), ...ownFlags];
  assertSameCurve(runOurs(recipe, 'hparams/train.yaml', flags, join(scratch, 'own')), readJson(stored(recipe)));
}
