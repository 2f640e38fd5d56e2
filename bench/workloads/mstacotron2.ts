// The default MSTacotron2, 28.6 M parameters, on 4 items of 40 tokens and 150 frames.
import {
  Adam,
  Brain,
  keep,
  MSTacotron2,
  MSTacotron2Loss,
  randomNormal,
  randomUniform,
  type TacotronExample,
  type TacotronOutput,
  type Tensor,
} from 'sbts';
import { scaled, stepOn, type Workload } from '../workload.ts';

const BATCH = scaled.batch(4);

function batchOf(share: number): TacotronExample {
  const [tokens, frames] = [Math.round(40 * share), scaled.length(150 * share)];
  return {
    tokens: randomUniform([BATCH, tokens]).mul(147).add(1).toInt(),
    tokenCounts: new Array(BATCH).fill(tokens),
    speakers: randomNormal([BATCH, 192]),
    mel: randomNormal([BATCH, frames, 80]),
    frameCounts: new Array(BATCH).fill(frames),
  };
}

class TacotronBrain extends Brain<{ modules: { model: MSTacotron2 } }, TacotronExample, TacotronOutput> {
  private readonly criterion = new MSTacotron2Loss({ guided_attention_sigma: 0.2 });

  override computeForward(batch: TacotronExample): TacotronOutput {
    return this.modules.model.forward(batch);
  }

  override computeObjectives(output: TacotronOutput, batch: TacotronExample): Tensor {
    return this.criterion.forward(output, batch).loss;
  }
}

export default {
  gflop: 86,
  setup() {
    const model = new MSTacotron2({ spk_emb_size: 192 });
    const brain = new TacotronBrain({
      modules: { model },
      opt_class: (params) => new Adam({ params, lr: 1e-3, weight_decay: 6e-6 }),
    });
    const batch = keep(batchOf(1));
    return {
      step: stepOn(brain, batch),
      host: { brain, batchOf },
      infer: () => model.eval().forward(batch).melPostnet.dataSync(),
    };
  },
} satisfies Workload;
