import { defineCommand, parseCount, parseNumber } from './shared/command.ts';
import { acceptModelFlags, type ModelFlags, startModel } from './shared/model.ts';

interface Options extends ModelFlags {
  trials?: string;
  conditions?: string[];
  noiseFolder?: string;
  rirFolder?: string;
  seed?: number;
  chart?: string;
  sampleRate?: number;
}

export default defineCommand({
  summary: "A speaker model's error rate under codecs, microphones, noise, rooms and playback",
  examples: [
    'sbts robustness results/ecapa/1986 /data/voxceleb1 --trials /data/voxceleb1/veri_test2.txt --chart eer.svg',
    'sbts robustness model.onnx /data/case-benchmark --conditions codec,reverb',
  ],
  declare: (command) =>
    acceptModelFlags(command)
      .argument('<model>', 'a run folder, a SpeechBrain model, a .onnx file, or file.ts#function')
      .argument('<data folder>', "the trials' audio, or a copy of the CASE benchmark")
      .option('--trials <file>', 'build the conditions from these trials')
      .option('--conditions <names>', 'only these conditions or categories, separated by commas', (text) =>
        text.split(',').map((name) => name.trim()),
      )
      .option('--noise-folder <folder>', 'recorded noise (default: generated)')
      .option('--rir-folder <folder>', 'impulse responses of rooms (default: generated)')
      .option('--seed <number>', "chooses each recording's noise and room (default: 0)", parseNumber)
      .option('--chart <file.svg>', 'also draw the results')
      .option('--sample-rate <hertz>', 'what an ONNX model or a function takes (default: 16000)', parseCount),
  async run(model: string, folder: string, options: Options) {
    const { InputError } = await import('../support/errors.ts');
    const { writeFileAtomic } = await import('../support/files.ts');
    const { loadEmbedder } = await import('../inference/robustness/embedder.ts');
    const { measureRobustness } = await import('../inference/robustness/measure.ts');
    const { robustnessChart, robustnessTable } = await import('../inference/robustness/present.ts');
    const { trials, conditions, seed, chart, noiseFolder: noise_folder, rirFolder: rir_folder } = options;
    if (chart !== undefined && !/\.svg$/i.test(chart)) {
      throw new InputError(`The chart is an SVG file, so ${chart} should end in .svg.`);
    }
    const embedder = await loadEmbedder(model, { sample_rate: options.sampleRate, ...(await startModel(options)) });
    const result = await measureRobustness(embedder, folder, { trials, conditions, seed, noise_folder, rir_folder });
    const output = { json: result, text: robustnessTable(result) };
    try {
      if (chart !== undefined) writeFileAtomic(chart, robustnessChart(result));
    } catch (error) {
      // The figures took long to get, so they are printed all the same.
      if (!(error instanceof InputError)) throw error;
      process.stderr.write(`error: ${error.message}\n`);
      return { ...output, status: 2 };
    }
    return output;
  },
});
