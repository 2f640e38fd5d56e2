// Loads as much of a weight file as fits a module whose shape has changed, such as a head for other classes.
import { type HostTensor, readSafetensors } from '../../dataio/safetensors.ts';
import { readTorchCheckpoint } from '../../dataio/torch/checkpoint.ts';
import type { Tensor } from '../../engine/index.ts';
import { Module } from '../../nnet/module.ts';
import { InputError } from '../../support/errors.ts';
import { decodeState, hasMethods } from '../../support/state.ts';
import { isStateful, loadHostTensors } from '../checkpoints/recoverable.ts';
import { fitting, loadWeights } from './weights.ts';

/** The names of a tensor's rows, in the file and in the model. */
export interface RowNames {
  from: readonly (string | number)[];
  to: readonly (string | number)[];
}

/** The values that a tensor gets, and what the user should know of them. */
interface Fitted {
  values: HostTensor;
  note?: string;
}

const valuesOf = (tensor: Tensor): HostTensor => ({ shape: tensor.shape, data: tensor.dataSync().slice() });
const show = (shape: number[]): string => `[${shape.join(', ')}]`;

/** For each row of the model, the row of the file that it continues, or -1. */
function matchRows(saved: number, own: number, names?: RowNames): number[] {
  const indices = new Map(names?.from.slice(0, saved).map((name, index) => [name, index]));
  const match = (row: number): number => (names ? (indices.get(names.to[row]) ?? -1) : row < saved ? row : -1);
  return Array.from({ length: own }, (_, row) => match(row));
}

function fitTensor(own: Tensor, saved: HostTensor | undefined, names?: RowNames): Fitted {
  if (!saved) return { values: valuesOf(own), note: 'is not in the file, and starts afresh' };
  const same = `${saved.shape}` === `${own.shape}`;
  if (same && (!names || own.rank === 0)) return { values: saved };
  const values = valuesOf(own);
  if (own.rank !== saved.shape.length || `${saved.shape.slice(1)}` !== `${own.shape.slice(1)}`) {
    return { values, note: `was ${show(saved.shape)} and is ${show(own.shape)}, so it starts afresh` };
  }
  const rows = matchRows(saved.shape[0], own.shape[0], names);
  // Rows past the last name stand for nothing, in either model.
  const named = rows.slice(0, names?.to.length);
  if (same && named.every((from, row) => from === row)) return { values: saved };
  const width = own.size / own.shape[0];
  for (const [row, from] of rows.entries()) {
    if (from >= 0) values.data.set(saved.data.subarray(from * width, (from + 1) * width), row * width);
  }
  const kept = named.filter((from) => from >= 0).length;
  const how = names
    ? `${kept} of its ${named.length} rows, matched by name`
    : `the first ${kept} of its ${named.length} rows`;
  const rest = kept < named.length ? ', and the rest start afresh' : '';
  const change = same ? '' : `was ${show(saved.shape)} and is ${show(own.shape)}: it `;
  return {
    values,
    note: kept === 0 && names ? 'shares no label with the file, so it starts afresh' : `${change}keeps ${how}${rest}`,
  };
}

/**
 * Loads what fits of `file` into `object`, which is called `name`, and returns a line for each tensor that did not
 * arrive whole. The keys of `rows` are tensors' names, or their starts, after `name` and a dot.
 */
export function loadWhatFits(object: unknown, name: string, file: string, rows: Record<string, RowNames>): string[] {
  if (!(object instanceof Module) || hasMethods<{ loadTorchCheckpoint(): void }>(object, 'loadTorchCheckpoint')) {
    loadWeights(object, name, file);
    return [];
  }
  const own = object.stateDict();
  const covers = (start: string, tensor: string): boolean => `${name}.${tensor}.`.startsWith(`${start}.`);
  const stray = Object.keys(rows).find(
    (start) => start.startsWith(`${name}.`) && ![...own.keys()].some((tensor) => covers(start, tensor)),
  );
  if (stray) throw new InputError(`\`rows\` names \`${stray}\`, and \`${name}\` has no such tensor.`);
  const { tensors, metadata = {} }: { tensors: Map<string, HostTensor>; metadata?: Record<string, string> } =
    file.endsWith('.safetensors') ? readSafetensors(file) : readTorchCheckpoint(file);
  // A module that loads in its own way may know the file's tensors by other names, or make its own later.
  const plain = object.loadStateDict === Module.prototype.loadStateDict;
  if (plain && own.size > 0 && ![...own.keys()].some((tensor) => tensors.has(tensor))) {
    throw new InputError(`${file} holds none of the tensors of \`${name}\`, such as \`${[...own.keys()][0]}\`.`);
  }
  const notes: string[] = [];
  for (const [tensor, target] of [...own].filter(([tensor]) => plain || tensors.has(tensor))) {
    const names = Object.entries(rows).find(([start]) => covers(start, tensor))?.[1];
    const { values, note } = fitTensor(target, tensors.get(tensor), names);
    tensors.set(tensor, values);
    if (note) notes.push(`${name}.${tensor} ${note}`);
  }
  for (const tensor of [...tensors.keys()].filter((tensor) => plain && !own.has(tensor))) {
    tensors.delete(tensor);
    notes.push(`${name}.${tensor} is in the file alone, and is left out`);
  }
  fitting(name, file, () => {
    loadHostTensors(object, tensors);
    if (isStateful(object) && 'state' in metadata) object.loadState(decodeState(metadata.state));
  });
  return notes;
}
