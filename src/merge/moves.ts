// Each list is merged by itself, and holds an element wherever either request has it. This gives an
// element that has moved between lists exactly one of those places.
import {
  Container,
  fieldsOf,
  isContainer,
  kindOf,
  MAP,
  textOf,
  type Value,
} from '../codec/outline.ts';
import { inherit } from '../codec/tags.ts';
import { own } from '../codec/tree.ts';
import type { Fates } from './follow.ts';
import { keyOf } from './keys.ts';
import { tally } from './pairing.ts';

/** An element of the base that a request has moved. */
export interface Move {
  /** Where it should stand, as the element of one side. `undefined` if it is to go. */
  readonly home: Container | undefined;
  /** What it has become. */
  value(): Value;
  /** It cannot stand at its home, which is inside something that is gone, or inside itself. */
  onHomeless(): void;
}

/** Changes the lists of `root` in place. `moves` is by element of the base. */
export function settle(root: Value, moves: ReadonlyMap<Container | undefined, Move>): void {
  const moveOf = (item: Value): Move | undefined =>
    isContainer(item) ? moves.get(item.was) : undefined;
  const places = new Map<Move, readonly [at: Value, value: Value]>();
  const lists: Value[][] = [];
  const spares: Value[] = [];
  const place = (item: Value, move: Move): void => {
    if (places.has(move) || move.home === undefined) return;
    places.set(move, [item, move.value()]);
    visit(places.get(move)![1]);
  };
  const visit = (node: Value): void => {
    if (!isContainer(node) || node.text !== undefined) return;
    if (node.isList) lists.push(node.members);
    for (const item of Object.values(node.content)) {
      const move = moveOf(item);
      if (move === undefined) visit(item);
      else if (move.home === item) place(item, move);
      else spares.push(item);
    }
  };
  visit(root);
  for (const item of spares) place(item, moveOf(item)!);
  for (const move of moves.values()) if (places.get(move)?.[0] !== move.home) move.onHomeless();
  for (const list of lists) {
    for (const item of list.splice(0)) {
      const move = moveOf(item);
      const [at, value] = move === undefined ? [item, item] : (places.get(move) ?? []);
      if (at === item) list.push(value!);
    }
  }
}

/**
 * Outside a list an object has no tag, so one that was moved from or to a field is known by its key
 * or content. If each of the `sides` holds it once and `root` twice, this leaves one out.
 */
export function withoutDoubles(
  root: Value,
  sides: readonly Value[],
  fates: readonly Fates[],
): Value {
  const nameOf = (item: Value): string =>
    !isContainer(item) || item.isList || fates.every((side) => side.has(item.was ?? item))
      ? ''
      : (keyOf(item) ?? textOf(item));
  const namesIn = (node: Value, names: string[] = []): string[] => {
    if (!isContainer(node)) return names;
    if (nameOf(node)) names.push(nameOf(node));
    // An instance and its content are one object.
    const inside = node.isList || node.kind === MAP ? node.content : fieldsOf(node);
    if (node.text?.includes('{', 1) !== false)
      for (const item of Object.values(inside)) namesIn(item, names);
    return names;
  };
  const names = new Set([...tally(namesIn(root))].flatMap(([name, n]) => (n === 2 ? [name] : [])));
  for (const side of sides) {
    const counts = names.size > 0 ? tally(namesIn(side)) : undefined;
    for (const name of names) if (counts!.get(name) !== 1) names.delete(name);
  }
  const doubles = new Set(names);
  const rebuilt = (node: Value, old?: Value): Value => {
    if (!isContainer(node) || doubles.has(nameOf(node))) return node;
    const before = kindOf(old) === node.kind && !node.isList ? (old as Container).parts : undefined;
    const entries = Object.entries(node.content).flatMap(([name, part]): [string, Value][] => {
      const was = before && own(before, name);
      // A field cannot go back to an object that it held, since that may be elsewhere now.
      const mayGo = node.isList || (before !== undefined && !isContainer(was));
      if (!mayGo || !names.delete(nameOf(part))) return [[name, rebuilt(part, was)]];
      return was === undefined ? [] : [[name, was]];
    });
    const content = node.isList ? entries.map(([, item]) => item) : Object.fromEntries(entries);
    return inherit(node, new Container(node.kind, content));
  };
  return names.size > 0 ? rebuilt(root, sides[0]) : root;
}
