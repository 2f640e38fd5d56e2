import { createRequire } from 'node:module';
import type Protobuf from 'protobufjs';

/** The fields that sbts uses of TensorFlow's messages, under their numbers in tensorflow/core/framework. */
const SCHEMA = `syntax = "proto3";
  message Dim { int64 size = 1; }
  message Shape { repeated Dim dim = 2; }
  message Tensor { int32 dtype = 1; Shape shape = 2; bytes content = 4; }
  message Name { string name = 1; }
  message List { repeated int64 i = 3; repeated int32 type = 6; }
  message Attr {
    oneof value {
      List list = 1; bytes s = 2; int64 i = 3; float f = 4; bool b = 5; int32 type = 6; Tensor tensor = 8; Name func = 10;
    }
  }
  message Arg { string name = 1; int32 type = 3; string typeAttr = 4; string numberAttr = 5; string typeListAttr = 6; }
  message OpDef { string name = 1; repeated Arg inputs = 2; repeated Arg outputs = 3; }
  message Node { string name = 1; string op = 2; repeated string input = 3; map<string, Attr> attr = 5; }
  message FunctionDef { OpDef signature = 1; repeated Node nodes = 3; map<string, string> ret = 4; map<string, Attr> attr = 5; }
  message Constraint { string name = 1; Attr allowed = 2; }
  message Kernel { string device = 2; repeated Constraint constraints = 3; }
  message KernelList { repeated Kernel kernels = 1; }`;

export interface Arg {
  name: string;
  type?: number;
  typeAttr?: string;
  numberAttr?: string;
  typeListAttr?: string;
}

export interface OpDef {
  name: string;
  inputs: Arg[];
  outputs: Arg[];
}

export interface NodeDef {
  name: string;
  op: string;
  input: string[];
  attr: Record<string, object>;
}

export interface FunctionDef {
  signature: OpDef;
  nodes: NodeDef[];
  ret: Record<string, string>;
  attr?: Record<string, object>;
}

interface Messages {
  OpDef: OpDef;
  FunctionDef: FunctionDef;
  KernelList: { kernels: { device: string; constraints: { name: string; allowed: { list: { type: number[] } } }[] }[] };
}

let root: Protobuf.Root | undefined;

function typeOf(name: keyof Messages): Protobuf.Type {
  root ??= (createRequire(import.meta.url)('protobufjs') as typeof Protobuf).parse(SCHEMA).root;
  return root.lookupType(name);
}

export function encode<Name extends keyof Messages>(name: Name, message: Messages[Name]): Uint8Array {
  return typeOf(name).encode(message).finish();
}

export function decode<Name extends keyof Messages>(name: Name, bytes: Uint8Array): Messages[Name] {
  return typeOf(name).decode(bytes) as unknown as Messages[Name];
}
