import { type Audio, resample } from '../../dataio/index.ts';
import { is } from '../../engine/arguments.ts';
import { OnnxModel } from '../../engine/index.ts';
import { declare } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';

/** Says who speaks when within one window. Its voices need not keep their order from one window to the next. */
export interface Segmenter {
  /** Seconds, if it takes one length only. */
  window?: number;
  /** For each voice, its probability in frames that are spread evenly over the audio. */
  segment(audio: Audio): ArrayLike<number>[] | Promise<ArrayLike<number>[]>;
}

/** pyannote's models, whose convention this follows, all take this rate. */
const SAMPLE_RATE = 16000;

/** The voices that each class of a powerset model stands for: none, each alone, then each pair. */
function powerset(classes: number): number[][] | undefined {
  const count = (Math.sqrt(8 * classes - 7) - 1) / 2;
  if (!Number.isInteger(count) || count < 1) return undefined;
  const voices = Array.from({ length: count }, (_, voice) => voice);
  return [[], ...voices.map((voice) => [voice]), ...voices.flatMap((a) => voices.slice(a + 1).map((b) => [a, b]))];
}

/** Each voice's probabilities, from rows that hold either those or the log-probabilities of a powerset. */
function voiceProbabilities(rows: number[][]): number[][] | undefined {
  if (rows.flat().every((value) => value >= 0 && value <= 1))
    return rows[0].map((_, voice) => rows.map((row) => row[voice]));
  const classes = powerset(rows[0].length);
  const total = (row: number[], counts: (k: number) => boolean): number =>
    row.reduce((sum, value, k) => sum + (counts(k) ? Math.exp(value) : 0), 0);
  if (!classes || !rows.every((row) => Math.abs(total(row, () => true) - 1) < 1e-2)) return undefined;
  const voices = classes.filter((members) => members.length === 1).flat();
  return voices.map((voice) => rows.map((row) => total(row, (k) => classes[k].includes(voice))));
}

/** Loads an ONNX model that maps 16 kHz audio [1, 1, samples] to [1, frames, voices or powerset classes]. */
export async function loadSegmenter(file: string): Promise<Segmenter> {
  const model = await OnnxModel.load(file);
  const unfit = (fault: string): InputError =>
    new InputError(
      `${file} ${fault}. A segmentation model maps audio [1, 1, samples] to probabilities [1, frames, voices].`,
    );
  if (model.inputs.length !== 1) throw unfit(`has ${model.inputs.length} inputs`);
  const [input] = model.inputs;
  const fixed = input.shape.at(-1);
  return {
    window: typeof fixed === 'number' && fixed > 0 ? fixed / SAMPLE_RATE : undefined,
    async segment(audio: Audio): Promise<number[][]> {
      const data = resample(audio, SAMPLE_RATE).samples;
      const feed = { data, shape: [...(input.shape.length === 2 ? [1] : [1, 1]), data.length] };
      const { data: values, shape } = (await model.run({ [input.name]: feed }))[model.outputs[0].name];
      if (shape.length !== 3 || values.length === 0 || !(values instanceof Float32Array))
        throw unfit(`gives the shape [${shape}]`);
      const rows = Array.from({ length: shape[1] }, (_, n) => [...values.subarray(n * shape[2], (n + 1) * shape[2])]);
      const probabilities = voiceProbabilities(rows);
      if (!probabilities) throw unfit('gives neither probabilities nor the log-probabilities of a powerset');
      return probabilities;
    },
  };
}
declare(loadSegmenter, { args: { file: is.text } });

/**
 * Pooling weights that favour the frames in which a voice is confident and alone: the overlapped speech penalty of
 * Coria et al. (2021).
 */
export function penaliseOverlap(
  activities: readonly Float32Array[],
  { gamma, beta }: { gamma: number; beta: number },
): Float32Array[] {
  const totals = activities[0].map((_, n) => activities.reduce((sum, voice) => sum + Math.exp(beta * voice[n]), 0));
  return activities.map((voice) => voice.map((p, n) => ((p * Math.exp(beta * p)) / totals[n]) ** gamma));
}
