// The layouts of a plain folder. Each finds its examples among the clips, or nothing if the folder is another's.
import { basename, extname, resolve } from 'node:path';
import { InputError } from '../../../support/errors.ts';
import { log } from '../../../support/log.ts';
import { some } from '../measure.ts';
import type { Splittable } from './splits.ts';
import { findTexts } from './texts.ts';
import { type Clip, groupBy, withoutExtension } from './tree.ts';

export interface Example extends Splittable {
  /** Its audio, by the manifest's column. */
  files: Record<string, string>;
  /** Its other columns. */
  fields?: Record<string, string>;
}

export interface Found {
  examples: Example[];
  /** Recordings of noise to mix with them. */
  noise?: Example[];
  /** How many sources a mixture has. */
  sources?: number;
}

interface Layout {
  /** Sample paths and their meaning, for a message. */
  shown: Record<string, string>;
  find(clips: Clip[], data_folder: string): Found | undefined;
}

const LOSSLESS = ['.wav', '.flac'];
/** Folders that hold a voice's audio without naming it. */
const CONTAINERS = /^(wavs?|audios?|clips|flac|mp3|recordings|data)$/i;

export function leaveOut(names: string[], reason: string): void {
  if (names.length > 0) log.warn(`Leaving out ${names.length} file(s) ${reason}: ${some(names)}.`);
}

const pathsOf = (clips: Clip[]): string[] => clips.map(({ path }) => path);
const topOf = ({ parts }: Clip): string => (parts.length > 1 ? parts[0].toLowerCase() : '');
const nameOf = ({ parts }: Clip, from = 0): string => withoutExtension(parts.slice(from).join('/'));
const idOf = (clip: Clip, from = 0): string => (clip.split ? `${clip.split}/` : '') + nameOf(clip, from);

/** One clip for each id, where a recording is there in several formats. */
function byId(clips: Clip[], from = 0): Map<string, Clip> {
  const rank = ({ file }: Clip): number => (LOSSLESS.indexOf(extname(file).toLowerCase()) + 3) % 3;
  const groups = [...groupBy(clips, (clip) => idOf(clip, from))];
  for (const [, copies] of groups) copies.sort((a, b) => rank(a) - rank(b));
  leaveOut(pathsOf(groups.flatMap(([, copies]) => copies.slice(1))), 'that are there twice, as in another format');
  return new Map(groups.map(([id, [clip]]) => [id, clip]));
}

/** An example for each name that all of these folders hold. `columns` gives each folder's column. */
function matched(clips: Clip[], columns: Record<string, string>, data_folder: string): Example[] {
  const tops = groupBy(clips, topOf);
  const folders = Object.keys(columns).map((folder) => byId(tops.get(folder) ?? [], 1));
  const examples = [...folders[0]]
    .filter(([id]) => folders.every((folder) => folder.has(id)))
    .map(([id, clip]) => {
      const files = Object.values(columns).map((column, at) => [column, folders[at].get(id)?.file]);
      return { id, name: nameOf(clip, 1), split: clip.split, files: Object.fromEntries(files) };
    });
  const names = Object.keys(columns).map((folder) => `${folder}/`);
  if (examples.length === 0) {
    const firsts = folders.flatMap((folder) => pathsOf([...folder.values()].slice(0, 1))).join(', ');
    const remedy = 'Give the files that belong together one name.';
    throw new InputError(`${data_folder}: no name is in all of ${names.join(', ')}. Found ${firsts}. ${remedy}`);
  }
  const whole = new Set(examples.map(({ id }) => id));
  const lone = folders.flatMap((folder) => [...folder].filter(([id]) => !whole.has(id)).map(([, { path }]) => path));
  leaveOut(lone, `whose name is not in all of ${names.join(', ')}`);
  return examples;
}

function outside(clips: Clip[], folders: string[]): void {
  const others = clips.filter((clip) => !folders.includes(topOf(clip)));
  leaveOut(pathsOf(others), `outside ${folders.map((folder) => `${folder}/`).join(', ')}`);
}

/** The first of `names` that is a folder of audio. */
function folderAmong(clips: Clip[], ...names: string[]): string | undefined {
  return names.find((name) => clips.some((clip) => topOf(clip) === name));
}

function findLabelled(clips: Clip[]): Found | undefined {
  const inFolders = clips.filter(({ parts }) => parts.length > 1);
  if (new Set(inFolders.map(({ parts }) => parts[0])).size < 2) return undefined;
  leaveOut(pathsOf(clips.filter(({ parts }) => parts.length === 1)), 'in no folder of a label');
  const examples = inFolders.map((clip) => {
    const [label] = clip.parts;
    return {
      id: clip.path,
      name: nameOf(clip),
      split: clip.split,
      label,
      files: { wav: clip.file },
      fields: { label },
    };
  });
  return { examples };
}

function findMixtures(clips: Clip[], data_folder: string): Found | undefined {
  const tops = [...new Set(clips.map(topOf))];
  const mixes = tops.includes('mix') ? ['mix'] : tops.filter((top) => /^mix(tures?|ed|_\w+)$/.test(top));
  if (mixes.length === 0) return undefined;
  if (mixes.length > 1) {
    throw new InputError(`${data_folder} has ${mixes.join(' and ')}. Name the one to separate \`mix\`, or link to it.`);
  }
  const sources = tops.filter((top) => /^s\d+$/.test(top)).map((_, index) => `s${index + 1}`);
  const absent = ['s1', 's2', ...sources].find((source) => !tops.includes(source));
  if (absent) {
    const remedy = 'Each source of a mixture goes in s1/, s2/ and so on, under the name of the mixture.';
    throw new InputError(`${data_folder} has ${mixes[0]}/ but no audio in ${absent}/. ${remedy}`);
  }
  // A folder of noise that belongs to no mixture in particular is not a column.
  const idsIn = (top: string): string[] => clips.filter((clip) => topOf(clip) === top).map((clip) => idOf(clip, 1));
  const noises = new Set(idsIn('noise'));
  const parts = [...sources, ...(idsIn(mixes[0]).every((id) => noises.has(id)) ? ['noise'] : [])];
  const columns = { [mixes[0]]: 'mix_wav', ...Object.fromEntries(parts.map((part) => [part, `${part}_wav`])) };
  outside(clips, Object.keys(columns));
  return { examples: matched(clips, columns, data_folder), sources: sources.length };
}

function findPairs(clips: Clip[], data_folder: string): Found | undefined {
  if (!folderAmong(clips, 'clean') || !folderAmong(clips, 'noisy')) return undefined;
  outside(clips, ['clean', 'noisy']);
  return { examples: matched(clips, { clean: 'clean_wav', noisy: 'noisy_wav' }, data_folder) };
}

function findNoise(clips: Clip[], data_folder: string): Found | undefined {
  const folder = folderAmong(clips, 'noise', 'noises');
  if (!folderAmong(clips, 'clean') || !folder) return undefined;
  outside(clips, ['clean', folder]);
  const noise = matched(clips, { [folder]: 'wav' }, data_folder).map((each) => ({ ...each, id: `noise/${each.id}` }));
  return { examples: matched(clips, { clean: 'clean_wav' }, data_folder), noise };
}

function findTranscripts(all: Clip[], data_folder: string): Found | undefined {
  const clips = [...byId(all).values()];
  const texts = findTexts(data_folder, clips);
  const examples = clips.flatMap((clip) => {
    const { text, speaker } = texts.get(clip) ?? {};
    const folder = clip.parts.slice(0, -1).find((part) => !CONTAINERS.test(part));
    const label = speaker ?? folder ?? basename(resolve(data_folder));
    const example = { id: idOf(clip), name: nameOf(clip), split: clip.split, label, files: { wav: clip.file } };
    return text ? [{ ...example, fields: { text, speaker: label } }] : [];
  });
  if (examples.length === 0) return undefined;
  leaveOut(pathsOf(clips.filter((clip) => !texts.get(clip)?.text)), 'with no text');
  return { examples };
}

function findRecordings(clips: Clip[]): Found {
  const examples = [...byId(clips)].map(([id, clip]) => ({
    id,
    name: nameOf(clip),
    split: clip.split,
    files: { wav: clip.file },
  }));
  return { examples };
}

export const LAYOUTS = {
  classes: { shown: { 'yes/a.wav, no/b.flac': 'a folder for each of two or more labels' }, find: findLabelled },
  speakers: { shown: { 'alice/a.wav, bob/b.flac': 'a folder for each of two or more speakers' }, find: findLabelled },
  mixtures: { shown: { 'mix/a.wav, s1/a.wav, s2/a.wav': 'mixtures and their sources' }, find: findMixtures },
  pairs: { shown: { 'clean/a.wav, noisy/a.wav': 'speech without and with noise' }, find: findPairs },
  noise: { shown: { 'clean/a.wav, noise/b.wav': 'speech, and noise to mix with it' }, find: findNoise },
  transcripts: {
    shown: {
      'a.wav, a.txt': 'audio with its text beside it, in a folder for each speaker if there are several',
      'metadata.csv, wavs/a.wav': 'lines of name|text',
    },
    find: findTranscripts,
  },
  recordings: { shown: { 'a.wav, any/folder/b.flac': 'audio alone' }, find: findRecordings },
} satisfies Record<string, Layout>;
