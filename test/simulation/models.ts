import type { ReadOnlySession } from '../../src/index.ts';

/* Every change adds a label that is used only once, so each can be looked for afterwards. */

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

/** A list of objects without ids. A note starts with the label of the line that it was put on. */
export class Order {
  static readonly key = 'order';
  lines: { label: string; notes: string[] }[] = [];
}

export function labelsOf(session: ReadOnlySession): string[] {
  const cart = session.find(Cart);
  return [
    ...(cart?.items ?? []),
    ...(cart?.gift?.notes ?? []),
    ...(session.find(Tally)?.marks ?? []),
    ...(session.find(Codes)?.unused ?? []),
    ...(session.find(Order)?.lines ?? []).flatMap(({ label, notes }) => [
      label,
      ...notes.map((note) => note.split(' ')[1]!),
    ]),
    ...session.flash.peek<string>('notice'),
  ];
}
