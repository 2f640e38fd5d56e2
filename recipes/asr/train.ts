// Trains a character recogniser with CTC, on whole utterances and in dynamic chunks.
import { join } from 'node:path';
import {
  type Augmenter,
  Brain,
  type Checkpointer,
  CTCBeamSearcher,
  ctcGreedyDecode,
  ctcLoss,
  type DynChunkTrainConfig,
  type DynChunkTrainConfigRandomSampler,
  defineRecipe,
  type EpochCounter,
  ErrorRateStats,
  type FileTrainLogger,
  InputError,
  type LinearScheduler,
  type NoamScheduler,
  type OptimizerFactory,
  Stage,
  type Tensor,
  writeFileAtomic,
} from 'sbts';
import { type Batch, type DataOptions, loadUtterances } from './data.ts';
import { type Generated, generateLibriSpeech } from './generate.ts';
import { prepareLibriSpeech, testManifest } from './prepare.ts';

interface Hparams extends DataOptions {
  output_folder: string;
  skip_prep: boolean;
  generated?: Generated & { folder: string };
  modules: Pick<DataOptions, 'model'>;
  train_dataloader_opts: { batch_size: number };
  test_dataloader_opts: { batch_size: number };
  fea_augment?: Augmenter | null;
  dynchunktrain_config_sampler: DynChunkTrainConfigRandomSampler;
  streaming: DynChunkTrainConfig;
  test_streaming: boolean;
  beam_size: number;
  opt_class: OptimizerFactory;
  /** Sets the rate at each step. */
  noam_annealing?: NoamScheduler | null;
  /** Sets the rate after each epoch. */
  lr_annealing?: LinearScheduler | null;
  epoch_counter: EpochCounter;
  checkpointer: Checkpointer;
  train_logger: FileTrainLogger;
}

class Recognition extends Brain<Hparams, Batch, Tensor> {
  wer = new ErrorRateStats();
  cer = new ErrorRateStats({ split_tokens: true });

  /** Log-probabilities `[batch, frames, labels]`. */
  override async computeForward({ sig }: Batch, stage: Stage): Promise<Tensor> {
    const { model, fea_augment, dynchunktrain_config_sampler, test_streaming, streaming } = this.hparams;
    const chunks = stage === Stage.TEST && test_streaming ? streaming : dynchunktrain_config_sampler.sample(stage);
    let features = model.features(sig.data);
    if (stage === Stage.TRAIN && fea_augment) [features] = await fea_augment.forward(features, sig.lengths);
    return model.forward(features, sig.lengths, chunks);
  }

  override computeObjectives(logProbabilities: Tensor, { id, sig, tokens, text }: Batch, stage: Stage): Tensor {
    const { tokenizer, beam_size } = this.hparams;
    const blank_index = tokenizer.blank;
    if (stage !== Stage.TRAIN) {
      const labels =
        stage === Stage.TEST && beam_size > 1
          ? new CTCBeamSearcher({ blank_index, vocab_list: tokenizer.tokens, beam_size })
              .decode(logProbabilities, sig.lengths)
              .map(([best]) => best.tokens)
          : ctcGreedyDecode(logProbabilities, sig.lengths, { blank_id: blank_index });
      const words = (sentence: string): string[] => sentence.split(' ').filter(Boolean);
      const predicted = labels.map((row) => words(tokenizer.decode(row)));
      for (const metric of [this.wer, this.cer]) metric.append(id, predicted, text.map(words));
    }
    return ctcLoss(logProbabilities, tokens.data, sig.lengths, tokens.lengths, { blank_index });
  }

  override onFitStart(): void {
    // The first update needs a warmed-up rate too.
    if (this.optimizerStep === 0) this.onOptimizerStep();
  }

  override onOptimizerStep(): void {
    this.hparams.noam_annealing?.step(this.optimizer);
  }

  override onStageStart(): void {
    this.wer.clear();
    this.cer.clear();
  }

  override async onStageEnd(stage: Stage, loss: number, epoch: number): Promise<void> {
    const { lr_annealing, train_logger } = this.hparams;
    const stats = { loss, WER: this.wer.summarize('error_rate'), CER: this.cer.summarize('error_rate') };
    if (stage === Stage.TEST) train_logger.logStats({ stats_meta: { 'Epoch loaded': this.epoch }, test_stats: stats });
    if (stage !== Stage.VALID) return;
    const { lr } = this.optimizer;
    if (lr_annealing) [, this.optimizer.lr] = lr_annealing.step(epoch);
    train_logger.logStats({ stats_meta: { epoch, lr }, train_stats: { loss: this.trainLoss }, valid_stats: stats });
    await this.checkpointer.saveAndKeepOnly({ meta: stats, min_keys: ['WER'] });
  }
}

export default defineRecipe<Hparams>({
  task: 'asr',

  async prepare(hparams) {
    if (hparams.generated?.folder === hparams.data_folder) generateLibriSpeech(hparams, hparams.generated);
    if (!hparams.skip_prep) await prepareLibriSpeech(hparams);
  },

  async setup(hparams, run_opts) {
    const { modules, opt_class, checkpointer, epoch_counter, train_dataloader_opts, test_dataloader_opts } = hparams;
    const [labels, outputs] = [hparams.tokenizer.tokens.length, hparams.model.options.output_neurons];
    if (labels !== outputs) {
      throw new InputError(
        `\`characters\`, the space and the blank make ${labels} labels, but output_neurons is ${outputs}. Set it to ${labels}.`,
      );
    }
    const trainSet = loadUtterances(hparams, hparams.train_csv, true);
    const validSet = loadUtterances(hparams, hparams.valid_csv);
    const testSets = hparams.test_splits.map((split) => loadUtterances(hparams, testManifest(hparams, split)));
    const brain = new Recognition({ modules, opt_class, hparams, run_opts, checkpointer });
    return {
      train: () =>
        brain.fit(epoch_counter, trainSet, validSet, {
          train_loader_kwargs: train_dataloader_opts,
          valid_loader_kwargs: test_dataloader_opts,
        }),
      async test() {
        const results: Record<string, number> = {};
        for (const [index, split] of hparams.test_splits.entries()) {
          await brain.evaluate(testSets[index], { min_key: 'WER', test_loader_kwargs: test_dataloader_opts });
          writeFileAtomic(join(hparams.output_folder, `wer_${split}.txt`), brain.wer.report());
          const suffix = index === 0 ? '' : `_${split}`;
          results[`wer${suffix}`] = brain.wer.summarize('error_rate');
          results[`cer${suffix}`] = brain.cer.summarize('error_rate');
        }
        return results;
      },
    };
  },
});
