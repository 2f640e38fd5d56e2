// One 0.5 s hop of streaming diarization: a 5 s window through ECAPA-1024 once, pooled under four weightings.
import { Diarizer, EcapaTdnn, Fbank, generateVoice, InputNormalization, SpeakerEncoder } from 'sbts';
import type { Steps, Workload } from '../workload.ts';

async function setup(): Promise<Steps> {
  const encoder = new SpeakerEncoder({
    compute_features: new Fbank({ n_mels: 80 }),
    mean_var_norm: new InputNormalization({ norm_type: 'sentence', std_norm: false }),
    embedding_model: new EcapaTdnn({ input_size: 80, channels: [1024, 1024, 1024, 1024, 3072] }).eval(),
    sample_rate: 16000,
  });
  // Fixed activities stand in for a segmentation model, whose own time is not counted. All four voices speak.
  const voices = [0, 1, 2, 3].map((voice) =>
    Float32Array.from({ length: 293 }, (_, n) => 0.5 + 0.45 * Math.sin(n / 30 + 1.5 * voice)),
  );
  const stream = new Diarizer(encoder, { segment: () => voices }).stream({ window: 5, step: 0.5 });
  const { samples } = generateVoice({ seconds: 5 });
  await stream.push(samples);
  const step = (): Promise<unknown> => stream.push(samples.subarray(0, 8000));
  return { step, infer: step };
}

export default { setup } satisfies Workload;
