import { existsSync } from 'node:fs';
import { z } from 'zod';
import { declare } from '../support/component.ts';
import { didYouMean, InputError } from '../support/errors.ts';
import { writeFileAtomic } from '../support/files.ts';
import { type OptionsIn, parseOptions } from '../support/options.ts';
import { readLines } from '../support/text.ts';
import type { DynamicItemDataset } from './dataset.ts';

/** A class name, a token or a speaker's id. The text `'7'` and the number 7 are two labels. */
export type Label = string | number;

const SEPARATOR = '================';
const UNKNOWN = '<unk>';
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

/** A label as Python would print it, which is how SpeechBrain's encoder files hold them. */
function toLiteral(label: Label): string {
  if (typeof label === 'number') return String(label);
  const escaped = label.replace(/['\\]/g, '\\$&');
  return `'${escaped.replace(/\p{Cc}/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`)}'`;
}

function fromLiteral(literal: string): Label {
  if (!/^['"]/.test(literal)) return Number(literal);
  return literal
    .slice(1, -1)
    .replace(/\\(x[\da-f]{2}|u[\da-f]{4}|U000[\da-f]{5}|.)/g, (_, code: string) =>
      code.length > 1 ? String.fromCodePoint(Number.parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
    );
}

const LITERAL = String.raw`'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|-?\d+(?:\.\d+)?`;
const ENTRY = new RegExp(`^(${LITERAL})\\s*=>\\s*(${LITERAL})$`);

/**
 * Numbers labels in the order in which it meets them. Its file is SpeechBrain's `label_encoder.txt`.
 *
 *     const speakers = new CategoricalEncoder().loadOrCreate(file, { from_didatasets: [train], output_key: 'spk_id' });
 *     speakers.encodeLabel('id10001'); // 0
 */
export class CategoricalEncoder {
  static readonly schema = z.strictObject({
    starting_index: z.int().nonnegative().default(0),
    /** The index of `<unk>`, which then stands for every label that was not seen. */
    unk_label: z.int().nonnegative().optional(),
  });

  private indices = new Map<Label, number>();
  private byIndex = new Map<number, Label>();
  /** `starting_index`, and the names of special labels such as `unk_label`. */
  private extras = new Map<Label, Label>();
  private firstFree = 0;

  constructor(options: OptionsIn<typeof CategoricalEncoder> = {}) {
    const { starting_index, unk_label } = parseOptions(CategoricalEncoder, options);
    this.extras.set('starting_index', starting_index);
    this.firstFree = starting_index;
    if (unk_label !== undefined) this.insertLabel(UNKNOWN, unk_label);
    if (unk_label !== undefined) this.addUnk();
  }

  static fromSaved(file: string): CategoricalEncoder {
    return new CategoricalEncoder().load(file);
  }

  get length(): number {
    return this.indices.size;
  }

  /** The labels in the order of their indices. */
  get labels(): Label[] {
    return [...this.indices].sort((a, b) => a[1] - b[1]).map(([label]) => label);
  }

  has(label: Label): boolean {
    return this.indices.has(label);
  }

  /** The index of `label`, which gets the next free one if it is new. */
  ensureLabel(label: Label): number {
    const known = this.indices.get(label);
    if (known !== undefined) return known;
    while (this.byIndex.has(this.firstFree)) this.firstFree++;
    this.indices.set(label, this.firstFree);
    this.byIndex.set(this.firstFree, label);
    return this.firstFree;
  }

  /** Gives a new label this index, such as 0 for a blank. A label that had the index moves to the next free one. */
  insertLabel(label: Label, index: number): this {
    if (this.has(label)) throw new InputError(`The label ${toLiteral(label)} is already in the encoder.`);
    const displaced = this.byIndex.get(index);
    this.indices.set(label, index);
    this.byIndex.set(index, label);
    if (displaced !== undefined && this.indices.delete(displaced)) this.ensureLabel(displaced);
    return this;
  }

  /** Makes `label` stand for every label that was not seen, and returns its index. */
  addUnk(label: Label = UNKNOWN): number {
    this.extras.set('unk_label', label);
    return this.ensureLabel(label);
  }

  /** Adds labels, or with `sequence_input` the labels of each sequence. */
  updateFromIterable(values: Iterable<Label | Iterable<Label>>, { sequence_input = false } = {}): this {
    for (const value of values) {
      for (const label of (sequence_input ? value : [value]) as Iterable<Label>) this.ensureLabel(label);
    }
    return this;
  }

  /** Loads `file` if it exists. Else it learns the labels from the data, and saves them there. */
  loadOrCreate(
    file: string,
    sources: {
      from_iterables?: Iterable<Label | Iterable<Label>>[];
      from_didatasets?: DynamicItemDataset[];
      output_key?: string;
      sequence_input?: boolean;
    },
  ): this {
    if (existsSync(file)) return this.load(file);
    const { from_iterables = [], from_didatasets = [], output_key = '' } = sources;
    const columns = from_didatasets.map((dataset) => dataset.column<Label>(output_key));
    for (const values of [...from_iterables, ...columns]) this.updateFromIterable(values, sources);
    this.save(file);
    return this;
  }

  encodeLabel(label: Label, { allow_unk = true } = {}): number {
    const unknown = allow_unk ? this.extras.get('unk_label') : undefined;
    const index = this.indices.get(label) ?? (unknown === undefined ? undefined : this.indices.get(unknown));
    if (index !== undefined) return index;
    const hint = didYouMean(String(label), this.labels.map(String)) || ' Add it to the training data, or leave it out.';
    throw new InputError(`The label ${toLiteral(label)} is not among the ${this.length} that training had.${hint}`);
  }

  encodeSequence(labels: Iterable<Label>, options: { allow_unk?: boolean } = {}): Int32Array {
    return Int32Array.from(labels, (label) => this.encodeLabel(label, options));
  }

  decodeLabel(index: number): Label {
    const label = this.byIndex.get(index);
    if (label === undefined) throw new InputError(`No label has the index ${index}; there are ${this.length}.`);
    return label;
  }

  decodeSequence(indices: Iterable<number>): Label[] {
    return Array.from(indices, (index) => this.decodeLabel(index));
  }

  /** Throws unless there are `count` labels, as many as a model has outputs. */
  expectLength(count: number): this {
    if (this.length === count) return this;
    throw new InputError(`There are ${this.length} labels, but ${count} were expected. Make the two agree.`);
  }

  save(file: string): void {
    const lines = (entries: Map<Label, Label>): string =>
      [...entries].map(([key, value]) => `${toLiteral(key)} => ${toLiteral(value)}\n`).join('');
    writeFileAtomic(file, `${lines(this.indices)}${SEPARATOR}\n${lines(this.extras)}`);
  }

  load(file: string): this {
    const [indices, byIndex, extras] = [new Map<Label, number>(), new Map<number, Label>(), new Map<Label, Label>()];
    let inExtras = false;
    for (const { text, line } of readLines(file)) {
      inExtras ||= text === SEPARATOR;
      const [key, value] = ENTRY.exec(text)?.slice(1).map(fromLiteral) ?? [];
      if (inExtras) {
        if (key !== undefined) extras.set(key, value);
        continue;
      }
      if (typeof value !== 'number' || !Number.isInteger(value) || indices.has(key) || byIndex.has(value)) {
        throw new InputError(`${file}, line ${line}: expected a new label and a new index, as in 'id10001' => 0.`);
      }
      indices.set(key, value);
      byIndex.set(value, key);
    }
    if (!inExtras) throw new InputError(`${file} is cut off: it lacks its line of "=". Restore it, or delete it.`);
    [this.indices, this.byIndex, this.extras] = [indices, byIndex, extras];
    this.firstFree = Number(extras.get('starting_index') ?? 0);
    return this;
  }
}
declare(CategoricalEncoder, { aliases: ['speechbrain.dataio.encoder.CategoricalEncoder'] });
