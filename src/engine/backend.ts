import { type DataType, engine, sizeOf, type Tensor, type TensorData, tf } from './core.ts';
import type { Device, DeviceArray } from './device.ts';
import { currentDevice } from './devices.ts';

export const BACKEND_NAME = 'sbts';

/** Arrays of up to this many values stay on the host as well, so reading a scalar or lengths costs no transfer. */
const SMALL = 256;

/** Counts of values copied between host and device, for tests and the profile. */
export const transfers = { uploaded: 0, downloaded: 0, largestUpload: 0, largestDownload: 0 };

/** The memory behind one or more tensors. It serves as their `dataId`. */
export class Storage {
  references = 1;
  host: TensorData | undefined;
  held: { device: Device; array: DeviceArray } | undefined;
  /** It has been a parameter's. */
  lasting = false;
  /** It is a trained weight, or was computed from one. */
  learned = false;
  /** TensorFlow.js's own record of it. */
  info: unknown = undefined;
  readonly shape: readonly number[];
  readonly dtype: DataType;

  constructor(shape: readonly number[], dtype: DataType) {
    this.shape = shape;
    this.dtype = dtype;
  }

  read(): TensorData {
    if (this.host) return this.host.slice();
    if (!this.held) throw new Error('This tensor has been disposed.');
    const values = this.held.device.download(this.held.array);
    transfers.downloaded += values.length;
    transfers.largestDownload = Math.max(transfers.largestDownload, values.length);
    return values;
  }

  /** The array on `device`, moved there if need be. */
  on(device: Device): DeviceArray {
    if (this.held?.device === device) return this.held.array;
    return this.place(device, this.host ?? this.read());
  }

  place(device: Device, values: TensorData): DeviceArray {
    const array = device.upload(values, this.shape, this.dtype, values === this.host && !this.lasting);
    transfers.uploaded += values.length;
    transfers.largestUpload = Math.max(transfers.largestUpload, values.length);
    this.held?.device.free(this.held.array);
    this.held = { device, array };
    return array;
  }

  free(): void {
    this.held?.device.free(this.held.array);
    this.held = this.host = undefined;
  }
}

/** The TensorFlow.js side of every device: it counts references and copies values in and out. */
class Backend extends tf.KernelBackend {
  override write(values: unknown, shape: number[], dtype: string): Storage {
    if (dtype !== 'float32' && dtype !== 'int32' && dtype !== 'bool') {
      throw new TypeError(`Tensors hold float32, int32 or bool, not ${dtype}.`);
    }
    const storage = new Storage(shape, dtype);
    const data = tf.util.toTypedArray(values as TensorData, dtype) as TensorData;
    if (sizeOf(shape) <= SMALL) storage.host = data.slice();
    else storage.place(currentDevice(), data);
    return storage;
  }

  override readSync(storage: object): TensorData {
    return (storage as Storage).read();
  }

  override async read(storage: object): Promise<TensorData> {
    return this.readSync(storage);
  }

  override incRef(storage: object): void {
    (storage as Storage).references++;
  }

  override refCount(storage: object): number {
    return (storage as Storage).references;
  }

  override disposeData(dataId: object): boolean {
    const storage = dataId as Storage;
    if (--storage.references > 0) return false;
    storage.free();
    return true;
  }

  override numDataIds(): number {
    return engine.state.numDataBuffers;
  }

  override memory(): { unreliable: boolean } {
    return { unreliable: false };
  }

  override floatPrecision(): 32 {
    return 32;
  }

  override dispose(): void {}
}

/** TensorFlow.js looks each new tensor up in a WeakMap, which costs more than all else in making it. */
class Records extends WeakMap<object, unknown> {
  override has(key: object): boolean {
    return this.get(key) !== undefined;
  }

  override get(key: object): unknown {
    return key instanceof Storage ? key.info : earlier.get(key);
  }

  override set(key: object, info: unknown): this {
    if (key instanceof Storage) key.info = info;
    else earlier.set(key, info);
    return this;
  }

  override delete(key: object): boolean {
    return Boolean(this.set(key, undefined));
  }
}

/** Those of other backends' tensors. */
const earlier = engine.state.tensorInfo;
engine.state.tensorInfo = new Records();

tf.registerBackend(BACKEND_NAME, () => new Backend(), 100);
void tf.setBackend(BACKEND_NAME);

export function storageOf(x: Tensor): Storage {
  if (x.isDisposed) throw new Error('This tensor has been disposed. To use one after its step or scope, `keep` it.');
  return x.dataId as Storage;
}

/** A tensor that owns `array`, freed with the current scope. */
export function adopt(device: Device, array: DeviceArray, learned = false): Tensor {
  const storage = new Storage(array.shape, array.dtype);
  storage.learned = learned;
  storage.held = { device, array };
  return engine.makeTensorFromTensorInfo({ dataId: storage, shape: array.shape as number[], dtype: array.dtype });
}

/** Another tensor on the same memory, under any shape of that size. No gradient flows through it. */
export function alias(x: Tensor, shape: number[] = x.shape, dtype: Tensor['dtype'] = x.dtype): Tensor {
  const storage = storageOf(x);
  storage.references++;
  return engine.makeTensorFromTensorInfo({ dataId: storage, shape, dtype });
}

/** The values of `x`, with no copy where the device allows it. They must not be changed, or read once `x` is freed. */
export function borrowed(x: Tensor): TensorData {
  const { held } = storageOf(x);
  return (x.dtype === 'float32' && x.size > SMALL && held?.device.peek?.(held.array)) || x.dataSync();
}

/** The value of a one-element tensor, if it is known without asking the device. */
export function hostScalar(x: Tensor): number | undefined {
  return x.size === 1 ? storageOf(x).host?.[0] : undefined;
}
