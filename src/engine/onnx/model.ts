import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import type * as Ort from 'onnxruntime-node';
import { InputError, messageOf } from '../../support/errors.ts';
import { runtimePackage } from '../cpu/library.ts';
import { cpuDevice } from '../devices.ts';

/** An input or output of an ONNX model. The array's class gives the element type. */
export interface OnnxValue {
  data: Float32Array | Int32Array | BigInt64Array;
  shape: readonly number[];
}

/** What a model declares of one input or output. A string in `shape` is a length that varies. */
export interface OnnxPort {
  name: string;
  type: string;
  shape: readonly (number | string)[];
}

const portOf = (port: Ort.InferenceSession.ValueMetadata): OnnxPort =>
  port.isTensor
    ? { name: port.name, type: port.type, shape: port.shape }
    : { name: port.name, type: 'other', shape: [] };

/** A user's ONNX file, run on the CPU by `onnxruntime-node`. */
export class OnnxModel {
  readonly inputs: OnnxPort[];
  readonly outputs: OnnxPort[];
  private readonly file: string;
  private readonly runtime: typeof Ort;
  private readonly session: Ort.InferenceSession;

  private constructor(file: string, runtime: typeof Ort, session: Ort.InferenceSession) {
    this.file = file;
    this.runtime = runtime;
    this.session = session;
    this.inputs = session.inputMetadata.map(portOf);
    this.outputs = session.outputMetadata.map(portOf);
  }

  static async load(file: string): Promise<OnnxModel> {
    if (!existsSync(file)) throw new InputError(`${file}: no such file. Give the path of an ONNX model.`);
    // A process has one ONNX Runtime environment. Ours must come first, since it is the one with a shared thread pool.
    const { threads } = cpuDevice();
    const runtime: typeof Ort = createRequire(import.meta.url)(runtimePackage());
    const options = { intraOpNumThreads: threads, logSeverityLevel: 4 as const };
    try {
      return new OnnxModel(file, runtime, await runtime.InferenceSession.create(file, options));
    } catch (error) {
      throw new InputError(`${file} is not an ONNX model that can be loaded: ${messageOf(error)}`);
    }
  }

  async run(feeds: Record<string, OnnxValue>): Promise<Record<string, OnnxValue>> {
    const typeOf = ({ data }: OnnxValue): 'float32' | 'int32' | 'int64' =>
      data instanceof Float32Array ? 'float32' : data instanceof Int32Array ? 'int32' : 'int64';
    const tensors = Object.entries(feeds).map(([name, value]) => [
      name,
      new this.runtime.Tensor(typeOf(value), value.data, value.shape),
    ]);
    try {
      const results = await this.session.run(Object.fromEntries(tensors));
      return Object.fromEntries(
        Object.entries(results).map(([name, { data, dims }]) => [
          name,
          { data: data as OnnxValue['data'], shape: dims },
        ]),
      );
    } catch (error) {
      throw new InputError(`${this.file} refused its input: ${messageOf(error)}`);
    }
  }
}
