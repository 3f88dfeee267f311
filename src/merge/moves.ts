// Each list is merged by itself, and holds an element wherever either request has it. This gives an
// element that has moved between lists exactly one of those places.
import { isContainer, type Container, type Value } from '../codec/outline.ts';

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
