import { createSessions, encrypted } from 'session-models';
import { testClock } from 'session-models/testing';
import { expect, test } from 'vitest';
import { numbered } from '../../src/testing/store-probes.ts';
import { visit } from '../support/visit.ts';

const KEY = 'for the tests only: 0123456789abcdefghijklmnopqrstuvwxyz';

class Access {
  static readonly key = 'access';
  role = 'admin';
}

async function usersOf(found: AsyncIterable<{ userId?: string }>) {
  const users: string[] = [];
  for await (const { userId } of found) users.push(userId!);
  return users.toSorted();
}

/** Labels from login to revocation. `open` gives an empty store. */
export function labelRules(open: () => any) {
  test.for(['plain', 'encrypted'])(
    'labels select, update and end sessions: %s',
    async (variant) => {
      const plain = await open();
      const owners = new Set<string | undefined>();
      const create = plain.create.bind(plain);
      plain.create = (id, record) => (owners.add(record.owner), create(id, record));
      const store = variant === 'plain' ? plain : encrypted(plain, { keys: [KEY] });
      const clock = testClock(Date.now());
      const sessions = createSessions({ store, now: clock.now, storeTimeout: '50s' });
      const logIn = (user: string, tenant: string) =>
        visit(sessions, undefined, (session) => session.login(user, { labels: { tenant } }));

      const users = numbered('user', 5);
      const [first] = await Promise.all(users.map((user) => logIn(user, 'acme')));
      const other = await logIn('other', 'ACME');
      const acme = { labels: { tenant: 'acme' } };
      // The first session outlives the others, and the time for which its entry was first written.
      for (const _ of [1, 2, 3]) {
        expect(await usersOf(sessions.find(acme))).toContain('user-0');
        clock.advance('20h');
        for (const token of [first, other]) await visit(sessions, token, () => {});
      }
      await logIn('user-1', 'acme');
      const renewed = await visit(sessions, first, (session) => session.renew());
      expect(await usersOf(sessions.find(acme))).toEqual(['user-0', 'user-1']);
      expect(await usersOf(sessions.find())).toEqual(['other', 'user-0', 'user-1']);

      expect(await sessions.updateWhere(acme, Access, (one) => void (one.role = 'viewer'))).toBe(2);
      await visit(sessions, renewed, (session) => expect(session.get(Access).role).toBe('viewer'));
      expect(await sessions.revokeWhere(acme)).toBe(2);
      await visit(sessions, renewed, (session) => expect(session.userId).toBeUndefined());
      expect(await usersOf(sessions.find())).toEqual(['other']);

      await sessions.revokeAll();
      for (const owner of owners) if (owner) expect(await plain.list(owner)).toEqual([]);
    },
  );
}
