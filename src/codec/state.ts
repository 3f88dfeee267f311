import { messageOf, SessionError } from '../base/errors.ts';
import { isFarFromBlank, steadyBlank } from './blank.ts';
import { decode, instantiate, isRecord, type Reading } from './decode.ts';
import type { ModelInfo } from './describe.ts';
import { encode, entryOf, type Body } from './encode.ts';
import { equal } from './equal.ts';
import { outline, type Value } from './outline.ts';
import { pathStep, type Tree } from './tree.ts';

export { entryOf, type Body };

/** A model as a record holds it: its body, after a line of tags if it has any. */
export type Entry = string;

/**
 * What came of reading an entry: an `instance`; nothing, because there is no entry or it is of a
 * newer version; or an `error`, because it is damaged or failed `migrate` or `schema`.
 */
export interface Loaded {
  readonly instance?: object;
  /** Whether the instance encodes to just the entry: nothing was migrated or given a default. */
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

export function bodyOf(entry: Entry): Body {
  return entry[0] === '#' ? entry.slice(entry.indexOf('\t') + 1) : entry;
}

function jsonOf(entry: Entry): string {
  const body = bodyOf(entry);
  return body.slice(body.indexOf('\t') + 1);
}

/** Without its tags. */
export function outlineOf(entry: Entry): Value {
  return outline(jsonOf(entry));
}

/** Whether the two hold equal data, whatever their tags and the order of their fields. */
export function holdTheSame(a: Entry, b: Entry): boolean {
  return bodyOf(a).length === bodyOf(b).length && equal(outlineOf(a), outlineOf(b));
}

/** Whether it holds nothing but plain JSON. Looking for the rare character first is far quicker. */
export function isPlain(entry: Entry): boolean {
  return !entry.includes('$') || !entry.includes('"$');
}

export function versionOf(entry: Entry): number {
  return Number.parseInt(bodyOf(entry), 10);
}

export function isNewer(info: ModelInfo, entry: Entry | undefined): boolean {
  return entry !== undefined && versionOf(entry) > info.version;
}

/** Whether a model is not worth storing. Its instance is only asked for if it has `isEmpty()`. */
export function isEmpty(info: ModelInfo, body: Body, instance: () => object): boolean {
  if (info.isEmpty !== undefined) return Boolean(info.isEmpty.call(instance()));
  if (isFarFromBlank(info, body)) return false;
  const blank = steadyBlank(info);
  return blank !== undefined && holdTheSame(blank, body);
}

/** Whether loading `entry` as `body` filled in a default that the next load may fill in otherwise. */
export function gainedRandomDefault(info: ModelInfo, entry: Entry, body: Body): boolean {
  const hasGrown = body.length > bodyOf(entry).length && versionOf(entry) === info.version;
  return hasGrown && steadyBlank(info) === undefined;
}

/** Reads what a store held, which is not to be trusted. */
export function load(info: ModelInfo, entry: Entry | undefined): Loaded {
  if (entry === undefined) return {};
  const body = bodyOf(entry);
  const version = versionOf(body);
  if (version > info.version) return {};
  const old = version !== info.version;
  const reading = { lenient: old, exact: !old };
  let instance: object;
  try {
    instance = revive(info, body, reading);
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
  const tree = JSON.parse(jsonOf(entry)) as Tree;
  let data = isPlain(entry) ? tree : decode(tree, info, reading);
  if (old) {
    const version = versionOf(entry);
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
