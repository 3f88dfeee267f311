import type { ReadOnlySession } from '../../src/index.ts';

/* Every change adds a text that is used only once, so each can be looked for afterwards. */

export class Cart {
  static readonly key = 'cart';
  items: string[] = [];
  /** Absent at first, so that a merge has a whole object to keep or lose. */
  declare gift?: { notes: string[] };
}

export class Tally {
  static readonly key = 'tally';
  count = 0;
  marks: string[] = [];
}

export class Codes {
  static readonly key = 'codes';
  unused: string[] = [];
}

/** A list of objects without ids. A note starts with the text of the line that it was put on. */
export class Order {
  static readonly key = 'order';
  lines: { change: string; notes: string[] }[] = [];
}

/** Only `updateWhere` adds to `grants`. The later commit wins as a whole. */
export class Access {
  static readonly key = 'access';
  grants: string[] = [];
  uses = 0;

  static merge(_base: Access, mine: Access): Access {
    return mine;
  }
}

export function changesIn(session: ReadOnlySession): string[] {
  const cart = session.find(Cart);
  return [
    ...(cart?.items ?? []),
    ...(cart?.gift?.notes ?? []),
    ...(session.find(Tally)?.marks ?? []),
    ...(session.find(Codes)?.unused ?? []),
    ...(session.find(Order)?.lines ?? []).flatMap(({ change, notes }) => [
      change,
      ...notes.map((note) => note.split(' ')[1]!),
    ]),
    ...session.flash.peek<string>('notice'),
  ];
}
