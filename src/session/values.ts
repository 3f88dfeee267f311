import { isRecord } from '../codec/decode.ts';
import { own, put } from '../codec/tree.ts';
import type { Model } from '../contract/model.ts';
import { dictionary, type Models } from './built-in.ts';
import type { ValueKey, Values } from '../contract/session.ts';

type Bag = Record<string, unknown>;

const ROOT = dictionary<unknown>('~values', { label: 'values' });

/** Segment names may come from users, so only so many of their classes are kept for reuse. */
const segments = new Map<string, Model<Bag>>();
const KEPT_SEGMENTS = 1000;

function modelOf(segment: string | undefined): Model<Bag> {
  if (segment === undefined) return ROOT;
  let model = segments.get(segment);
  if (model === undefined) {
    model = dictionary(`~values:${segment}`, {
      label: `segment(${JSON.stringify(segment)}).values`,
    });
    if (segments.size < KEPT_SEGMENTS) segments.set(segment, model);
  }
  return model;
}

export class ValueBag implements Values {
  readonly #models: Models;
  readonly #model: Model<Bag>;
  readonly #separator: string | undefined;

  constructor(models: Models, segment: string | undefined, separator: string | undefined) {
    this.#models = models;
    this.#model = modelOf(segment);
    this.#separator = separator;
  }

  get<T>(key: ValueKey, fallback?: unknown): T {
    const [holder, name] = this.#locate(key);
    return (holder !== undefined && Object.hasOwn(holder, name) ? holder[name] : fallback) as T;
  }

  has(key: ValueKey): boolean {
    const [holder, name] = this.#locate(key);
    return holder !== undefined && Object.hasOwn(holder, name);
  }

  keys(): string[] {
    return Object.keys(this.all());
  }

  all(): Bag {
    return { ...this.#models.find(this.#model) };
  }

  set(key: ValueKey, value: unknown): void {
    this.#models.willWrite('values.set');
    const path = this.#path(key);
    let holder = this.#models.get(this.#model);
    for (const name of path.slice(0, -1)) {
      if (own(holder, name) === undefined) put(holder, name, {});
      const next = holder[name];
      if (!isPlain(next)) {
        throw new TypeError(
          `Cannot set ${JSON.stringify(path)}: ${JSON.stringify(name)} holds something other than a plain object`,
        );
      }
      holder = next;
    }
    put(holder, path.at(-1)!, value);
  }

  assign(values: Readonly<Bag>): void {
    if (!isPlain(values)) throw new TypeError('values.assign() needs a plain object');
    for (const [key, value] of Object.entries(values)) this.set(key, value);
  }

  remove<T>(key: ValueKey): T | undefined {
    this.#models.willWrite('values.remove');
    const [holder, name] = this.#locate(key);
    if (holder === undefined) return undefined;
    const value = own(holder, name);
    delete holder[name];
    return value as T | undefined;
  }

  clear(): void {
    this.#models.willWrite('values.clear');
    const bag = this.#models.find(this.#model) ?? {};
    for (const name of Object.keys(bag)) delete bag[name];
  }

  #path(key: ValueKey): readonly string[] {
    if (typeof key === 'string') return this.#separator ? key.split(this.#separator) : [key];
    if (Array.isArray(key) && key.length > 0 && key.every((name) => typeof name === 'string')) {
      return key;
    }
    throw new TypeError('A key must be a string, or a path of one or more strings');
  }

  /** The object that would hold the key, if there is one, and the key's name in it. */
  #locate(key: ValueKey): [Bag | undefined, string] {
    const path = this.#path(key);
    let holder = this.#models.find(this.#model);
    for (const name of path.slice(0, -1)) {
      const next = holder && own(holder, name);
      holder = isPlain(next) ? next : undefined;
    }
    return [holder, path.at(-1)!];
  }
}

function isPlain(value: unknown): value is Bag {
  return isRecord(value) && Object.prototype.toString.call(value) === '[object Object]';
}
