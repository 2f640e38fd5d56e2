import type { Graph } from '../graph.ts';
import type { Item, Runtime } from './runtime.ts';

/** The attributes of the ONNX operators that kernels use. */
export interface Attributes {
  alpha?: number;
  axis?: number;
  beta?: number;
  body?: Graph;
  dilations?: number[];
  end?: number;
  exclusive?: number;
  keepdims?: number;
  mode?: string;
  noop_with_empty_axes?: number;
  num_scan_inputs?: number;
  pads?: number[];
  perm?: number[];
  reduction?: string;
  reverse?: number;
  scan_input_directions?: number[];
  start?: number;
  strides?: number[];
  to?: number;
  transA?: number;
  transB?: number;
}

/** One ONNX operator in terms of TensorFlow's ops. An optional input that is left out is `undefined`. */
export type Translation = (tf: Runtime, inputs: Item[], attributes: Attributes, outputs: number) => Item | Item[];

/** `axis` counted from the front. */
export function fromFront(axis: number, rank: number): number {
  return axis < 0 ? axis + rank : axis;
}
