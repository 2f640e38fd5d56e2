import { join } from 'node:path';
import { z } from 'zod';
import { writeAudio } from '../dataio/audio/write.ts';
import { writeHeatmap } from '../report/heatmap.ts';
import { report, type Sample } from '../report/media.ts';
import { declare } from '../support/component.ts';
import { makeFolder, writeFileAtomic } from '../support/files.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { isMainProcess } from './distributed/world.ts';

const fileName = (caption: string): string => caption.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, '_');

/** Keeps examples of a model's output epoch by epoch, as pictures and sound. The report shows the latest. */
export class ProgressSampleLogger {
  static readonly schema = z.strictObject({
    output_path: z.string(),
    /** SpeechBrain's, so that its YAML files load. Pictures are always PNG, and no raw batch is kept. */
    formats: z.record(z.string(), z.string()).nullish(),
    /** Examples to keep each time. */
    batch_sample_size: z.int().positive().default(1),
  });
  readonly options: Options<typeof ProgressSampleLogger>;

  constructor(options: OptionsIn<typeof ProgressSampleLogger>) {
    this.options = parseOptions(ProgressSampleLogger, options);
  }

  /** Writes `<output_path>/<epoch>/<id>_<caption>.png` and `.wav`, and the text. */
  save(epoch: number | string, id: string, sample: Sample): void {
    if (!isMainProcess()) return;
    const folder = join(this.options.output_path, String(epoch));
    const path = (caption: string, extension: string): string =>
      join(folder, `${fileName(`${id} ${caption}`)}.${extension}`);
    makeFolder(folder);
    if (sample.text !== undefined) writeFileAtomic(path('text', 'txt'), `${sample.text}\n`);
    for (const [caption, audio] of Object.entries(sample.audio ?? {})) writeAudio(path(caption, 'wav'), audio);
    for (const [caption, matrix] of Object.entries({ ...sample.spectrograms, ...sample.alignments })) {
      writeHeatmap(path(caption, 'png'), matrix);
    }
    report.sample(id, sample);
  }
}
declare(ProgressSampleLogger, { aliases: ['speechbrain.utils.train_logger.ProgressSampleLogger'] });
