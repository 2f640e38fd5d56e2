import { readSafetensors, writeSafetensors } from '../../../dataio/safetensors.ts';
import { dot, meanVector, unitVector } from '../../../processing/vectors.ts';
import { InputError } from '../../../support/errors.ts';

const FORMAT = '1';
/** Frames this far below the loudest, in nepers (about 35 dB), are pauses. */
const PAUSE_DEPTH = 4;
/** The share of the mean variance that is added to each feature's, so that few clips still give a stable fit. */
const RIDGE = 0.01;

/** The mean and the deviation of each band of a log-mel spectrogram, over the frames that are not pauses. */
export function melStatistics(logMel: Float32Array, bands: number): Float32Array {
  const frames = Array.from({ length: logMel.length / bands }, (_, at) =>
    logMel.subarray(at * bands, (at + 1) * bands),
  );
  const levels = frames.map((frame) => frame.reduce((sum, value) => sum + value, 0) / bands);
  const floor = levels.reduce((loudest, level) => Math.max(loudest, level)) - PAUSE_DEPTH;
  const speech = frames.filter((_, at) => levels[at] >= floor);
  const mean = meanVector(speech);
  const variance = meanVector(speech.map((frame) => frame.map((value, band) => (value - mean[band]) ** 2)));
  return Float32Array.of(...mean, ...variance.map(Math.sqrt));
}

/**
 * A speaker encoder that needs no training run: a linear discriminant analysis of `melStatistics`. It tells apart
 * the voices and microphones of the corpus that it was fitted to, and maps another voice to a blend of those.
 */
export class SpeakerProjection {
  private readonly mean: Float32Array;
  private readonly axes: Float32Array[];

  private constructor(mean: Float32Array, axes: Float32Array[]) {
    this.mean = mean;
    this.axes = axes;
  }

  /** Finds the `size` directions that best separate the speakers, given each one's statistics clip by clip. */
  static async fit(speakers: Float32Array[][], size: number): Promise<SpeakerProjection> {
    const { EigenvalueDecomposition, Matrix } = await import('ml-matrix');
    const centres = speakers.map((clips) => meanVector(clips));
    const mean = meanVector(centres);
    const minus = (a: Float32Array, b: Float32Array): number[] => Array.from(a, (value, index) => value - b[index]);
    const scatter = (rows: number[][]): InstanceType<typeof Matrix> => {
      const matrix = new Matrix(rows);
      return matrix.transpose().mmul(matrix).div(rows.length);
    };
    const within = scatter(speakers.flatMap((clips, speaker) => clips.map((clip) => minus(clip, centres[speaker]))));
    const between = scatter(centres.map((centre) => minus(centre, mean)));

    const ridge = (RIDGE * within.trace()) / within.rows + 1e-6;
    const noise = new EigenvalueDecomposition(within, { assumeSymmetric: true });
    const whiten = noise.eigenvectorMatrix.mulRowVector(noise.realEigenvalues.map((value) => (value + ridge) ** -0.5));
    const signal = new EigenvalueDecomposition(whiten.transpose().mmul(between).mmul(whiten), {
      assumeSymmetric: true,
    });
    const directions = whiten.mmul(signal.eigenvectorMatrix);
    const axes = signal.realEigenvalues
      // Each direction counts by the share of its variance that is the speaker's, so what was said drops out.
      .map((ratio, column) => ({
        share: ratio < 1e-6 ? 0 : ratio / (1 + ratio),
        direction: directions.getColumn(column),
      }))
      .sort((a, b) => b.share - a.share)
      .slice(0, size)
      .map(({ share, direction }) => Float32Array.from(direction, (value) => value * share));
    return new SpeakerProjection(mean, axes);
  }

  static load(file: string): SpeakerProjection {
    const { tensors, metadata } = readSafetensors(file);
    const [mean, axes] = ['mean', 'axes'].map((name) => tensors.get(name)?.data);
    if (metadata.format !== FORMAT || !(mean instanceof Float32Array && axes instanceof Float32Array)) {
      throw new InputError(`${file} is not a speaker projection in format ${FORMAT}. Copy it from the run again.`);
    }
    const row = (_: unknown, at: number): Float32Array => axes.subarray(at * mean.length, (at + 1) * mean.length);
    return new SpeakerProjection(mean, Array.from({ length: axes.length / mean.length }, row));
  }

  save(file: string): void {
    const { mean, axes } = this;
    const tensors = {
      mean: { shape: [mean.length], data: mean },
      axes: { shape: [axes.length, mean.length], data: Float32Array.from(axes.flatMap((axis) => [...axis])) },
    };
    writeSafetensors(file, Object.entries(tensors), { format: FORMAT });
  }

  /** Whether it was fitted to one speaker, and so gives zeros for every voice. */
  get isBlank(): boolean {
    return this.axes.every((axis) => axis.every((value) => value === 0));
  }

  /** An embedding whose values have a mean square of 1, unless the projection `isBlank`. */
  embed(statistics: Float32Array): Float32Array {
    const centred = statistics.map((value, index) => value - this.mean[index]);
    return unitVector(this.axes.map((axis) => dot(axis, centred))).map((value) => value * Math.sqrt(this.axes.length));
  }
}
