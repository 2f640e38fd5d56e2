import type { Graph } from '../graph.ts';
import type { Builder } from './builder.ts';
import type { Item } from './items.ts';

/** The attributes of the ONNX operators that kernels use. */
export interface Attributes {
  alpha?: number;
  axis?: number;
  beta?: number;
  body?: Graph;
  depthwise?: number;
  dilations?: number[];
  end?: number;
  epsilon?: number;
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
  training?: number;
  transA?: number;
  transB?: number;
}

/** One ONNX operator in terms of TensorFlow's ops. An optional input that is left out is `undefined`. */
export type Translation = (tf: Builder, inputs: Item[], attributes: Attributes, outputs: number) => Item | Item[];

/** `axis` counted from the front. */
export function fromFront(axis: number, rank: number): number {
  return axis < 0 ? axis + rank : axis;
}
