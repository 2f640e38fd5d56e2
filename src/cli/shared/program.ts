// Assembles the command line from the files in cli/: one file a command, one folder a group of subcommands.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Command } from 'commander';
import { packageRoot } from '../../support/paths.ts';
import type { CommandDefinition } from './command.ts';

const cliFolder = join(import.meta.dirname, '..');
const extension = extname(import.meta.filename);

const groups: Record<string, string> = {
  score: 'Score results against a reference',
  setup: 'Install an optional extra into the cache folder',
};

/** The order of `sbts --help`. A command that is not listed comes last. */
const order = [
  ...['train', 'config', 'evaluate', 'compare', 'check', 'new', 'names'],
  ...['embed', 'verify', 'classify', 'separate', 'enhance', 'speak', 'transcribe', 'align', 'diarize'],
  ...['robustness', 'score', 'export', 'report', 'setup', 'doctor'],
];

function commandNames(folder: string): string[] {
  const rank = (name: string): number => (order.includes(name) ? order.indexOf(name) : order.length);
  return readdirSync(folder)
    .filter((file) => file in groups || (extname(file) === extension && !/^main\.|\.d\.ts$|^\./.test(file)))
    .map((file) => file.replace(extension, ''))
    .sort((a, b) => rank(a) - rank(b) || a.localeCompare(b));
}

function define(command: Command, definition: CommandDefinition): void {
  const examples = definition.examples.map((line) => `  ${line}`).join('\n');
  command.description(definition.summary);
  definition.declare?.(command);
  command
    .option('--json', 'print the result as one JSON value')
    .addHelpText('after', `\nExample${definition.examples.length > 1 ? 's' : ''}:\n${examples}`)
    .action(async (...args) => {
      const result = await definition.run(...(args as never[]));
      if (result === undefined) return;
      const output = command.opts().json ? JSON.stringify(result.json) : result.text;
      if (output !== '') process.stdout.write(output.endsWith('\n') ? output : `${output}\n`);
      process.exitCode = result.status;
    });
}

/** Adds the commands in `folder` to `parent`: only the one that `words` names, if it names one. */
async function addCommands(parent: Command, folder: string, words: string[]): Promise<void> {
  const names = commandNames(folder);
  await Promise.all(
    (names.includes(words[0]) ? [words[0]] : names).map(async (name) => {
      const command = parent.command(name);
      const file = join(folder, name + extension);
      if (existsSync(file)) define(command, (await import(pathToFileURL(file).href)).default);
      else await addCommands(command.description(groups[name]), join(folder, name), words.slice(1));
    }),
  );
}

/** The `sbts` program, with as much of it loaded as the command line `words` needs. */
export async function createProgram(words: string[] = []): Promise<Command> {
  const { version, description } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8'));
  const program = new Command('sbts')
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .exitOverride();
  await addCommands(program, cliFolder, words);
  return program.addHelpText('after', '\nExample:\n  sbts train recipes/voxceleb hparams/demo.yaml');
}
