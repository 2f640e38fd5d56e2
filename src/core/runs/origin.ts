// `--pretrained`: the configuration of a run that starts from a trained model, at its first start and at a resume.
import { join } from 'node:path';
import type { ComponentTable } from '../../support/component.ts';
import { InputError } from '../../support/errors.ts';
import { realPath } from '../../support/inside.ts';
import { listCheckpoints } from '../checkpoints/store.ts';
import { Configuration, type Grafted } from '../hparams/configuration.ts';
import type { CallNode } from '../hparams/nodes.ts';
import type { Override } from '../hparams/overrides.ts';
import { PretrainedModel, requireTask } from '../models/description.ts';
import { openModelFolder } from '../models/folder.ts';
import { locateSource } from '../models/source.ts';
import { adopter } from './adopt.ts';
import { listChanges } from './changes.ts';
import { type OriginRecord, readRunInfo } from './folder.ts';
import { HYPERPARAMS_FILE, outputFolderOf, saveFolderOf } from './places.ts';
import type { Recipe } from './recipe.ts';
import type { Tuning, TuningPlan } from './tuning.ts';

/** Where a run comes from. */
export interface Origin {
  record: OriginRecord;
  /** What to copy and to load. A run that resumes has all that in its own folder. */
  start?: {
    /** A line for each plain key of the YAML file that now has another value. */
    changes: string[];
    files: [name: string, path: string][];
    /** Each weight file, with the key of its object in the run's configuration. */
    weights: { key: string[]; file: string }[];
    rows: TuningPlan<never>['rows'];
  };
}

export interface Request {
  recipe: Recipe<unknown>;
  recipeFile: string;
  /** The YAML file, without the flags. */
  file: Configuration;
  flags: readonly Override[];
  registry: ComponentTable;
  trustCode: boolean;
  testOnly: boolean;
}

/** They say where and on what this run works, so a model's keys that refer to them get this run's. */
const runKeys = ['output_folder', 'save_folder', 'data_folder', 'seed'];

/** The file, with the keys of `donor` that `record` lists, then the recipe's values, and the user's own last. */
function merge(
  request: Request,
  donor: Configuration,
  record: OriginRecord,
  adopt: (call: CallNode) => CallNode,
): Grafted {
  const { file, recipe, flags } = request;
  const { schema } = recipe;
  const grafted = file.graft(donor, {
    takes: record.takes.map((places) => places.map((key) => key.split('.'))).map((from) => ({ to: from[0], from })),
    keeps: [...runKeys, ...record.keeps],
    isRead: (key) => schema === undefined || key in schema.shape,
    adopt,
  });
  const values = Object.entries(record.values).map(([key, value]) => ({ key, value }));
  const config = grafted.config.with(values);
  // A file that names the model and includes the architecture from another has the last word on what it sets itself.
  const files = [file.file, file.placeOf('pretrained')?.file].filter((name) => name && !grafted.replacedIn.has(name));
  const isOwn = (key: string): boolean => file.has('pretrained') && files.includes(file.placeOf(key)?.file);
  const isReplaced = (key: string): boolean => config.has(key) && config.placeOf(key) !== file.placeOf(key);
  const given = file.with(flags, { skipUnknown: true });
  const own = file
    .keys()
    .filter((key) => isOwn(key) && isReplaced(key))
    .map((key) => ({ key, value: given.value(key) ?? undefined }))
    .filter(({ value }) => value !== undefined);
  return { ...grafted, config: config.with([...own, ...flags, { key: 'pretrained', value: record.source }]) };
}

/** The configuration of a run that starts from the model `source`, and what it has to load. */
async function startFrom(
  source: string,
  tuning: Tuning<unknown>,
  request: Request,
): Promise<{ config: Configuration; origin: Origin }> {
  const { recipe, file, flags, registry, trustCode, testOnly } = request;
  const folder = await locateSource(source);
  const opened = openModelFolder(folder, registry, trustCode);
  requireTask(source, opened, tuning.tasks ?? [recipe.task]);
  const found = opened.weights();
  const model = new PretrainedModel(source, folder, { ...opened, weights: () => found });
  const given = file.with(flags, { skipUnknown: true });
  const plan = await tuning.plan(model, given, { testOnly });
  const record: OriginRecord = {
    source,
    folder: realPath(folder),
    takes: plan.takes.map((places) => [places].flat()),
    keeps: plan.keeps ?? [],
    // The file's own warm start, under SpeechBrain's name for it, would replace the model's weights.
    values: { ...(file.has('pretrained_separator') && { pretrained_separator: null }), ...plan.values },
  };
  const { config, pathOf } = merge(request, opened.config, record, adopter(folder, request, false));
  const weights = found.parts.flatMap(({ key: theirs, file }) => {
    const key = pathOf(theirs);
    return key && config.target(key) !== undefined ? [{ key, file }] : [];
  });
  if (weights.length === 0) {
    const [has, takes] = [found.parts.map(({ name }) => name), record.takes.map(([key]) => key)];
    throw new InputError(
      `${source} has no weights that this recipe can use. It has ${has.join(', ') || 'none'}; the recipe takes ${takes.join(', ')}.`,
    );
  }
  const files = (plan.files ?? []).flatMap((entry): [string, string][] => {
    const [name, path] = typeof entry === 'string' ? [entry, model.file(entry)] : entry;
    return path === undefined ? [] : [[name, path]];
  });
  const plain = given.keys().filter((key) => given.isLiteral(key) && config.isLiteral(key));
  const [was, now] = [given, config].map((each) => Object.fromEntries(plain.map((key) => [key, each.value(key)])));
  const changes = listChanges(was, now);
  return { config, origin: { record, start: { changes, files, weights, rows: plan.rows } } };
}

/** The run in `folder` goes on with the architecture that it saved, so the model that it started from may be gone. */
function resume(folder: string, record: OriginRecord, request: Request): { config: Configuration; origin: Origin } {
  const saved = new Configuration(join(folder, HYPERPARAMS_FILE), { registry: request.registry, confineTo: [folder] });
  const asSaved = { ...record, takes: record.takes.map(([key]) => [key]) };
  return { config: merge(request, saved, asSaved, adopter(folder, request, true)).config, origin: { record } };
}

/** Whether `pretrained` means a model to tune. A file that refers to the key, or builds it, has a use of its own for it. */
export function namesModel(file: Configuration): boolean {
  return !file.refersTo('pretrained') && (file.isOpen('pretrained') || !file.target('pretrained'));
}

/** The configuration of the run that `request` starts or resumes, if that run comes from a trained model. */
export async function findOrigin(
  tuning: Tuning<unknown>,
  request: Request,
): Promise<{ config: Configuration; origin: Origin } | undefined> {
  const given = request.file.with(request.flags, { skipUnknown: true });
  const source = given.isOpen('pretrained') ? null : (given.value('pretrained') ?? null);
  if (source !== null && typeof source !== 'string') {
    throw given.error('pretrained', 'expected a run folder, a SpeechBrain model folder or a Hugging Face name.');
  }
  if (source === null && !given.isOpen('pretrained')) return undefined;
  const folder = outputFolderOf(given);
  const begun = given.value('debug') !== true && listCheckpoints(saveFolderOf(given)).length > 0;
  const record = begun ? readRunInfo(folder)?.pretrained : undefined;
  const same = source === null || source === record?.source || realPath(source) === record?.folder;
  if (begun && source !== null && !(record && same)) {
    const kind = record ? `a run that started from ${record.source}` : 'a run that was trained from scratch';
    throw new InputError(`${folder} holds ${kind}. To tune ${source}, choose another --output_folder.`);
  }
  const found = record
    ? resume(folder, record, request)
    : source === null
      ? undefined
      : await startFrom(source, tuning, request);
  // The folder is known before the model is, so a key of the model that is part of its name does not move it.
  const moved = found && outputFolderOf(found.config) !== folder;
  return moved ? { ...found, config: found.config.with([{ key: 'output_folder', value: folder }]) } : found;
}
