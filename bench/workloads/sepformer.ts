// SepFormer, 25.7 M parameters, on one mixture of 2 s at 8 kHz: forward, PIT SI-SNR, backward, clipping and Adam.
import {
  Adam,
  Brain,
  DualPathModel,
  getSiSnrWithPitwrapper,
  keep,
  SBTransformerBlock,
  type SeparatorModules,
  separateSources,
  TasNetDecoder,
  TasNetEncoder,
  type Tensor,
  tf,
} from 'sbts';
import { type Steps, scaled, stepOn, type Workload } from '../workload.ts';

type Batch = { id: string[]; mixtures: Tensor; targets: Tensor };

class SeparationBrain extends Brain<{ modules: SeparatorModules }, Batch> {
  override computeForward({ mixtures }: Batch): Tensor {
    return separateSources(this.modules, mixtures);
  }

  override computeObjectives(estimates: Tensor, { targets }: Batch): Tensor {
    return getSiSnrWithPitwrapper(targets, estimates);
  }
}

function setup(): Steps {
  const sizes = { num_layers: 8, d_model: 256, nhead: 8, d_ffn: 1024 };
  const block = new SBTransformerBlock({ ...sizes, dropout: 0, use_positional_encoding: true, norm_before: true });
  const paths = { intra_model: block, inter_model: block, linear_layer_after_inter_intra: false };
  const modules = {
    encoder: new TasNetEncoder({ kernel_size: 16, out_channels: 256 }),
    masknet: new DualPathModel({ in_channels: 256, out_channels: 256, num_layers: 2, K: 250, ...paths }),
    decoder: new TasNetDecoder({ in_channels: 256, out_channels: 1, kernel_size: 16, stride: 8, bias: false }),
  };
  const brain = new SeparationBrain({ modules, opt_class: (params) => new Adam({ params, lr: 1.5e-4 }) });
  const batchOf = (share: number): Batch => {
    const targets = tf.randomNormal([scaled.batch(1), scaled.length(16000 * share), 2], 0, 0.1);
    return { id: Array.from({ length: targets.shape[0] }, (_, item) => `${item}`), mixtures: targets.sum(2), targets };
  };
  const batch = keep(batchOf(1));
  return {
    step: stepOn(brain, batch),
    host: { brain, batchOf },
    infer(): unknown {
      modules.masknet.eval();
      return brain.computeForward(batch).dataSync();
    },
  };
}

export default { gflop: 748, setup } satisfies Workload;
