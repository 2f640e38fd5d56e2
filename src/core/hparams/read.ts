// Reads YAML from files, following `!include:` within the limits.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { isInside } from '../../support/inside.ts';
import { packageRoot } from '../../support/paths.ts';
import { readText } from '../../support/text.ts';
import { ConfigError, limits, type Node, type Place } from './nodes.ts';
import { parseYaml } from './parse.ts';

/** `!include:sbts/hparams/x.yaml` names a file that ships with sbts, wherever the including file is. */
const packagePrefix = 'sbts/';

/** What a file counts as at the least, so that the size limit also bounds how many are opened. */
const smallestFile = 1024;

export class YamlReader {
  private readonly confineTo?: string[];
  private readonly open: string[] = [];
  private bytes = 0;

  /** With `confineTo`, no include may lead out of those folders, by its path or by a symbolic link. */
  constructor(confineTo?: string[]) {
    this.confineTo = confineTo;
  }

  /** Reads `file`. `from` is the `!include` that names it. */
  file(file: string, from?: Place): Node {
    const fail = (message: string): ConfigError =>
      from ? new ConfigError(from, `cannot include ${file}: ${message}`) : new ConfigError({ file, path: [] }, message);
    if (!existsSync(file)) throw fail('no such file.');
    const real = realpathSync(file);
    const stats = statSync(real);
    if (!stats.isFile()) throw fail('this is not a file.');
    if (this.open.includes(real)) throw fail('it includes itself.');
    if (this.open.length > limits.includeDepth) throw fail(`includes go more than ${limits.includeDepth} deep.`);
    this.bytes += Math.max(stats.size, smallestFile);
    if (this.bytes > limits.bytes) {
      throw fail(`a configuration, with what it includes, may hold at most ${limits.bytes / 2 ** 20} MiB.`);
    }
    this.open.push(real);
    const path = from?.path ?? [];
    const root = this.text(readText(file), { file, line: 1, path }, path, dirname(file));
    this.open.pop();
    return root;
  }

  /** Parses `text`, whose references start at `scope` and whose file names start at `folder`. */
  text(text: string, place: Place, scope: string[], folder: string): Node {
    const include = (name: string, at: Place): Node => this.file(this.locate(name, folder, at), at);
    return parseYaml(text, { place, scope, folder, include });
  }

  private locate(name: string, folder: string, place: Place): string {
    const file = isAbsolute(name) ? name : join(folder, name);
    if (this.confineTo === undefined) {
      const shipped = name.startsWith(packagePrefix) && !existsSync(file);
      return shipped ? join(packageRoot, name.slice(packagePrefix.length)) : file;
    }
    if (this.confineTo.some((root) => isInside(file, root))) return file;
    throw new ConfigError(place, `cannot include ${name}: a model may read only files in its own folder.`);
  }
}
