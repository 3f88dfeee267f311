import { decode } from './decode.ts';
import type { ModelInfo } from './describe.ts';
import { liveOf } from './imprint.ts';
import { labelOf, Pairing } from './pairing.ts';
import { continues, identical, type Tagged } from './tags.ts';
import {
  byKey,
  elementsOf,
  isContainer,
  kindOf,
  membersOf,
  own,
  put,
  unescapeName,
  type Fields,
  type Pair,
  type Tree,
} from './tree.ts';

/**
 * Brings an instance from the state `from`, which it is in and which has been through `recall`, to
 * the state `to`. It works in place all the way down, so that an array or an element that a handler
 * holds stays part of the model.
 */
export function patch(info: ModelInfo, instance: object, from: Tagged, to: Tagged): void {
  new Patcher(info, from, to).fields(instance, from.tree as Fields, to.tree as Fields);
}

class Patcher {
  readonly #info: ModelInfo;
  readonly #tags: 'exact' | 'lost';
  /** For finding an element that has moved to another list. */
  readonly #elements: Map<string, Tree>;

  constructor(info: ModelInfo, from: Tagged, to: Tagged) {
    this.#info = info;
    this.#tags = continues(from, to) ? 'exact' : 'lost';
    this.#elements = new Map(elementsOf(from.tree).map((element) => [labelOf(element), element]));
  }

  fields(object: object, from: Fields, to: Fields): void {
    const fields = object as Record<string, unknown>;
    for (const name of Object.keys(from)) {
      if (!Object.hasOwn(to, name)) delete fields[unescapeName(name)];
    }
    for (const name of Object.keys(to)) {
      const live = own(fields, unescapeName(name));
      const value = this.#value(live, own(from, name), to[name]!);
      if (!Object.is(value, live) || !Object.hasOwn(from, name)) {
        put(fields, unescapeName(name), value);
      }
    }
  }

  #value(live: unknown, from: Tree | undefined, to: Tree): unknown {
    if (identical(from, to)) return live;
    const kind = kindOf(to);
    const { n: name, v: content } = isContainer(to) ? (to as Fields) : ({} as Fields);
    const converts = kind.startsWith('class') && this.#info.byName.get(name as string)!.custom;
    if (kind === 'value' || kind !== kindOf(from) || converts || !Object.isExtensible(live)) {
      return decode(to, this.#info);
    }
    const old = (from as Fields).v;
    if (kind === 'array' || kind === 'Set')
      this.#list(live as List, membersOf(from)!, membersOf(to)!);
    else if (kind === 'Map')
      this.#map(live as Map<unknown, unknown>, old as Pair[], content as Pair[]);
    else if (kind === 'object') this.fields(live as object, from as Fields, to as Fields);
    else this.fields(live as object, old as Fields, content as Fields);
    return live;
  }

  #list(live: List, from: Tree[], to: Tree[]): void {
    const { source } = new Pairing(from, to)
      .pairLabels(from.map(labelOf), to.map(labelOf))
      .pairUntagged(this.#tags);
    const old = [...live];
    if (Array.isArray(live)) live.length = 0;
    else live.clear();
    to.forEach((member, at) => {
      const index = source[at]!;
      const moved = index < 0 ? this.#elements.get(labelOf(member)) : undefined;
      const value = moved
        ? this.#value(liveOf(moved), moved, member)
        : this.#value(old[index], from[index], member);
      if (Array.isArray(live)) live.push(value);
      else live.add(value);
    });
  }

  #map(live: Map<unknown, unknown>, from: Pair[], to: Pair[]): void {
    const entries = [...live].map(([key, value], at) => ({ key, value, was: from[at]! }));
    const old = byKey(entries, ({ was }) => was[0]);
    live.clear();
    for (const [text, [key, value]] of byKey(to, (pair) => pair[0])) {
      const entry = old.get(text);
      live.set(
        entry ? entry.key : decode(key, this.#info),
        this.#value(entry?.value, entry?.was[1], value),
      );
    }
  }
}

type List = unknown[] | Set<unknown>;
