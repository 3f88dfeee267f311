import { align, textsOf } from './align.ts';
import { decode } from './decode.ts';
import type { ModelInfo } from './describe.ts';
import {
  byKey,
  equal,
  kindOf,
  own,
  put,
  unescapeName,
  type Fields,
  type Pair,
  type Tree,
} from './tree.ts';

/**
 * Brings an instance from the state `from`, which it is in, to the state `to`. It works in place
 * all the way down, so that an array or an element that a handler holds stays part of the model.
 */
export function patch(info: ModelInfo, instance: object, from: Fields, to: Fields): void {
  const fields = instance as Record<string, unknown>;
  for (const name of Object.keys(from)) {
    if (!Object.hasOwn(to, name)) delete fields[unescapeName(name)];
  }
  for (const name of Object.keys(to)) {
    const live = own(fields, unescapeName(name));
    const value = patched(info, live, own(from, name), to[name]!);
    if (!Object.is(value, live) || !Object.hasOwn(from, name))
      put(fields, unescapeName(name), value);
  }
}

function patched(info: ModelInfo, live: unknown, from: Tree | undefined, to: Tree): unknown {
  if (equal(from, to)) return live;
  const kind = kindOf(to);
  const custom = kind.startsWith('class') && info.byName.get((to as Fields).n as string)!.custom;
  if (kind === 'value' || kind !== kindOf(from) || custom || !Object.isExtensible(live)) {
    return decode(to, info);
  }
  if (kind === 'array') return patchArray(info, live as unknown[], from as Tree[], to as Tree[]);
  const [before, after] = [from, to].map((tree) => (kind === 'object' ? tree : (tree as Fields).v));
  if (kind === 'Set') patchSet(info, live as Set<unknown>, before as Tree[], after as Tree[]);
  else if (kind === 'Map') patchMap(info, live as LiveMap, before as Pair[], after as Pair[]);
  else patch(info, live as object, before as Fields, after as Fields);
  return live;
}

type LiveMap = Map<unknown, unknown>;

function patchArray(info: ModelInfo, live: unknown[], from: Tree[], to: Tree[]): unknown[] {
  const { source } = align(from, textsOf(from), to);
  const old = live.splice(0);
  to.forEach((item, at) => live.push(patched(info, old[source[at]!], from[source[at]!], item)));
  return live;
}

function patchSet(info: ModelInfo, live: Set<unknown>, from: Tree[], to: Tree[]): void {
  const old = byKey([...live], (_member, at) => from[at]!);
  live.clear();
  for (const [text, member] of byKey(to, (item) => item)) {
    live.add(old.has(text) ? old.get(text) : decode(member, info));
  }
}

function patchMap(info: ModelInfo, live: LiveMap, from: Pair[], to: Pair[]): void {
  const entries = [...live].map(([key, value], at) => ({ key, value, was: from[at]! }));
  const old = byKey(entries, ({ was }) => was[0]);
  live.clear();
  for (const [text, [key, value]] of byKey(to, (pair) => pair[0])) {
    const entry = old.get(text);
    live.set(
      entry ? entry.key : decode(key, info),
      patched(info, entry?.value, entry?.was[1], value),
    );
  }
}
