// Writes docs/commands.md and docs/api.md from the commands' definitions, the declarations and the doc comments.
//   node --import tsx scripts/reference.ts
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import * as api from 'sbts';
import { createProgram } from '../src/cli/shared/program.ts';
import { type ComponentEntry, describeComponents, spellArguments } from '../src/core/hparams/catalogue.ts';
import { registry } from '../src/registry.ts';
import { declarationOf, isClass } from '../src/support/component.ts';
import { signatureOf } from '../src/support/signature.ts';

const root = join(import.meta.dirname, '..');
const WRITTEN_BY = '<!-- Written by scripts/reference.ts. Change the source, and run that again. -->';

function commandSections(command: Command, words: string): string[] {
  if (command.commands.length > 0)
    return command.commands.flatMap((each) => commandSections(each, `${words} ${each.name()}`));
  let help = '';
  command.configureOutput({
    writeOut: (text) => (help += text),
    getOutHelpWidth: () => 110,
    getOutHasColors: () => false,
  });
  command.outputHelp();
  return [`## ${words}\n\n\`\`\`text\n${help.trim()}\n\`\`\``];
}

/** The reference's headings, by the folder that a name is defined in. The first match counts. */
const SECTIONS: Record<string, string> = {
  core: 'Training',
  inference: 'Using a model',
  dataio: 'Data',
  augment: 'Augmentation',
  'lobes/features': 'Features',
  lobes: 'Models',
  'nnet/losses': 'Losses',
  nnet: 'Layers, optimizers and schedulers',
  metrics: 'Scores',
  processing: 'Signal processing',
  engine: 'Tensors',
  '': 'Reports, errors and files',
};

const sources = readdirSync(join(root, 'src'), { recursive: true, encoding: 'utf8' })
  .map((path) => path.replaceAll('\\', '/'))
  .filter((path) => path.endsWith('.ts') && !/^(api|cli|compat)\//.test(path))
  .sort()
  .map((path) => ({ path, text: readFileSync(join(root, 'src', path), 'utf8').replaceAll('\r\n', '\n') }));

const COMMENT = String.raw`(?:/\*\*((?:(?!\*/)[\s\S])*)\*/\n\s*)?`;

/** A doc comment as Markdown. Its indented lines are an example. */
function prose(comment = ''): string {
  const text = comment.replace(/^ *\* ?/gm, '').trim();
  return text.replace(/\n+@example\n([\s\S]*)/, (_, code: string) => `\n\n${code.replace(/^/gm, '    ')}`);
}

const oneLine = (text: string): string => text.replace(/\s+/g, ' ').replace(/\( /g, '(').replace(/,? \)/g, ')').trim();

/** Where `name` is defined: its file, its doc comment, and the source from there to its end. */
function definitionOf(name: string, value: unknown): { path: string; comment: string; body: string } {
  const kind =
    typeof value !== 'function'
      ? 'const'
      : isClass(value)
        ? '(?:abstract )?class'
        : '(?:async )?(?:function\\*?|const)';
  const pattern = new RegExp(`${COMMENT}^(export ${kind} ${name}\\b[\\s\\S]*?(?:^\\}|(?![\\s\\S])))`, 'm');
  const found = sources.flatMap(({ path, text }) => {
    const match = text.includes(name) ? pattern.exec(text) : null;
    return match ? [{ path, comment: prose(match[1]), body: match[2] }] : [];
  });
  return found.findLast(({ comment }) => comment !== '') ?? found[0] ?? { path: '', comment: '', body: '' };
}

/** The doc comments of a schema's keys, and the class's public methods with theirs. */
function details(body: string, entry: ComponentEntry): string[] {
  const notes = [...body.matchAll(/\/\*\* ([^\n]*) \*\/\n {4,6}(\w+):/g)].filter(([, , key]) => key in entry.arguments);
  const method = new RegExp(
    `${COMMENT}^  ((?:(?:static|async|get|abstract|override|protected) )*\\*?(\\w+)(?:<[^(]*>)?\\([\\s\\S]*?)(?: \\{\\}?|;)$`,
    'gm',
  );
  const methods = [...body.matchAll(method)].filter(([, , , name]) => name !== 'constructor');
  return [
    ...notes.map(([, note, key]) => `- \`${key}\`: ${note}`),
    ...methods.map(([, comment, head]) =>
      `- \`${oneLine(head).replace('override ', '')}\` ${oneLine(prose(comment))}`.trim(),
    ),
  ];
}

/** How code calls it. */
function usage(name: string, value: CallableFunction, entry: ComponentEntry): string {
  const positional = Object.keys(signatureOf(value)?.args ?? {});
  const list = (wanted: boolean): string =>
    spellArguments(Object.entries(entry.arguments).filter(([key]) => positional.includes(key) === wanted));
  const all = [list(true), list(false) && `{ ${list(false)} }`].filter(Boolean).join(', ');
  if (declarationOf(value)?.create) return `await ${name}.load(${all})`;
  return `${isClass(value) ? 'new ' : ''}${name}(${all})`;
}

function apiSections(): string[] {
  const entries = new Map(describeComponents(registry).map((entry) => [registry[entry.name] as unknown, entry]));
  const sections = new Map(Object.keys(SECTIONS).map((folder): [string, string[]] => [folder, []]));
  for (const [name, value] of Object.entries(api).sort(([a], [b]) => a.localeCompare(b, 'en'))) {
    const entry = entries.get(value);
    const { path, comment, body } = definitionOf(typeof value === 'function' ? value.name || name : name, value);
    const parts = [`### ${name}`];
    if (entry) parts.push(`\`${usage(name, value as CallableFunction, entry)}\``);
    // A hidden function has no entry in the catalogue.
    else if (typeof value === 'function')
      parts.push(`\`${name}(${Object.keys(signatureOf(value)?.args ?? {}).join(', ')})\``);
    parts.push(name === 'z' ? "Zod's `z`, for the schemas of your own layers and recipes." : comment);
    if (entry && isClass(value as CallableFunction)) parts.push(details(body, entry).join('\n'));
    const aliases = [entry?.name ?? [], entry?.aliases ?? []].flat().filter((alias) => alias !== `sbts.${name}`);
    if (aliases.length > 0) parts.push(`In YAML also ${aliases.map((alias) => `\`${alias}\``).join(', ')}.`);
    const folder = Object.keys(SECTIONS).find((each) => path.startsWith(each)) ?? '';
    sections.get(folder)?.push(parts.filter(Boolean).join('\n\n'));
  }
  const exported = new Set<unknown>(Object.values(api));
  const yamlOnly = [...entries].filter(([component]) => !exported.has(component));
  const rows = yamlOnly.map(([, { name, aliases, arguments: all }]) => {
    const also = aliases.length > 0 ? `, also ${aliases.map((alias) => `\`${alias}\``).join(', ')}` : '';
    return `- \`${name}(${spellArguments(Object.entries(all))})\`${also}`;
  });
  return [
    ...[...sections].flatMap(([folder, items]) => [`## ${SECTIONS[folder]}`, ...items]),
    "## In YAML only\n\nThese take SpeechBrain's or PyTorch's arguments.",
    rows.join('\n'),
  ];
}

const API_INTRODUCTION = `Every name here is an export of \`sbts\`, and each class and function is \`sbts.<name>\` [in YAML](yaml.md#names).
\`key?\` may be left out, and \`key=value\` shows a default. Arguments in braces go in one object.`;

export async function referencePages(): Promise<Record<string, string>> {
  const page = (...parts: string[]): string => `${[parts[0], WRITTEN_BY, ...parts.slice(1)].join('\n\n')}\n`;
  return {
    'docs/commands.md': page('# Commands', ...commandSections(await createProgram(), 'sbts')),
    'docs/api.md': page('# API', API_INTRODUCTION, ...apiSections()),
  };
}

if (process.argv[1] === import.meta.filename) {
  for (const [path, text] of Object.entries(await referencePages())) writeFileSync(join(root, path), text);
}
