import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openRunLog } from '../../src/core/run-log.ts';
import { FileTrainLogger } from '../../src/core/train-logger.ts';
import { report } from '../../src/report/media.ts';
import { log } from '../../src/support/log.ts';

/** Text that would end any element it is put in, and run, if it were not escaped. */
export const hostile = `</title></pre>"'><script>document.title='ran'</script><img src=x onerror="document.title='ran'">`;

/** Fills a run folder with figures and every kind of media, with a kill and a resume in its log. */
export function writeExampleRun(folder) {
  const logger = new FileTrainLogger({ save_file: join(folder, 'train_log.txt') });
  const logEpoch = (epoch, loss) =>
    logger.logStats({
      stats_meta: { epoch, lr: 0.001 / epoch },
      train_stats: { loss },
      valid_stats: { loss: loss + 0.5, [hostile]: epoch, pesq: Number.NaN },
    });
  let close = openRunLog(folder);
  logEpoch(1, 4);
  logEpoch(2, 99);
  close();
  appendFileSync(join(folder, 'log.jsonl'), '{"level":30,"msg":"cut sh');

  close = openRunLog(folder, { use_tensorboard: true });
  logEpoch(2, 2);
  logEpoch(3, 1.25);
  log.warn(hostile);
  const tone = (gain) => ({
    samples: Float32Array.from({ length: 8000 }, (_, i) => gain * Math.sin((Math.PI * i) / 4)),
    sampleRate: 8000,
  });
  const diagonal = {
    shape: [1, 12, 4],
    data: Array.from({ length: 48 }, (_, i) => Number(Math.floor(i / 12) === i % 4)),
  };
  report.sample(hostile, { text: 'replaced' });
  report.sample(hostile, {
    text: hostile,
    audio: { [hostile]: tone(0.5), Loud: tone(1e4) },
    alignments: { Attention: diagonal },
  });
  report.trials({ positive: [0.9, 0.8, 0.6, 0.3], negative: [0.1, 0.2, 0.4, 0.5, Number.NaN], threshold: 0.5 });
  writeFileSync(join(folder, 'hyperparams.yaml'), `note: ${hostile}\n`);
  writeFileSync(join(folder, 'results.json'), JSON.stringify({ test: { eer: 25, [hostile]: hostile } }));
  close();
}
