import type { Session } from 'session-models';
import { expect, test } from 'vitest';
import { world } from '../support/world.ts';
import { Random } from '../simulation/random.ts';
import {
  COPYING,
  draw,
  IN_PLACE,
  Item,
  Named,
  objectsIn,
  REORDERING,
  textOf,
  valueFrom,
  type Kind,
  type Operation,
} from './oracle.ts';

class Box {
  static readonly key = 'box';
  static readonly types = { Item };
  value: any = null;
}

const RUNS = Number(process.env.ORACLE_RUNS ?? 200);

interface Request {
  session: Session;
  seen: Named;
  operations: Operation[];
  /** What it saw, before its operations. */
  text: string;
}

const outlineOf = ({ root, names }: Named) =>
  textOf(root, 'kept') +
  objectsIn(root)
    .map(([object]) => names.get(object))
    .join();

/**
 * Two to four requests, of which some open after others have committed and some save on the way.
 * `judge` is asked after each commit, and says whether the schedule can go on.
 */
async function schedule(
  seed: number,
  kinds: readonly Kind[],
  judge: (stored: any, serial: Named, conflicts: number) => boolean,
) {
  const random = new Random(seed);
  const { visit, open, commit, heard } = world();
  const token = await visit(undefined, (session) => (session.get(Box).value = valueFrom(seed)));
  const serial = new Named(valueFrom(seed));
  const running: Request[] = [];
  let stamps = 0;

  /** What a request sees has just been judged equal to the serial value, so the names carry over. */
  const look = (session: Session) => {
    const seen = new Named(session.get(Box).value);
    const adopt = (mine: any, theirs: any) => {
      const [a, b] = [objectsIn(mine), objectsIn(theirs)];
      a.forEach(([object], at) => seen.names.set(object, serial.names.get(b[at][0])!));
    };
    adopt(seen.root, serial.root);
    return seen;
  };
  const act = ({ seen, operations }: Request) => {
    for (let count = random.whole(1, 3); count > 0; count--) {
      const operation = draw(random, random.pick(kinds), seen, `new${stamps++}.`);
      const before = outlineOf(seen);
      operation(seen);
      // Sorting a list that is in order leaves no trace.
      if (outlineOf(seen) !== before) operations.push(operation);
    }
  };

  // Equal twins may then stand in another order than their names.
  const reorders = kinds.includes('sort') || kinds.includes('move');
  let inOrder = true;
  for (let waiting = random.whole(2, 4); waiting > 0 || running.length > 0;) {
    if (waiting > 0 && (running.length < 2 || random.chance(0.6))) {
      waiting--;
      if (!inOrder) continue;
      const session = await open(token);
      running.push({
        session,
        seen: look(session),
        operations: [],
        text: textOf(serial.root, 'kept'),
      });
      act(running.at(-1)!);
      continue;
    }
    const [request] = running.splice(random.whole(0, running.length - 1), 1);
    // A request that ends with what it saw writes nothing.
    if (textOf(request.seen.root, 'kept') === request.text) continue;
    const saves = random.chance(0.25);
    const before = heard('conflict').length;
    await (saves ? request.session.save() : commit(request.session));
    for (const operation of request.operations.splice(0)) operation(serial);
    const stored = (await open(token)).get(Box).value;
    if (!judge(stored, serial, heard('conflict').length - before)) return;
    // Names go by position, so no request can look while the order differs.
    inOrder = textOf(stored, 'kept') === textOf(serial.root, 'kept') && !reorders;
    if (!saves) continue;
    expect(textOf(request.session.get(Box).value, 'kept')).toBe(textOf(stored, 'kept'));
    if (!inOrder) continue;
    // An object that the handler held before the save must still be the same one.
    const held = request.seen.names;
    request.seen = look(request.session);
    for (const [object, name] of request.seen.names) {
      if (!kinds.includes('map')) expect(held.get(object) ?? name).toBe(name);
    }
    request.text = textOf(stored, 'kept');
    act(request);
    running.push(request);
  }
}

async function forSeeds(run: (seed: number) => Promise<void>) {
  for (let seed = 1; seed <= RUNS; seed++) {
    await run(seed).catch((error) => {
      error.message = `Seed ${seed}: ${error.message}`;
      throw error;
    });
  }
}

test.each<[string, readonly Kind[], 'kept' | 'any']>([
  ['edits, appends and removals', ['edit', 'edit', 'push', 'remove'], 'kept'],
  ['sorting and editing', ['edit', 'sort', 'remove'], 'kept'],
  ['insertions and sorting', [...IN_PLACE, ...REORDERING], 'any'],
  ['moves to another list', ['edit', 'edit', 'push', 'move'], 'any'],
])('changes in place agree with one request after the other: %s', (_name, kinds, order) =>
  forSeeds((seed) =>
    schedule(seed, kinds, (stored, serial) => {
      expect(textOf(stored, order)).toBe(textOf(serial.root, order));
      return true;
    }),
  ),
);

test('copies and assignments agree too, or else conflict fires and nothing is mixed', async () => {
  let [agreed, differed] = [0, 0];
  await forSeeds((seed) =>
    schedule(seed, [...IN_PLACE, ...COPYING, ...COPYING], (stored, serial, conflicts) => {
      expect(stored.pair?.left).toBe(stored.pair?.right);
      for (const [{ p, q, stamp }] of objectsIn(stored)) {
        // An edit holds the name of the element that it was meant for.
        const owners = [p, q, stamp && `${stamp}0`]
          .filter(Boolean)
          .map((text) => text.split(' ')[0]);
        expect(new Set(owners).size).toBeLessThan(2);
      }
      if (textOf(stored, 'any') === textOf(serial.root, 'any')) return ++agreed > 0;
      expect(
        conflicts,
        `${textOf(stored, 'kept')}\n${textOf(serial.root, 'kept')}\n`,
      ).toBeGreaterThan(0);
      differed++;
      return false;
    }),
  );
  expect(differed).toBeGreaterThan(0);
  expect(agreed).toBeGreaterThan(10 * differed);
});
