import { defineCommand, parseCount } from '../shared/command.ts';
import { declareTranscripts, readWords, type TranscriptOptions } from '../shared/transcripts.ts';

interface Options extends TranscriptOptions {
  model: string;
  idf: boolean;
  tokenAverage?: boolean;
  matchSpecialTokens?: boolean;
  batchSize: number;
}

export default defineCommand({
  summary: 'BERTScore: how close transcripts are in meaning',
  examples: ['sbts score bertscore ref.txt hyp.txt', 'sbts score bertscore ref.tsv hyp.tsv --model ./encoder --no-idf'],
  declare: (command) =>
    declareTranscripts(command)
      .option(
        '--model <encoder>',
        'a folder or Hugging Face name with tokenizer.json and an ONNX model',
        'Xenova/all-MiniLM-L6-v2',
      )
      .option('--no-idf', 'weigh all tokens alike, and not by how rare they are in the references')
      .option('--token-average', 'average over tokens, and not over utterances')
      .option('--match-special-tokens', "let a token match [CLS] or [SEP], as the authors' code does")
      .option('--batch-size <pairs>', 'pairs encoded at once', parseCount, 16),
  async run(ref: string, hyp: string, options: Options) {
    const { ids, references, hypotheses } = await readWords(ref, hyp, options);
    const { TextEncoder } = await import('../../inference/text/encoder.ts');
    const { BERTScoreStats } = await import('../../metrics/bertscore.ts');
    const stats = new BERTScoreStats({
      lm: await TextEncoder.load(options.model),
      batch_size: options.batchSize,
      use_idf: options.idf,
      sentence_level_averaging: !options.tokenAverage,
      allow_matching_special_tokens: options.matchSpecialTokens,
    });
    stats.append(ids, hypotheses, references);
    const {
      'bertscore-recall': recall,
      'bertscore-precision': precision,
      'bertscore-f1': f1,
    } = await stats.summarize();
    return {
      json: { bertscore: f1, f1, recall, precision, utterances: ids.length },
      text: `BERTScore F1 ${f1.toFixed(4)}, recall ${recall.toFixed(4)}, precision ${precision.toFixed(4)} (${ids.length} utterances)`,
    };
  },
});
