import { type Command, Option } from 'commander';
import type { PairingOptions, TranscriptPairs } from '../../dataio/transcripts.ts';
import type { Normalization } from '../../metrics/normalize-text.ts';
import { type CommandDefinition, defineCommand } from './command.ts';

export interface TranscriptOptions extends Pick<PairingOptions, 'format' | 'mode'> {
  idColumn?: string;
  refColumn?: string;
  hypColumn?: string;
  normalize?: Normalization | true;
}

/** The arguments and options of every command that compares two transcript files. */
export function declareTranscripts(command: Command): Command {
  const choice = (flags: string, help: string, choices: string[]): Option => new Option(flags, help).choices(choices);
  return command
    .argument('<ref>', 'reference transcripts: Kaldi text, a table, trn, STM, JSON or plain lines')
    .argument('<hyp>', 'hypotheses, in any of those forms or CTM')
    .addOption(
      choice('--format <format>', 'the form of both files, where it cannot be told', [
        'kaldi',
        'tsv',
        'csv',
        'pipe',
        'trn',
        'ctm',
        'stm',
        'json',
        'plain',
      ]),
    )
    .option('--id-column <column>', 'the column of ids in a table, by name or by number from 1')
    .option('--ref-column <column>', "the column of the references' text")
    .option('--hyp-column <column>', "the column of the hypotheses' text")
    .addOption(
      choice('--mode <mode>', 'an id on one side only: fail, leave it out, or count its words as deleted', [
        'strict',
        'present',
        'all',
      ]).default('strict'),
    )
    .addOption(choice('--normalize [style]', 'Whisper-style normalisation, english if unnamed', ['english', 'basic']));
}

/** The paired transcripts as ids and lists of words, normalised as asked. */
export async function readWords(
  ref: string,
  hyp: string,
  options: TranscriptOptions,
): Promise<Omit<TranscriptPairs, 'pairs'> & { ids: string[]; references: string[][]; hypotheses: string[][] }> {
  const { readTranscriptPairs } = await import('../../dataio/transcripts.ts');
  const { normalizeTranscript } = await import('../../metrics/normalize-text.ts');
  const { format, mode, idColumn: id_column, refColumn: ref_column, hypColumn: hyp_column } = options;
  const { pairs, ...rest } = readTranscriptPairs(ref, hyp, { format, mode, id_column, ref_column, hyp_column });
  const style = options.normalize === true ? 'english' : options.normalize;
  const words = (text: string): string[] => (style ? normalizeTranscript(text, style) : text).match(/\S+/g) ?? [];
  return {
    ...rest,
    ids: pairs.map((pair) => pair.id),
    references: pairs.map((pair) => words(pair.reference)),
    hypotheses: pairs.map((pair) => words(pair.hypothesis)),
  };
}

/** `sbts score wer` or `sbts score cer`. */
export function errorRateCommand(metric: 'wer' | 'cer'): CommandDefinition {
  const unit = metric === 'wer' ? 'word' : 'character';
  return defineCommand({
    summary: `The ${unit} error rate of transcripts`,
    examples: [`sbts score ${metric} ref.txt hyp.txt`, `sbts score ${metric} ref.tsv hyp.tsv --normalize --alignments`],
    declare: (command) => declareTranscripts(command).option('--alignments', "show each utterance's edits"),
    async run(ref: string, hyp: string, options: TranscriptOptions & { alignments?: boolean }) {
      const { ErrorRateStats } = await import('../../metrics/error-rate.ts');
      const { formatSummary } = await import('../../metrics/error-report.ts');
      const { InputError } = await import('../../support/errors.ts');
      const { ids, references, hypotheses, absent, format } = await readWords(ref, hyp, options);
      const stats = new ErrorRateStats({ split_tokens: metric === 'cer', space_token: '␣' });
      stats.append(ids, hypotheses, references);
      const num_ref_sents = new Set([...ids, ...absent]).size;
      const summary = { ...stats.summarize(), num_absent_sents: absent.length, num_ref_sents };
      const { error_rate, num_edits, num_ref_tokens, substitutions, insertions, deletions, SER } = summary;
      if (num_ref_tokens === 0) throw new InputError(`${ref} has no ${unit}s to score against in these utterances.`);
      const json = {
        [metric]: error_rate,
        errors: num_edits,
        [`${unit}s`]: num_ref_tokens,
        substitutions,
        insertions,
        deletions,
        ser: SER,
        utterances: ids.length,
        missing: absent.length,
        format,
        alignments: options.alignments
          ? stats.alignments().map(({ utterance, edits }) => ({ id: utterance.key, edits }))
          : undefined,
      };
      const report = options.alignments ? stats.report(summary) : formatSummary(summary);
      return { json, text: report.replace(/%WER(?= [\d.]+ \[)/g, `%${metric.toUpperCase()}`).trimEnd() };
    },
  });
}
