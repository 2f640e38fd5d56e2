// Trains a character recogniser with CTC: a transformer on filterbanks, or a wav2vec 2.0 encoder under a head.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  Brain,
  CharacterTokenizer,
  CTCBeamSearcher,
  ctcGreedyDecode,
  ctcLoss,
  defineRecipe,
  ErrorRateStats,
  InputError,
  type Optimizer,
  parametersOf,
  readManifest,
  Stage,
  type Tensor,
  writeFileAtomic,
} from 'sbts';
import { type Batch, loadUtterances } from './data.ts';
import { generateLibriSpeech } from './generate.ts';
import { type Hparams, schema } from './hparams.ts';
import { type Network, networkOf } from './network.ts';
import { prepare, testManifests } from './prepare.ts';
import { tuning } from './tuning.ts';

type Parts = Hparams & { network: Network; tokenizer: CharacterTokenizer };

/** Log-probabilities `[batch, frames, labels]`, and their relative lengths. */
type Scores = [Tensor, Tensor];

class Recognition extends Brain<Parts, Batch, Scores> {
  wer = new ErrorRateStats();
  cer = new ErrorRateStats({ split_tokens: true });

  /** One for the head, or for all of a model that has no pretrained encoder; and one for that encoder. */
  override initOptimizers(): Record<string, Optimizer> {
    const { network, opt_class, model_opt_class, wav2vec_opt_class } = this.hparams;
    const headClass = model_opt_class ?? opt_class;
    if (!headClass) throw new InputError('Training needs `opt_class`, such as `!name:sbts.Adam`.');
    const all = [...parametersOf(this.modules)];
    const ofEncoder = new Set(wav2vec_opt_class ? network.encoder?.parameters().values() : []);
    const optimizer = headClass(new Map(all.filter(([, parameter]) => !ofEncoder.has(parameter))));
    if (!wav2vec_opt_class || ofEncoder.size === 0) return { optimizer };
    return {
      optimizer,
      wav2vec_optimizer: wav2vec_opt_class(new Map(all.filter(([, parameter]) => ofEncoder.has(parameter)))),
    };
  }

  override async computeForward({ sig }: Batch, stage: Stage): Promise<Scores> {
    const { network, wav_augment } = this.hparams;
    const augmenting = stage === Stage.TRAIN && wav_augment;
    const [waveforms, lengths] = augmenting ? await augmenting.forward(sig.data, sig.lengths) : [sig.data, sig.lengths];
    return [await network.forward(waveforms, lengths, stage), lengths];
  }

  override computeObjectives([scores, lengths]: Scores, { id, tokens, text }: Batch, stage: Stage): Tensor {
    const { tokenizer, wav_augment, ctc_cost } = this.hparams;
    if (stage !== Stage.TRAIN) {
      const words = (sentence: string): string[] => sentence.split(' ').filter(Boolean);
      const predicted = this.decode(scores, lengths, stage).map((row) => words(tokenizer.decode(row)));
      for (const metric of [this.wer, this.cer]) metric.append(id, predicted, text.map(words));
    }
    const given = [tokens.data, tokens.lengths];
    const [targets, sizes] =
      stage === Stage.TRAIN && wav_augment ? wav_augment.replicateMultipleLabels(...given) : given;
    return (
      ctc_cost?.(scores, targets, lengths, sizes) ??
      ctcLoss(scores, targets, lengths, sizes, { blank_index: tokenizer.blank })
    );
  }

  override onStageStart(): void {
    this.wer.clear();
    this.cer.clear();
  }

  override async onStageEnd(stage: Stage, loss: number, epoch: number): Promise<void> {
    if (stage === Stage.TRAIN) return;
    const { train_logger } = this.hparams;
    const stats = { loss, WER: this.wer.summarize('error_rate'), CER: this.cer.summarize('error_rate') };
    if (stage === Stage.TEST) train_logger.logStats({ stats_meta: { 'Epoch loaded': this.epoch }, test_stats: stats });
    if (stage !== Stage.VALID) return;
    const { optimizer, wav2vec_optimizer } = this.optimizers;
    const stats_meta = { epoch, lr: optimizer.lr, ...(wav2vec_optimizer && { lr_wav2vec: wav2vec_optimizer.lr }) };
    train_logger.logStats({ stats_meta, train_stats: { loss: this.trainLoss }, valid_stats: stats });
    await this.checkpointer.saveAndKeepOnly({ meta: stats, min_keys: ['WER'] });
  }

  /** Validation is greedy, and the test searches with a beam. */
  private decode(scores: Tensor, lengths: Tensor, stage: Stage): number[][] {
    const { tokenizer, test_beam_search: search } = this.hparams;
    const beam_size = this.hparams.beam_size ?? search?.beam_size ?? 1;
    if (stage !== Stage.TEST || beam_size === 1) return ctcGreedyDecode(scores, lengths, { blank_id: tokenizer.blank });
    const pruning = { beam_prune_logp: search?.beam_prune_logp, token_prune_min_logp: search?.token_prune_min_logp };
    const searcher = new CTCBeamSearcher({
      blank_index: tokenizer.blank,
      vocab_list: tokenizer.tokens,
      beam_size,
      ...pruning,
    });
    return searcher.decode(scores, lengths).map(([best]) => best.tokens);
  }
}

/** The YAML file's tokenizer, or one of the characters that SpeechBrain's `label_encoder` finds in the training text. */
function tokenizerOf({
  tokenizer,
  label_encoder,
  blank_index = 0,
  save_folder,
  train_csv,
}: Hparams): CharacterTokenizer {
  if (tokenizer) return tokenizer;
  if (!label_encoder) throw new InputError('The recipe needs `tokenizer`, such as `!new:sbts.CharacterTokenizer`.');
  const file = join(save_folder, 'label_encoder.txt');
  if (existsSync(file)) label_encoder.load(file);
  else {
    const texts = readManifest(train_csv).map(({ wrd }) => [...String(wrd)]);
    label_encoder
      .updateFromIterable([...texts, [' ']], { sequence_input: true })
      .insertBlank(blank_index)
      .save(file);
  }
  const vocabulary = label_encoder.labels.map((label, index) => (index === blank_index ? '' : String(label)));
  return new CharacterTokenizer({ vocabulary, blank_index });
}

function partsOf(hparams: Hparams): Parts {
  const [network, tokenizer] = [networkOf(hparams), tokenizerOf(hparams)];
  const [labels, outputs = labels] = [tokenizer.tokens.length, network.outputs];
  if (labels !== outputs) {
    throw new InputError(
      `The characters, the space and the blank make ${labels} labels, but output_neurons is ${outputs}. Set it to ${labels}.`,
    );
  }
  if (network.sampleRate !== hparams.sample_rate) {
    throw new InputError(
      `The model takes audio at ${network.sampleRate} Hz, but sample_rate is ${hparams.sample_rate}. Set it to ${network.sampleRate}.`,
    );
  }
  return { ...hparams, network, tokenizer };
}

export default defineRecipe({
  task: 'asr',
  schema,
  tuning,
  better: { wer: 'lower', cer: 'lower' },

  async prepare(hparams, _, { testOnly }) {
    if (hparams.generated?.folder === hparams.data_folder) generateLibriSpeech(hparams, hparams.generated);
    if (!hparams.skip_prep) await prepare(hparams, testOnly);
  },

  async setup(given, run_opts, { testOnly }) {
    const hparams = partsOf(given);
    const { modules, checkpointer, epoch_counter, sorting, test_dataloader_opts } = hparams;
    const [trainSet, validSet] = testOnly
      ? []
      : [loadUtterances(hparams, hparams.train_csv, true), loadUtterances(hparams, hparams.valid_csv)];
    const testSets = testManifests(hparams).map(([name, file]) => [name, loadUtterances(hparams, file)] as const);
    const hasEncoder = hparams.network.encoder && hparams.wav2vec_opt_class;
    const schedulers = [
      { scheduler: hparams.noam_annealing, optimizer: 'optimizer', every: 'step' as const },
      { scheduler: hparams.lr_annealing_model ?? hparams.lr_annealing, optimizer: 'optimizer' },
      { scheduler: hasEncoder ? hparams.lr_annealing_wav2vec : null, optimizer: 'wav2vec_optimizer' },
    ];
    const brain = new Recognition({ modules, hparams, run_opts, checkpointer, schedulers });
    return {
      async train() {
        if (!trainSet) return;
        await brain.fit(epoch_counter, trainSet, validSet, {
          train_loader_kwargs: { ...hparams.train_dataloader_opts, ...(sorting && { shuffle: sorting === 'random' }) },
          valid_loader_kwargs: hparams.valid_dataloader_opts ?? test_dataloader_opts,
        });
      },
      async test() {
        const results: Record<string, number> = {};
        for (const [index, [name, data]] of testSets.entries()) {
          await brain.evaluate(data, { min_key: 'WER', test_loader_kwargs: test_dataloader_opts });
          writeFileAtomic(
            join(hparams.output_wer_folder ?? hparams.output_folder, `wer_${name}.txt`),
            brain.wer.report(),
          );
          const suffix = index === 0 ? '' : `_${name}`;
          results[`wer${suffix}`] = brain.wer.summarize('error_rate');
          results[`cer${suffix}`] = brain.cer.summarize('error_rate');
        }
        return results;
      },
    };
  },
});
