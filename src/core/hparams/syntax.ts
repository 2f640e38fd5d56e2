// YAML's syntax, by js-yaml: text to events, with faults worded for the person who wrote the file.
import { type Event, parseEvents, YAMLException } from 'js-yaml';
import { messageOf } from '../../support/errors.ts';
import { ConfigError, limits, type Place } from './nodes.ts';

export interface Syntax {
  /** The text that the events point into. Its lines are numbered as the original's. */
  source: string;
  events: Event[];
}

/** Characters that one text may cost in repeated parsing. */
const reparseBudget = 2 ** 23;

function explain(error: unknown, source: string, place: Place): ConfigError {
  if (!(error instanceof YAMLException)) return new ConfigError(place, `not valid YAML: ${messageOf(error)}.`);
  const line = error.mark?.line ?? 0;
  const at = { ...place, line: place.line === undefined ? undefined : place.line + line };
  if (error.reason.includes('maxDepth')) return new ConfigError(at, `nested more than ${limits.nesting} deep.`);
  const text = source.split('\n')[line] ?? '';
  let hint = '';
  if (/^ *\t/.test(text)) hint = ' Indent with spaces, not tabs.';
  else if (text.startsWith('```')) hint = ' Remove the lines of backticks.';
  else if (error.reason === 'deficient indentation') hint = ' Is a bracket or a quote above it left open?';
  else if (line > 0 && /^[^\s#:-][^:]*$/.test(source.trimStart().split('\n', 1)[0])) {
    hint = ' If the first line is a title, begin it with #.';
  }
  return new ConfigError(at, `not valid YAML: ${error.reason}, at \`${text.trim().slice(0, 80)}\`.${hint}`);
}

/**
 * Parses `text`, which starts at `place`. Python's parsers let the lines of a `[...]` list start in any column, and
 * SpeechBrain's files rely on it; js-yaml follows the standard, so such a line is indented and the text read again.
 */
export function readSyntax(text: string, place: Place): Syntax {
  // Indentation pasted from a web page is made of no-break spaces, which YAML would take as part of the key.
  let source = text.replace(/^[ \u00a0]*(?:-[ \u00a0]+)?(?:\w+:\u00a0)?/gm, (start) => start.replaceAll('\u00a0', ' '));
  let firstFault: ConfigError | undefined;
  for (let spent = 0; ; spent += source.length) {
    try {
      const events = parseEvents(source, { maxDepth: limits.nesting });
      if (events.length <= limits.written) return { source, events };
      throw new ConfigError(place, `a file may hold at most ${limits.written} keys and values.`);
    } catch (error) {
      if (error instanceof ConfigError) throw error;
      firstFault ??= explain(error, source, place);
      const shallow = error instanceof YAMLException && error.reason === 'deficient indentation' && error.mark;
      if (!shallow || shallow.position >= source.length || spent > reparseBudget) throw firstFault;
      const lineStart = shallow.position - shallow.column;
      source = `${source.slice(0, lineStart)}        ${source.slice(lineStart)}`;
    }
  }
}
