/** Decoders for the output of a CTC model. They take frames a block at a time, so they also serve streams. */
import { z } from 'zod';
import { is } from '../engine/arguments.ts';
import type { Tensor } from '../engine/index.ts';
import { declare } from '../support/component.ts';
import { InputError } from '../support/errors.ts';
import { type Options, type OptionsIn, parseOptions } from '../support/options.ts';

/** One utterance's search. */
export interface CtcSearch {
  /** Takes the next log-probabilities, `[frames, classes]` in row-major order. */
  push(logProbabilities: Float32Array): void;
  /** The best labels so far. */
  best(): number[];
  /** For each of those, its first frame and the one after its last. A beam search gives each label one frame. */
  spans(): [start: number, end: number][];
}

/** Merges repeated labels, then drops the blanks. */
export function filterCtcOutput<Label>(labels: Label[], { blank_id = -1 }: { blank_id?: Label | -1 } = {}): Label[] {
  return labels.filter((label, index) => label !== blank_id && (index === 0 || label !== labels[index - 1]));
}
declare(filterCtcOutput, {
  aliases: ['speechbrain.decoders.ctc.filter_ctc_output'],
  args: { string_pred: is.list },
  options: { blank_id: z.unknown().default(-1) },
});

function argMax(values: Float32Array): number {
  let best = 0;
  for (let i = 1; i < values.length; i++) if (values[i] > values[best]) best = i;
  return best;
}

/** Follows the likeliest class of each frame. */
export function greedySearch(classes: number, blank: number): CtcSearch {
  const labels: number[] = [];
  const spans: [number, number][] = [];
  let [previous, frame] = [blank, 0];
  return {
    push(logProbabilities) {
      for (let at = 0; at < logProbabilities.length; at += classes, frame++) {
        const label = argMax(logProbabilities.subarray(at, at + classes));
        if (label !== blank && label !== previous) {
          labels.push(label);
          spans.push([frame, frame + 1]);
        } else if (label !== blank) spans[spans.length - 1][1] = frame + 1;
        previous = label;
      }
    },
    best: () => [...labels],
    spans: () => spans.map(([start, end]) => [start, end]),
  };
}

/** Runs a fresh search over the real frames of each item of `[batch, frames, classes]`. */
function searchEach<Search extends CtcSearch>(
  scores: Tensor,
  lengths: Tensor | undefined,
  start: () => Search,
): Search[] {
  const [batch, frames, classes] = scores.shape;
  const [data, relative] = [scores.dataSync() as Float32Array, lengths?.dataSync()];
  return Array.from({ length: batch }, (_, item) => {
    const search = start();
    const length = Math.round((relative?.[item] ?? 1) * frames);
    search.push(data.subarray(item * frames * classes, (item * frames + length) * classes));
    return search;
  });
}

/** Each item's labels, from scores `[batch, frames, classes]` and relative lengths. A negative blank counts from the end. */
export function ctcGreedyDecode(scores: Tensor, lengths?: Tensor, { blank_id = -1 } = {}): number[][] {
  const [, , classes] = scores.shape;
  const blank = blank_id < 0 ? classes + blank_id : blank_id;
  return searchEach(scores, lengths, () => greedySearch(classes, blank)).map((search) => search.best());
}
declare(ctcGreedyDecode, {
  aliases: ['speechbrain.decoders.ctc.ctc_greedy_decode'],
  args: { probabilities: is.tensor, seq_lens: is.optional.tensor },
  options: { blank_id: is.integer.default(-1) },
});

/** A label sequence, as a link to the one without its last label, so that extending it costs nothing. */
interface Prefix {
  label: number;
  parent?: Prefix;
  /** The frame at which the likeliest of its paths took the label, and that path's log-probability. */
  frame: number;
  entered: number;
  /** A hash of the labels, by which paths that spell the same prefix meet. */
  key: number;
}

/** A prefix's log-probability, by whether its paths end in a blank or in its last label. */
interface Beam {
  prefix: Prefix;
  blank: number;
  label: number;
}

/** A transcript and the log-probability of the paths that spell it. */
export interface CtcHypothesis {
  tokens: number[];
  text: string;
  score: number;
}

function logAdd(a: number, b: number): number {
  const high = Math.max(a, b);
  return high === -Infinity ? high : high + Math.log1p(Math.exp(Math.min(a, b) - high));
}

const total = (beam: Beam): number => logAdd(beam.blank, beam.label);

/** Two polynomial hashes of 26 bits in one number; each product stays exact in a double. */
function extendKey(key: number, label: number): number {
  const [high, low] = [Math.floor(key / 2 ** 26), key % 2 ** 26];
  return ((high * 40_692_263 + label + 1) % 67_108_859) * 2 ** 26 + ((low * 25_165_843 + label + 1) % 67_108_837);
}

function linksOf(prefix: Prefix): Prefix[] {
  const links: Prefix[] = [];
  for (let at = prefix; at.parent; at = at.parent) links.push(at);
  return links.reverse();
}

const labelsOf = (prefix: Prefix): number[] => linksOf(prefix).map(({ label }) => label);

/** Prefix beam search (Hannun et al., 2014), with no language model. */
export class CTCBeamSearcher {
  static readonly schema = z
    .strictObject({
      blank_index: z.int().nonnegative(),
      vocab_list: z.array(z.string()).min(2),
      beam_size: z.int().positive().default(100),
      /** Drops prefixes this far below the best. */
      beam_prune_logp: z.number().nonpositive().default(-10),
      /** Ignores classes below this in a frame, except its best. */
      token_prune_min_logp: z.number().nonpositive().default(-5),
      topk: z.int().positive().default(1),
    })
    .refine((o) => o.blank_index < o.vocab_list.length, { path: ['blank_index'], error: 'is not in `vocab_list`' });
  readonly options: Options<typeof CTCBeamSearcher>;

  constructor(options: OptionsIn<typeof CTCBeamSearcher>) {
    this.options = parseOptions(CTCBeamSearcher, options);
  }

  /** Each item's `topk` transcripts, best first, from log-probabilities `[batch, frames, classes]`. */
  decode(logProbabilities: Tensor, lengths?: Tensor): CtcHypothesis[][] {
    const [classes, known] = [logProbabilities.shape[2], this.options.vocab_list.length];
    if (classes !== known) {
      throw new InputError(`CTCBeamSearcher: the model has ${classes} classes, but \`vocab_list\` has ${known}.`);
    }
    return searchEach(logProbabilities, lengths, () => this.start()).map((search) => search.hypotheses());
  }

  /** Begins one utterance. */
  start(): CtcSearch & { hypotheses(): CtcHypothesis[] } {
    const { vocab_list, topk } = this.options;
    let beams: Beam[] = [{ prefix: { label: -1, key: 1, frame: 0, entered: 0 }, blank: 0, label: -Infinity }];
    let frames = 0;
    return {
      push: (logProbabilities) => {
        for (let at = 0; at < logProbabilities.length; at += vocab_list.length) {
          beams = this.advance(beams, logProbabilities.subarray(at, at + vocab_list.length), frames++);
        }
      },
      best: () => labelsOf(beams[0].prefix),
      spans: () => linksOf(beams[0].prefix).map(({ frame }) => [frame, frame + 1]),
      hypotheses: () =>
        beams.slice(0, topk).map((beam) => {
          const tokens = labelsOf(beam.prefix);
          return { tokens, text: tokens.map((token) => vocab_list[token]).join(''), score: total(beam) };
        }),
    };
  }

  /** The beams after one more frame, best first. */
  private advance(beams: Beam[], frame: Float32Array, index: number): Beam[] {
    const { blank_index, beam_size, beam_prune_logp, token_prune_min_logp } = this.options;
    const next = new Map<number, Beam>();
    const add = (prefix: Prefix, ending: 'blank' | 'label', score: number): void => {
      const beam = next.get(prefix.key) ?? { prefix, blank: -Infinity, label: -Infinity };
      if (prefix.entered > beam.prefix.entered) beam.prefix = prefix;
      beam[ending] = logAdd(beam[ending], score);
      next.set(prefix.key, beam);
    };
    const floor = Math.min(token_prune_min_logp, frame[argMax(frame)]);
    for (const [label, score] of frame.entries()) {
      if (score < floor) continue;
      for (const beam of beams) {
        const { prefix } = beam;
        if (label === blank_index) {
          add(prefix, 'blank', total(beam) + score);
          continue;
        }
        // A repeated label spells a new one only after a blank.
        const repeats = label === prefix.label;
        if (repeats) add(prefix, 'label', beam.label + score);
        const entered = (repeats ? beam.blank : total(beam)) + score;
        add({ label, parent: prefix, key: extendKey(prefix.key, label), frame: index, entered }, 'label', entered);
      }
    }
    const ranked = [...next.values()].map((beam) => ({ beam, score: total(beam) })).sort((a, b) => b.score - a.score);
    return ranked
      .filter(({ score }, rank) => rank === 0 || (rank < beam_size && score >= ranked[0].score + beam_prune_logp))
      .map(({ beam }) => beam);
  }
}
declare(CTCBeamSearcher, { aliases: ['speechbrain.decoders.ctc.CTCBeamSearcher'] });
