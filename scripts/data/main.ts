// Fetches the real recordings that tests and figures use into FOLDER/data, and lays out stand-ins in FOLDER/corpora.
import { join, resolve } from 'node:path';
import { Command } from 'commander';
import { InputError, Random } from 'sbts';
import { reportFailure } from '../../src/cli/shared/failure.ts';
import { didYouMean } from '../../src/support/errors.ts';
import { fetchSource, makeFolder } from './fetch.ts';
import { sources } from './sources.ts';
import { standIns } from './stand-ins.ts';

const known = [...Object.keys(sources), ...Object.keys(standIns)];

async function run(folder: string, names: string[], { host, seed }: { host: string; seed: string }): Promise<void> {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) throw new InputError(`There is no \`${unknown}\`.${didYouMean(unknown, known) || ' See --help.'}`);
  // npm runs a script in the package's folder.
  const root = resolve(process.env.INIT_CWD ?? '', folder);
  const data = join(root, 'data');
  const wanted = names.length > 0 ? names : known;
  const failed = new Set<string>();
  for (const name of new Set(wanted.flatMap((name) => [...(standIns[name]?.needs ?? []), name]))) {
    const standIn = standIns[name];
    const place = join(standIn ? join(root, 'corpora') : data, name);
    try {
      const lacking = standIn?.needs.find((need) => failed.has(need));
      if (lacking) throw new InputError(`${name} is made from ${lacking}. Run this again once that can be fetched.`);
      const made = standIn
        ? await makeFolder(place, (out) => standIn.make({ data, out, random: Random.from(seed, name) }))
        : await fetchSource(sources[name], place, host);
      console.log(`${place}${made ? '' : ' is there already'}`);
    } catch (error) {
      // One source that is gone does not keep the others away.
      process.exitCode = reportFailure(error);
      failed.add(name);
    }
  }
  if (failed.size === 0) console.log(`For the tests, set SBTS_TEST_DATA=${root}`);
}

await new Command('npm run data --')
  .argument('<folder>', 'where to put them, outside the checkout')
  .argument('[names...]', `default: all of ${known.join(', ')}`)
  .option('--host <url>', 'a server of the git repositories, such as a mirror', 'https://github.com')
  .option('--seed <text>', 'of the random mixtures', '1')
  .action(run)
  .parseAsync()
  .catch((error) => {
    process.exitCode = reportFailure(error);
  });
