import { messageOf, SessionError } from '../errors.ts';
import { decode, instantiate, isRecord, type Reading } from './decode.ts';
import type { ModelInfo } from './describe.ts';
import { encode } from './encode.ts';
import { equal, pathStep, type Tree } from './tree.ts';

/** A model as a record holds it: its version, a tab, and its tree as JSON. */
export type Entry = string;

/** A model at one moment. An empty one is not stored, but still has its text. */
export interface State {
  readonly entry: Entry;
  readonly empty: boolean;
}

/**
 * What came of reading an entry: an `instance`; nothing, because there is no entry or it is of a
 * newer version; or an `error`, because it is damaged or failed `migrate` or `schema`.
 */
export interface Loaded {
  readonly instance?: object;
  /** Whether the instance encodes to just that entry: nothing was migrated or given a default. */
  readonly exact?: boolean;
  readonly error?: unknown;
}

interface SchemaResult {
  readonly then?: unknown;
  readonly issues?: readonly {
    readonly message: string;
    readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[];
  }[];
}

export function entryOf(info: ModelInfo, instance: object, limit: number = Infinity): Entry {
  return `${info.version}\t${JSON.stringify(encode(info, instance, limit))}`;
}

export function treeOf(entry: Entry): Tree {
  return JSON.parse(entry.slice(entry.indexOf('\t') + 1)) as Tree;
}

export function isNewer(info: ModelInfo, entry: Entry | undefined): boolean {
  return entry !== undefined && Number.parseInt(entry, 10) > info.version;
}

const blankLengths = new WeakMap<ModelInfo, number>();

/** `entry` is the instance's own. */
export function stateOf(info: ModelInfo, instance: object, entry: Entry): State {
  if (info.isEmpty !== undefined) return { entry, empty: Boolean(info.isEmpty.call(instance)) };
  // A default may vary, but not by this much, so most changes need no new instance to compare with.
  if (entry.length > 2 * (blankLengths.get(info) ?? Infinity) + 64) return { entry, empty: false };
  const blank = entryOf(info, info.root.create());
  blankLengths.set(info, blank.length);
  const empty = blank.length === entry.length && equal(treeOf(blank), treeOf(entry));
  return { entry, empty };
}

/** Reads what a store held, which is not to be trusted. */
export function load(info: ModelInfo, entry: Entry | undefined): Loaded {
  if (entry === undefined || isNewer(info, entry)) return {};
  const old = Number.parseInt(entry, 10) !== info.version;
  const reading = { lenient: old, exact: !old };
  let instance: object;
  try {
    instance = revive(info, entry, reading);
  } catch (error) {
    return { error };
  }
  const error = schemaError(info, instance);
  return error === undefined ? { instance, exact: reading.exact } : { error };
}

/** Reads an entry without asking the schema, which states within a request need not satisfy. */
export function revive(info: ModelInfo, entry: Entry, reading?: Reading): object {
  const { model, root } = info;
  const old = reading?.lenient;
  const tree = treeOf(entry);
  let data = entry.includes('$') ? decode(tree, info, reading) : tree;
  if (old) {
    const version = Number.parseInt(entry, 10);
    if (model.migrate === undefined) {
      throw new TypeError(`${info.label} is stored at version ${version}, and has no migrate()`);
    }
    data = synchronous(model.migrate(data as never, version), `${model.name}.migrate`) ?? data;
  }
  if (root.custom !== undefined && isRecord(data) && Object.getPrototypeOf(data) === PLAIN) {
    const defaults = root.custom.toJSON(root.create());
    if (isRecord(defaults)) data = { ...defaults, ...data };
  }
  const instance = instantiate(root, data, reading);
  // What `migrate` made has to be storable, or no later request could get past it.
  if (old) encode(info, instance, Infinity);
  return instance;
}

const PLAIN: object = Object.prototype;

export function schemaError(info: ModelInfo, instance: object): SessionError | undefined {
  const { schema, name } = info.model;
  if (schema === undefined) return undefined;
  const data = info.root.custom === undefined ? instance : info.root.custom.toJSON(instance);
  let result: SchemaResult;
  try {
    result = schema['~standard'].validate(data) as SchemaResult;
  } catch (cause) {
    const message = `The schema of ${info.label} threw: ${messageOf(cause)}`;
    return new SessionError('MODEL_INVALID', message, { cause });
  }
  const [issue] = synchronous(result, `${name}.schema`).issues ?? [];
  if (issue === undefined) return undefined;
  const path = (issue.path ?? [])
    .map((step) => (typeof step === 'object' ? step.key : step))
    .map((key) => pathStep(typeof key === 'number' ? key : String(key)));
  return new SessionError(
    'MODEL_INVALID',
    `${info.label}${path.join('')} does not fit the schema: ${issue.message}`,
  );
}

/** Passes on anything but a promise. */
export function synchronous<T>(result: T, name: string): T {
  const promise = result as PromiseLike<unknown> | null | undefined;
  if (typeof promise?.then !== 'function') return result;
  // Nobody is left to hear it fail, and an unheard rejection would end the process.
  promise.then(undefined, () => {});
  throw new TypeError(`${name} must be synchronous, but it returned a promise`);
}
