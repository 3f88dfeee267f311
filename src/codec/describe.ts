import { checkFunction, wholeNumber } from '../base/check-options.ts';
import { hiddenState } from './hidden-state.ts';
import type { Converter, Model } from '../contract/model.ts';

/** A model's own class, or one that it declares. */
export interface ClassInfo {
  readonly name: string;
  /** An instance with its defaults, for stored fields to be laid over. */
  create(): object;
  /** The names of its methods and of its getters without setters, which no stored field may take. */
  readonly computed: ReadonlySet<string>;
  /** Its instances are simple values, which are never merged piece by piece. */
  readonly whole?: true;
  readonly standsInFor?: 'fields' | 'data' | 'whole';
  /** Present if the class converts itself, or was declared with converters. */
  readonly custom:
    | { toJSON(instance: object): unknown; fromJSON(data: unknown): object }
    | undefined;
}

/** All that is worked out once about a model. */
export interface ModelInfo {
  readonly model: Model;
  /** The key as JSON, which is how a record holds it. */
  readonly slot: string;
  /** What messages and events call it. */
  readonly label: string;
  readonly version: number;
  /** Losing a change to it fails no request. */
  readonly expendable: boolean;
  /** Drops what an instance may lose, before it is stored. */
  readonly trim: Trim | undefined;
  readonly root: ClassInfo;
  /** These gain the classes of the model's copies, and stand-ins for classes that it lacks. */
  readonly byName: Map<string, ClassInfo>;
  readonly byPrototype: Map<unknown, ClassInfo>;
  /** Whether it, or a class in it, is stored through `toJSON` or a converter. */
  converts: boolean;
  readonly isEmpty: ((this: object) => unknown) | undefined;
}

interface AnyClass {
  new (): object;
  readonly prototype: { toJSON?: unknown; isEmpty?: unknown };
  readonly types?: Readonly<Record<string, unknown>>;
  readonly fromJSON?: unknown;
}

/** Marks the library's own models, which alone may have a key that starts with `~`. */
export const BUILT_IN: unique symbol = Symbol.for('session-models.built-in');

type Trim = (instance: object, maxSize: number) => void;

/** What the library's own models say of themselves. */
export interface Traits {
  readonly label: string;
  readonly expendable?: true;
  readonly trim?: Trim;
}

interface BuiltIn {
  readonly [BUILT_IN]?: Traits;
}

const known = new WeakMap<object, ModelInfo>();

/** Checks a model on first use. */
export function describe(model: Model): ModelInfo {
  let info = known.get(model);
  if (info === undefined) known.set(model, (info = inspect(model)));
  return info;
}

/**
 * Says whether two classes with one key are one model, and if so lets each store the classes that the
 * other declares. A dev server may use a class beside its edited self, which has its name. A second
 * bundle makes a copy, which may have any name but has the same members.
 */
export function unite(a: ModelInfo, b: ModelInfo): boolean {
  if (copies.get(a)?.has(b)) return true;
  const { name } = a.model;
  if (!(name === b.model.name && name.length > 2) && membersOf(a) !== membersOf(b)) return false;
  for (const [to, from] of [
    [a, b],
    [b, a],
  ] as const) {
    for (const [prototype, type] of from.byPrototype) {
      if (!to.byPrototype.has(prototype)) to.byPrototype.set(prototype, type);
    }
    for (const [stored, type] of from.byName)
      if (!to.byName.has(stored)) to.byName.set(stored, type);
    to.converts ||= from.converts;
  }
  copies.set(a, (copies.get(a) ?? new WeakSet()).add(b));
  return true;
}

const copies = new WeakMap<ModelInfo, WeakSet<ModelInfo>>();

function membersOf({ root, version }: ModelInfo): string {
  return JSON.stringify([version, Object.keys(root.create()), [...root.computed]]);
}

function computedIn(type: AnyClass): Set<string> {
  const computed = new Set<string>();
  const seen = new Set(['constructor']);
  let at: object = type.prototype ?? Object.prototype;
  // The end of the chain is `Object.prototype`, whose names are free for fields.
  for (; Object.getPrototypeOf(at) !== null; at = Object.getPrototypeOf(at) as object) {
    for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(at))) {
      const takesValue =
        member.set !== undefined || (member.writable && typeof member.value !== 'function');
      if (!seen.has(name) && !takesValue) computed.add(name);
      seen.add(name);
    }
  }
  return computed;
}

/**
 * For a stored class that the model does not declare, as after a rollback. Its instances have the
 * stored fields, or hold other content as `data`, and are stored again as they came.
 */
export function standIn(
  info: ModelInfo,
  name: string,
  holds: 'fields' | 'data' | 'whole',
): ClassInfo {
  for (const type of info.byPrototype.values()) {
    if (type.name === name && type.standsInFor === holds) return type;
  }
  class Undeclared {
    declare data: unknown;
  }
  const create = (): Undeclared => new Undeclared();
  const custom = {
    toJSON: (instance: object) => (instance as Undeclared).data,
    fromJSON: (data: unknown) => Object.assign(create(), { data }),
  };
  const type: ClassInfo = {
    name,
    create,
    computed: new Set(),
    standsInFor: holds,
    custom: holds === 'fields' ? undefined : custom,
    ...(holds === 'whole' && { whole: true }),
  };
  info.byPrototype.set(Undeclared.prototype, type);
  return type;
}

function inspect(model: Model & BuiltIn): ModelInfo {
  if (typeof model !== 'function') {
    throw new TypeError(`A model must be a class with a static key; got ${typeof model}`);
  }
  const builtIn = model[BUILT_IN];
  const { key, name, version = 1, schema } = model;
  if (typeof key !== 'string' || key === '') {
    throw new TypeError(`The model ${name} needs a key: static readonly key = 'some-name'`);
  }
  if (key.startsWith('~') && builtIn === undefined) {
    throw new TypeError(`${name}.key may not start with "~", which is reserved`);
  }
  for (const method of ['migrate', 'merge'] as const) {
    if (model[method] !== undefined) checkFunction(model[method], `${name}.${method}`);
  }
  if (schema !== undefined && typeof schema['~standard']?.validate !== 'function') {
    throw new TypeError(`${name}.schema must be a Standard Schema (Zod, Valibot, ArkType)`);
  }
  const type = model as unknown as AnyClass;
  const { isEmpty } = type.prototype;
  const root = {
    name: key,
    create: () => new model(),
    computed: computedIn(type),
    custom: customOf(type),
  };
  const declared = declaredIn(type);
  return {
    model,
    slot: JSON.stringify(key),
    label: builtIn?.label ?? key,
    version: wholeNumber(version, `${name}.version`),
    expendable: builtIn?.expendable ?? false,
    trim: builtIn?.trim,
    root,
    ...declared,
    converts: [root, ...declared.byName.values()].some(({ custom }) => custom !== undefined),
    isEmpty: typeof isEmpty === 'function' ? (isEmpty as () => unknown) : undefined,
  };
}

/** A declared class may declare more. */
function declaredIn(model: AnyClass): Pick<ModelInfo, 'byName' | 'byPrototype'> {
  const byName = new Map<string, ClassInfo>();
  const byPrototype = new Map<unknown, ClassInfo>();
  const types = new Map<string, unknown>();
  const holders = new Set([model]);
  for (const holder of holders) {
    for (const [name, value] of Object.entries(holder.types ?? {})) {
      const where = `${holder.name}.types.${name}`;
      const converter = isConverter(value) ? value : undefined;
      const type = (converter === undefined ? value : converter.type) as AnyClass;
      checkFunction(type, converter === undefined ? where : `${where}.type`);
      if ((types.get(name) ?? type) !== type) {
        throw new TypeError(`${model.name} holds two different classes under the name "${name}"`);
      }
      if (types.has(name)) continue;
      const [create, computed] = [creatorOf(type), computedIn(type)];
      const info: ClassInfo =
        converter === undefined
          ? { name, create, computed, custom: customOf(type) }
          : { name, create, computed, custom: customFrom(converter, where), whole: true };
      types.set(name, type);
      byName.set(name, info);
      if (!byPrototype.has(type.prototype)) byPrototype.set(type.prototype, info);
      if (converter === undefined) holders.add(type);
    }
  }
  return { byName, byPrototype };
}

function isConverter(value: unknown): value is Converter {
  return typeof value === 'object' && value !== null;
}

function customFrom(converter: Converter, where: string): ClassInfo['custom'] {
  for (const method of ['encode', 'decode'] as const) {
    checkFunction(converter[method], `${where}.${method}`);
  }
  return {
    toJSON: (instance) => converter.encode(instance as never),
    fromJSON(data) {
      const instance = converter.decode(data as never);
      if (instance instanceof (converter.type as AnyClass)) return instance;
      throw new TypeError(`${where}.decode() must return an instance of its type`);
    },
  };
}

/** A nested class may insist on arguments. It then comes back without its constructor running. */
function creatorOf(type: AnyClass): () => object {
  let constructs = true;
  return () => {
    try {
      if (constructs) return new type();
    } catch {
      constructs = false;
    }
    return Object.create(type.prototype) as object;
  };
}

function customOf(type: AnyClass): ClassInfo['custom'] {
  const { fromJSON } = type;
  const { toJSON } = type.prototype;
  if (typeof toJSON === 'function' && typeof fromJSON === 'function') {
    return {
      toJSON: (instance) => toJSON.call(instance) as unknown,
      fromJSON(data) {
        const instance: unknown = fromJSON.call(type, data);
        if (instance instanceof type) return instance;
        throw new TypeError(`${type.name}.fromJSON() must return an instance of ${type.name}`);
      },
    };
  }
  const reason = hiddenState(type);
  if (reason === undefined) return undefined;
  throw new TypeError(
    `${type.name} ${reason}, so its state cannot be read. Give it toJSON() and static fromJSON(), ` +
      'or declare it in static types as { type, encode, decode }',
  );
}
