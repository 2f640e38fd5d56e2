// The published HiFi-GAN generator, 13.9 M parameters, on 250 frames: 2.9 s at 22.05 kHz.
import { HifiganGenerator, keep, randomNormal } from 'sbts';
import { type Steps, scaled, type Workload } from '../workload.ts';

function setup(): Steps {
  const generator = new HifiganGenerator({
    in_channels: 80,
    resblock_type: '1',
    resblock_dilation_sizes: new Array(3).fill([1, 3, 5]),
    resblock_kernel_sizes: [3, 7, 11],
    upsample_kernel_sizes: [16, 16, 4, 4],
    upsample_initial_channel: 512,
    upsample_factors: [8, 8, 2, 2],
  }).removeWeightNorm();
  const mel = keep(randomNormal([scaled.batch(1), scaled.length(250), 80]));
  const step = (): unknown => generator.inference(mel).dataSync();
  return { step, infer: step };
}

export default { setup } satisfies Workload;
