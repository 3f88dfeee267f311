import { decode } from '../codec/decode.ts';
import type { ModelInfo } from '../codec/describe.ts';
import { identical } from '../codec/equal.ts';
import {
  isContainer,
  keyIn,
  kindOf,
  MAP,
  fieldsOf,
  textOf,
  type Container,
  type Parts,
  type Value,
} from '../codec/outline.ts';
import { follow } from '../merge/follow.ts';
import { Pairing } from '../merge/pairing.ts';
import { continues, type Tagged } from '../codec/tags.ts';
import { own, put, unescapeName, type Tree } from '../codec/tree.ts';

/**
 * Brings an instance from the state `from`, which it is in and which has been through `recall`, to
 * the state `to`. It works in place all the way down, so that an array or an element that a handler
 * holds stays part of the model.
 */
export function patch(info: ModelInfo, instance: object, from: Tagged, to: Tagged): void {
  follow(from.root, to.root, continues(from, to) ? 'exact' : 'lost');
  new Patcher(info).fields(instance, fieldsOf(from.root), fieldsOf(to.root));
}

class Patcher {
  readonly #info: ModelInfo;

  constructor(info: ModelInfo) {
    this.#info = info;
  }

  fields(object: object, from: Parts, to: Parts): void {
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

  #value(live: unknown, from: Value | undefined, to: Value): unknown {
    if (identical(from, to)) return live;
    const isAlike = isContainer(from) && from.kind === kindOf(to) && Object.isExtensible(live);
    if (!isAlike || this.#info.byPrototype.get(Object.getPrototypeOf(live))?.custom) {
      return this.#decode(to);
    }
    const now = to as Container;
    if (now.isList) this.#list(live as List, from.members, now.members);
    else if (now.kind === MAP) this.#map(live as Map<unknown, unknown>, from.parts, now.parts);
    else this.fields(live as object, fieldsOf(from), fieldsOf(now));
    return live;
  }

  #decode(value: Value): unknown {
    return decode(JSON.parse(textOf(value)) as Tree, this.#info);
  }

  #list(live: List, from: Value[], to: Value[]): void {
    const { source } = new Pairing(from, to).pairSame((element) => element);
    const old = [...live];
    if (Array.isArray(live)) live.length = 0;
    else live.clear();
    to.forEach((member, at) => {
      const index = source[at]!;
      const was = isContainer(member) && !member.replaces ? member.was : undefined;
      const value = was
        ? this.#value(was.live, was, member)
        : this.#value(old[index], from[index], member);
      if (Array.isArray(live)) live.push(value);
      else live.add(value);
    });
  }

  #map(live: Map<unknown, unknown>, from: Parts, to: Parts): void {
    const entries = [...live];
    const old = new Map(Object.keys(from).map((name, at) => [name, entries[at]!]));
    live.clear();
    for (const [name, part] of Object.entries(to)) {
      const [key, value] = old.get(name) ?? [this.#decode(keyIn(name))];
      live.set(key, this.#value(value, from[name], part));
    }
  }
}

type List = unknown[] | Set<unknown>;
