import { messageOf, SessionError } from '../base/errors.ts';
import { decode, instantiate, isRecord, type Reading } from './decode.ts';
import type { ModelInfo } from './describe.ts';
import { encode } from './encode.ts';
import { equal } from './equal.ts';
import { outline, type Value } from './outline.ts';
import { pathStep, type Tree } from './tree.ts';

/** A model's version, a tab, and its tree as JSON. */
export type Body = string;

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

/** The entry of an instance, without tags. */
export function entryOf(info: ModelInfo, instance: object, limit: number = Infinity): Body {
  return bodyFrom(info, encode(info, instance, limit));
}

export function bodyFrom(info: ModelInfo, tree: Tree): Body {
  return `${info.version}\t${JSON.stringify(tree)}`;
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

/** The body of a new instance of each model, as it was first seen. `null`: it follows the clock. */
const blanks = new WeakMap<ModelInfo, Body | null>();

/** Whether a model is not worth storing. Its instance is only asked for if it has `isEmpty()`. */
export function isEmpty(info: ModelInfo, body: Body, instance: () => object): boolean {
  if (info.isEmpty !== undefined) return Boolean(info.isEmpty.call(instance()));
  const first = blanks.get(info);
  // A default may vary, but not by this much, so most changes need no new instance to compare with.
  if (first === null || body.length > 2 * (first?.length ?? Infinity) + 64) return false;
  const blank = entryOf(info, info.root.create());
  const times = timesIn(blank);
  const followsClock =
    first === undefined
      ? times.some(isRecent) || (times.length > 0 && blank !== nextBlank(info))
      : times.length > 0 && first !== blank;
  blanks.set(info, followsClock ? null : (first ?? blank));
  if (followsClock) return false;
  return holdTheSame(blank, body);
}

/** Milliseconds or seconds since 1970, or an ISO date. */
const TIMES = /\b(?:\d{13}|\d{10})\b|\b\d{4}-\d\d-\d\d/g;
const TWO_DAYS = 2 * 86_400_000;

function timesIn(body: Body): number[] {
  const texts = body.match(TIMES) ?? [];
  return texts.map((text) =>
    text.includes('-') ? Date.parse(text) : Number(text.padEnd(13, '0')),
  );
}

/** Two instances made in one tick of the clock are equal, so comparing them would not show this. */
function isRecent(time: number): boolean {
  return Math.abs(time - Date.now()) < TWO_DAYS;
}

/** The body of a new instance in the next millisecond. It gives up on a clock that stands still. */
function nextBlank(info: ModelInfo): Body {
  const now = Date.now();
  for (let looks = 0; looks < 100_000 && Date.now() === now;) looks++;
  return entryOf(info, info.root.create());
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
