// Random requests, and what they would make of a value if they ran one after the other. This knows
// nothing of the merge. It gives each object a name, which the library never sees.
import { Random } from '../simulation/random.ts';

export class Item {
  kind = 'item';
}

/** An operation finds its objects by name, and does nothing if one of them is gone. */
export type Operation = (world: Named) => void;

const isObject = (value: unknown): value is any => typeof value === 'object' && value !== null;
const isList = (value: unknown) => Array.isArray(value) || value instanceof Set;
const isItem = (value: unknown) => isObject(value) && !isList(value) && !(value instanceof Map);

function childrenOf(value: any): any[] {
  if (isList(value) || value instanceof Map) return [...value.values()];
  return Object.keys(value)
    .toSorted()
    .map((key) => value[key]);
}

/** Every object in a value, each with what holds it. */
export function objectsIn(value: any, holder?: any): [object: any, holder: any][] {
  if (!isObject(value)) return [];
  return [[value, holder], ...childrenOf(value).flatMap((child) => objectsIn(child, value))];
}

/** A value whose objects have names. */
export class Named {
  readonly root: any;
  readonly names = new Map<object, string>();

  constructor(root: any, prefix = 'old') {
    this.root = root;
    this.name(root, prefix);
  }

  name<T>(value: T, prefix: string): T {
    for (const [at, [object]] of objectsIn(value).entries()) this.names.set(object, prefix + at);
    return value;
  }

  find(name: string) {
    return objectsIn(this.root).find(([object]) => this.names.get(object) === name) ?? [];
  }
}

/** Some shapes have equal twins, some have keys that repeat, and some nest. */
const SHAPES: ((random: Random, inner: () => any[]) => any)[] = [
  () => ({ done: false }),
  (random) => ({ x: random.whole(0, 1), y: 0 }),
  (random) => ({ productId: random.pick(['tea', 'tv']), quantity: 1 }),
  (random) => ({ type: 'view', at: random.whole(0, 3) }),
  (random) => ({ id: random.next() }),
  () => new Item(),
  (_random, inner) => ({ title: 'group', items: inner() }),
  (_random, inner) => ({ members: new Set(inner()) }),
  (_random, inner) => ({ byName: new Map([['a', inner()]]) }),
  (_random, inner) => inner(),
];

/** The same value for the same seed. */
export function valueFrom(seed: number) {
  const random = new Random(seed);
  const list = (depth: number): any[] => {
    const shape = random.pick(depth < 2 ? SHAPES : SHAPES.slice(0, 6));
    return Array.from({ length: random.whole(0, 4 - depth) }, () =>
      shape(random, () => list(depth + 1)),
    );
  };
  return {
    list: list(0),
    set: new Set(list(1)),
    lists: new Map([
      ['a', list(1)],
      ['b', list(2)],
    ]),
  };
}

function refill(list: any, members: any[]) {
  if (Array.isArray(list)) return void list.splice(0, Infinity, ...members);
  list.clear();
  for (const member of members) list.add(member);
}

/** Puts `next` where `old` stands in `holder`. */
function replace(holder: any, old: any, next: any) {
  if (holder instanceof Map) holder.forEach((value, key) => value === old && holder.set(key, next));
  else for (const key of Object.keys(holder)) if (holder[key] === old) holder[key] = next;
}

export const IN_PLACE = ['edit', 'edit', 'push', 'unshift', 'remove', 'remove'] as const;
export const REORDERING = ['sort', 'insert'] as const;
export const COPYING = ['filter', 'spread', 'map', 'assign'] as const;
export type Kind = (typeof IN_PLACE | typeof REORDERING | typeof COPYING)[number] | 'move';

/** One operation on what a request sees. `stamp` is a value that is used nowhere else. */
export function draw(random: Random, kind: Kind, seen: Named, stamp: string): Operation {
  const objects = objectsIn(seen.root).slice(1);
  const pick = (test: (object: any, holder: any) => boolean) => {
    const found = objects.filter(([object, holder]) => test(object, holder));
    return found.length === 0 ? 'none' : seen.names.get(random.pick(found)[0])!;
  };
  const list = pick(
    (object, holder) => isList(object) && (!COPYING.includes(kind as never) || !isList(holder)),
  );
  const member = pick((object, holder) => isList(holder) && (kind !== 'map' || isItem(object)));
  const item = pick((object, holder) => isList(holder) && isItem(object));
  const leaf = pick(
    (object, holder) => isList(holder) && objectsIn(object).length === 1 && isItem(object),
  );
  const [field, place] = [random.pick(['p', 'q']), random.next()];
  const fresh = (world: Named) => world.name({ stamp }, stamp);

  const inPlace =
    (change: (members: any[], world: Named) => any[]): Operation =>
    (world) => {
      const [found] = world.find(list);
      if (found) refill(found, change([...found], world));
    };
  /** Assigns a changed copy of a list, which goes by the old one's name. */
  const copy = (world: Named, old: any, members: any[]) => {
    const [, holder] = world.find(world.names.get(old)!);
    if (isList(holder)) return;
    const next = Array.isArray(old) ? members : new Set(members);
    world.names.set(next, world.names.get(old)!);
    replace(holder, old, next);
  };
  const operations: Record<Kind, Operation> = {
    edit(world) {
      const [found] = world.find(item);
      if (found) found[field] = `${item} ${stamp}`;
    },
    push: inPlace((members, world) => [...members, fresh(world)]),
    unshift: inPlace((members, world) => [fresh(world), ...members]),
    insert: inPlace((members, world) => members.toSpliced(place * members.length, 0, fresh(world))),
    sort: inPlace((members, { names }) =>
      members.sort((a, b) => (names.get(a)! < names.get(b)! ? 1 : -1)),
    ),
    remove(world) {
      const [found, holder] = world.find(member);
      if (found)
        refill(
          holder,
          [...holder].filter((other) => other !== found),
        );
    },
    move(world) {
      const [found, holder] = world.find(leaf);
      if (!found || holder === world.root.list) return;
      refill(
        holder,
        [...holder].filter((other) => other !== found),
      );
      world.root.list.push(found);
    },
    filter(world) {
      const [found, holder] = world.find(member);
      if (found)
        copy(
          world,
          holder,
          [...holder].filter((other) => other !== found),
        );
    },
    spread(world) {
      const [found] = world.find(list);
      if (found) copy(world, found, [...found, fresh(world)]);
    },
    map(world) {
      const [found, holder] = world.find(member);
      if (!found) return;
      const changed = { ...found, [field]: `${member} ${stamp}` };
      world.names.set(changed, member);
      copy(
        world,
        holder,
        [...holder].map((other) => (other === found ? changed : other)),
      );
    },
    assign(world) {
      world.root.pair = world.name({ left: stamp, right: stamp }, stamp);
    },
  };
  return operations[kind];
}

/** A value as text. With `'any'`, the order within lists does not count. */
export function textOf(value: any, order: 'kept' | 'any'): string {
  if (!isObject(value)) return JSON.stringify(value);
  const parts = childrenOf(value).map((child) => textOf(child, order));
  if (isList(value)) return `[${(order === 'any' ? parts.toSorted() : parts).join()}]`;
  const keys = value instanceof Map ? [...value.keys()] : Object.keys(value).toSorted();
  return `{${keys.map((key, at) => `${key}:${parts[at]}`).join()}}`;
}
