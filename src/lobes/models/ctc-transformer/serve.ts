import type { CharacterTokenizer } from '../../../dataio/text/characters.ts';
import type { DynChunkTrainConfig } from '../../../nnet/dynamic-chunks.ts';
import { declare } from '../../../support/component.ts';
import type { RecognitionParts, TrainedModel } from '../../serving.ts';
import { CtcTransformer } from './model.ts';

async function loadCtcTransformer(run: TrainedModel): Promise<RecognitionParts<CtcTransformer>> {
  return {
    model: await run.get<CtcTransformer>('model'),
    tokenizer: await run.get<CharacterTokenizer>('tokenizer'),
    window_seconds: run.value('window_seconds') as number | undefined,
    beam_size: run.value('beam_size') as number | undefined,
    streaming: Number(run.value('chunkwise_prob')) > 0 ? await run.get<DynChunkTrainConfig>('streaming') : undefined,
  };
}

declare(CtcTransformer, { task: 'asr', serve: loadCtcTransformer });
