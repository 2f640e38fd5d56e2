import protobuf, { type Writer } from 'protobufjs/minimal.js';
import { type Attribute, type Constant, ELEMENT_TYPES, Graph, type Node, type Port } from '../graph.ts';

// Field numbers are those of onnx.proto.

const OPSET = 20;
const IR_VERSION = 9;
const FLOAT_ATTRIBUTES = new Set(['alpha', 'beta', 'epsilon', 'gamma']);

/** The domain of an operator that is ONNX Runtime's own, or ours. */
function domainOf(type: string): string | undefined {
  if (type.startsWith('nchwc.')) return 'com.microsoft.nchwc';
  if (type === 'Parallel') return 'sbts';
  return type === 'FusedMatMul' ? 'com.microsoft' : undefined;
}

function int(writer: Writer, field: number, value: number): void {
  writer.uint32(field << 3).int64(value);
}

function text(writer: Writer, field: number, value: string): void {
  writer.uint32((field << 3) | 2).string(value);
}

function message(writer: Writer, field: number, write: () => void): void {
  writer.uint32((field << 3) | 2).fork();
  write();
  writer.ldelim();
}

function rawBytes({ type, values }: Constant): Uint8Array {
  if (type === 'int64') return new Uint8Array(BigInt64Array.from(Array.from(values), BigInt).buffer);
  if (type === 'bool') return new Uint8Array(values);
  return new Uint8Array((type === 'int32' ? new Int32Array(values) : new Float32Array(values)).buffer);
}

function writeConstant(writer: Writer, name: string, constant: Constant): void {
  for (const length of constant.shape) int(writer, 1, length);
  int(writer, 2, ELEMENT_TYPES[constant.type]);
  text(writer, 8, name);
  writer.uint32((9 << 3) | 2).bytes(rawBytes(constant));
}

function writeShape(writer: Writer, shape: (number | string)[]): void {
  for (const length of shape) {
    message(writer, 1, () => (typeof length === 'number' ? int(writer, 1, length) : text(writer, 2, length)));
  }
}

function writePort(writer: Writer, { name, type, shape }: Port): void {
  text(writer, 1, name);
  if (type === undefined) return;
  message(writer, 2, () =>
    message(writer, 1, () => {
      int(writer, 1, ELEMENT_TYPES[type]);
      if (shape) message(writer, 2, () => writeShape(writer, shape));
    }),
  );
}

function writeAttribute(writer: Writer, name: string, value: Attribute): void {
  text(writer, 1, name);
  if (value instanceof Graph) {
    message(writer, 6, () => writeGraph(writer, value));
    int(writer, 20, 5);
  } else if (typeof value === 'string') {
    text(writer, 4, value);
    int(writer, 20, 3);
  } else if (typeof value !== 'number') {
    for (const item of value) int(writer, 8, item);
    int(writer, 20, 7);
  } else if (FLOAT_ATTRIBUTES.has(name)) {
    writer.uint32((2 << 3) | 5).float(value);
    int(writer, 20, 1);
  } else {
    int(writer, 3, value);
    int(writer, 20, 2);
  }
}

function writeNode(writer: Writer, node: Node): void {
  for (const name of node.inputs) text(writer, 1, name);
  for (const name of node.outputs) text(writer, 2, name);
  text(writer, 4, node.type.replace('nchwc.', ''));
  for (const [name, value] of Object.entries(node.attributes)) {
    message(writer, 5, () => writeAttribute(writer, name, value));
  }
  text(writer, 7, domainOf(node.type) ?? '');
}

function writeGraph(writer: Writer, graph: Graph): void {
  for (const node of graph.nodes) message(writer, 1, () => writeNode(writer, node));
  text(writer, 2, graph.name);
  for (const [name, constant] of graph.constants) message(writer, 5, () => writeConstant(writer, name, constant));
  for (const port of graph.inputs) message(writer, 11, () => writePort(writer, port));
  for (const port of graph.outputs) message(writer, 12, () => writePort(writer, port));
}

function domainsIn(graph: Graph): string[] {
  return graph.nodes.flatMap(({ type, attributes: { body } }) =>
    body instanceof Graph ? domainsIn(body) : (domainOf(type) ?? []),
  );
}

/** The bytes of an ONNX model that holds `graph`. */
export function encodeModel(graph: Graph, metadata: Record<string, string> = {}): Uint8Array {
  const writer = protobuf.Writer.create();
  int(writer, 1, IR_VERSION);
  text(writer, 2, 'sbts');
  message(writer, 7, () => writeGraph(writer, graph));
  message(writer, 8, () => int(writer, 2, OPSET));
  for (const domain of new Set(domainsIn(graph))) {
    message(writer, 8, () => {
      text(writer, 1, domain);
      int(writer, 2, 1);
    });
  }
  for (const [key, value] of Object.entries(metadata)) {
    message(writer, 14, () => {
      text(writer, 1, key);
      text(writer, 2, value);
    });
  }
  return writer.finish();
}
