// Runs a recipe and SpeechBrain's own train.py on SpeechBrain's YAML file, from the same weights and batches, and stores
// SpeechBrain's curve for test/recipes/parity.slow.ts.
//
//   node --import tsx scripts/parity/recipes/compare.ts <recipe> <SpeechBrain's repository> <a Python that has it>
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { assertSameCurve, checkStoredCurve, loadCase, readJson, runOurs, stored } from './harness.ts';

const [recipe, repository, python = 'python3'] = process.argv.slice(2);
if (!repository) throw new Error("Give a recipe's name, SpeechBrain's repository and a Python.");
const { corpus, flags, theirFlags = [], ourFlags = [], prelude, scores, ...files } = await loadCase(recipe);
const [script, yaml] = [files.script, files.yaml].map((file) => resolve(repository, 'recipes', file));
const scratch = mkdtempSync(join(tmpdir(), `sbts-parity-${recipe}-`));
console.log(`Working in ${scratch}`);

const shared = [...(await corpus(join(scratch, 'corpus'))), ...flags];
const ours = runOurs(recipe, yaml, [...shared, ...ourFlags], join(scratch, 'ours'));

const [folder, job, trace] = ['theirs', 'job.json', 'theirs.json'].map((name) => join(scratch, name));
writeFileSync(job, JSON.stringify({ weights: join(scratch, 'ours.safetensors'), passes: ours.passes, prelude, trace }));
const args = [job, script, yaml, '--device=cpu', `--output_folder=${folder}`, ...shared, ...theirFlags];
execFileSync(python, [join(import.meta.dirname, 'follow.py'), ...args], { cwd: scratch, stdio: 'pipe' });
const { losses, rates, logged } = readJson(trace);
const theirs = { losses, rates, passes: ours.passes, scores: scores({ folder, logged }) };
writeFileSync(stored(recipe), `${JSON.stringify(theirs)}\n`);

console.log(`${losses.length} updates. Largest relative errors:`, assertSameCurve(ours, theirs));
await checkStoredCurve(recipe, join(scratch, 'ci'));
console.log("The recipe's own train.yaml agrees too.");
rmSync(scratch, { recursive: true });
