// An event file is a TFRecord stream of `Event` messages (tensorboard/compat/proto/event.proto and summary.proto).
import { createRequire } from 'node:module';
import { hostname } from 'node:os';
import { join } from 'node:path';
import type { Writer } from 'protobufjs';
import { z } from 'zod';
import { epochOf } from '../report/run-data.ts';
import { declare } from '../support/component.ts';
import { appendToFile } from '../support/files.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';
import { isMainProcess } from './distributed/world.ts';
import { DATASETS, type EpochStats } from './train-logger.ts';

/** CRC-32C, masked as TFRecord stores it. */
function checksum(bytes: Uint8Array): Buffer {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  crc = ~crc;
  const stored = Buffer.alloc(4);
  stored.writeUInt32LE((((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0);
  return stored;
}

const WIRE = { varint: 0, double: 1, bytes: 2, float: 5 };
const field = (number: number, type: keyof typeof WIRE): number => (number << 3) | WIRE[type];

function eventRecord(fill: (event: Writer) => void): Buffer {
  const { Writer } = createRequire(import.meta.url)('protobufjs/minimal.js') as typeof import('protobufjs');
  const event = Writer.create()
    .uint32(field(1, 'double'))
    .double(Date.now() / 1000);
  fill(event);
  const data = event.finish();
  const length = Buffer.alloc(8);
  length.writeUInt32LE(data.length);
  return Buffer.concat([length, checksum(length), data, checksum(data)]);
}

function scalarsRecord(step: number, scalars: [tag: string, value: number][]): Buffer {
  return eventRecord((event) => {
    event.uint32(field(2, 'varint')).int64(step).uint32(field(5, 'bytes')).fork();
    for (const [tag, value] of scalars) {
      event.uint32(field(1, 'bytes')).fork();
      event.uint32(field(1, 'bytes')).string(tag).uint32(field(2, 'float')).float(value).ldelim();
    }
    event.ldelim();
  });
}

/** Writes figures as TensorBoard scalars, tagged like `loss/train`, with the epoch as the step. */
export class TensorboardLogger {
  static readonly schema = z.strictObject({ save_dir: z.string() });
  readonly options: Options<typeof TensorboardLogger>;
  private file: string | undefined;
  private step = 0;

  constructor(options: OptionsIn<typeof TensorboardLogger>) {
    this.options = parseOptions(TensorboardLogger, options);
  }

  logStats(stats: EpochStats): void {
    if (!isMainProcess()) return;
    this.step = epochOf(stats.stats_meta) ?? this.step + 1;
    const tagged = DATASETS.flatMap((name) =>
      Object.entries(stats[`${name}_stats`] ?? {}).map(([key, value]) => [`${key}/${name}`, value]),
    );
    const meta = Object.entries(stats.stats_meta).filter(([key]) => !/^epoch\b/i.test(key));
    const scalars = [...meta, ...tagged].filter((pair): pair is [string, number] => typeof pair[1] === 'number');
    if (this.file === undefined) {
      const name = `events.out.tfevents.${Math.floor(Date.now() / 1000)}.${hostname()}.${process.pid}`;
      this.file = join(this.options.save_dir, name);
      appendToFile(
        this.file,
        eventRecord((event) => event.uint32(field(3, 'bytes')).string('brain.Event:2')),
      );
    }
    appendToFile(this.file, scalarsRecord(this.step, scalars));
  }
}
declare(TensorboardLogger, { aliases: ['speechbrain.utils.train_logger.TensorboardLogger'] });
