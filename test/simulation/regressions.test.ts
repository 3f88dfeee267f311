import { describe, expect, test } from 'vitest';
import { withTraits } from '../../src/contract/store-traits.ts';
import {
  createSessions,
  headerTransport,
  memoryStore,
  type SessionStore,
} from '../../src/index.ts';
import { all, barrier, Cart, storedIds, tokenIn, world } from '../support/world.ts';

type World = ReturnType<typeof world>;

const idOf = (token: string) => token.slice(0, 22);
const reset = () => Promise.reject(new Error('connection reset'));

/** Holds back the `nth` call of a method from now, with this id if one is given. */
function hold({ hooks }: World, method: keyof SessionStore, nth = 1, id?: string) {
  const [reached, released] = [barrier(), barrier()];
  hooks[method] = async (run, key) => {
    if ((id ?? key) === key && --nth === 0) {
      reached.open();
      await released.opened;
    }
    return run();
  };
  return { reached: reached.opened, release: released.open };
}

describe('a write in doubt', () => {
  test('keeps all that it carried when it lands during the retry of its renewal', async () => {
    const app = world();
    const token = await app.withCart('old');
    const [ahead, adder, renewer] = await Promise.all([1, 2, 3].map(() => app.open(token)));
    ahead.get(Cart).items.push('ahead');
    adder.get(Cart).items.push('added');
    renewer.renew();

    // The last two queue behind the first, and so share one write.
    let writes = 0;
    let inFlight: () => Promise<unknown>;
    app.hooks.replace = async (run, id) => {
      if (id !== idOf(token)) return run();
      if (++writes === 2) return ((inFlight = run), reset());
      if (writes === 3) await inFlight();
      return run();
    };
    const saves = await Promise.allSettled([ahead.save(), adder.save(), renewer.save()]);
    expect(saves.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'rejected']);

    const renewed = tokenIn(await app.commit(renewer))!;
    await adder.save();
    expect(await app.items(renewed)).toEqual(['old', 'ahead', 'added']);
  });

  test('is not repeated once the record has forgotten it, whatever its process writes next', async () => {
    const app = world();
    const token = await app.withCart('old');
    const session = await app.open(token);
    session.get(Cart).items.push('once');
    app.hooks.replace = async (run) => {
      delete app.hooks.replace;
      await run();
      app.clock.advance('1m');
      await app.sibling().visit(token, (other) => other.get(Cart).items.push('elsewhere'));
      return reset();
    };
    await expect(session.save()).rejects.toMatchObject({ code: 'COMMIT_CONTENDED' });
    await app.visit(token, (other) => other.get(Cart).items.push('here'));

    await expect(session.save()).rejects.toMatchObject({ code: 'COMMIT_CONTENDED' });
    expect(await app.items(token)).toEqual(['old', 'once', 'elsewhere', 'here']);
  });

  test('still fails the commit if a transact is the first to find that it was dropped', async () => {
    const app = world();
    const token = await app.withCart('old');
    const session = await app.open(token);
    session.get(Cart).items.push('dropped');
    app.hooks.replace = reset;
    await expect(session.save()).rejects.toMatchObject({ code: 'STORE_FAILED' });
    await app.sibling().visit(token, (other) => other.renew());

    const dropped = { code: 'WRITE_DROPPED' };
    await expect(session.transact(Cart, () => {})).rejects.toMatchObject(dropped);
    await expect(app.commit(session)).rejects.toMatchObject(dropped);
  });
});

describe('maxPerUser', () => {
  test.each(['1s', '1h'] as const)(
    'gives no place to the renewal of an evicted session that was %s old',
    async (age) => {
      const app = world({ maxPerUser: 1 });
      const [renewer, other] = [app.sibling(), app.sibling()];
      const session = await renewer.open(await app.login('first'));
      app.clock.advance(age);
      await app.login('first');
      const look = hold(other, 'list', 2);
      const login = other.login('first');
      await look.reached;
      app.clock.advance('1s');
      session.renew();
      const marker = hold(renewer, 'replace');
      const renewal = renewer.commit(session);
      await marker.reached;
      look.release();
      const latest = await login;
      marker.release();
      await renewal;

      expect(await app.sessions.list('first')).toMatchObject([{ id: idOf(latest) }]);
    },
  );

  test('leaves the latest login when an older session is used between the looks of two logins', async () => {
    const app = world({ maxPerUser: 1, touchInterval: '1s' });
    const [first, second] = [app.sibling(), app.sibling()];
    const old = await app.login('first');

    app.clock.advance('1s');
    const eviction = hold(first, 'replace', 1, idOf(old));
    const firstLogin = first.login('first');
    await eviction.reached;
    app.clock.advance('1s');
    const look = hold(second, 'list', 2);
    const secondLogin = second.login('first');
    await look.reached;
    app.clock.advance('1s');
    await app.visit(old);
    look.release();
    const latest = await secondLogin;
    eviction.release();
    await firstLogin;

    expect(await app.sessions.list('first')).toMatchObject([{ id: idOf(latest) }]);
  });

  test('holds when a session is renewed while a login counts them', async () => {
    const app = world({ maxPerUser: 1 });
    const other = app.sibling();
    const old = await app.login('first');
    const count = hold(other, 'read', 2, idOf(old));
    const login = other.login('first');
    await count.reached;
    await app.visit(old, (session) => session.renew());
    count.release();
    await login;

    expect(await app.sessions.list('first')).toHaveLength(1);
  });

  test('does not move a session down the order when a slow clock renews it', async () => {
    const app = world({ maxPerUser: 2 });
    await app.login('first');
    app.clock.advance('1s');
    const latest = await app.login('first');
    const slow = app.sibling({ now: () => app.clock.now() - 2000 });
    const renewed = await slow.visit(latest, (session) => session.renew());

    expect((await app.sessions.list('first'))[0].id).toBe(idOf(renewed));
  });
});

describe('a list', () => {
  test('shows a session that is renewed after the index was read', async () => {
    const app = world();
    const old = await app.login('first');
    const read = hold(app, 'read');
    const listed = app.sessions.list('first');
    await read.reached;
    const renewed = await app.sibling().visit(old, (session) => session.renew());
    read.release();

    expect(await listed).toMatchObject([{ id: idOf(renewed) }]);
  });

  test('shows a session once although it is renewed twice between the reads', async () => {
    const app = world();
    const other = app.sibling();
    const old = await app.login('first');
    const marker = hold(other, 'replace');
    const renewal = other.visit(old, (session) => session.renew());
    await marker.reached;
    const secondRead = hold(app, 'read', 2);
    const listed = app.sessions.list('first');
    await secondRead.reached;
    marker.release();
    await other.visit(await renewal, (session) => session.renew());
    secondRead.release();

    expect(await listed).toHaveLength(1);
  });

  test('leaves out the successor of a renewal that lost, and could not remove it', async () => {
    const app = world();
    const old = await app.login('first');
    const loser = await app.open(old);
    const renewed = await app.visit(old, (session) => session.renew());
    app.hooks.delete = reset;
    loser.renew();
    await app.commit(loser);

    expect(await app.sessions.list('first')).toMatchObject([{ id: idOf(renewed) }]);
  });
});

describe('the successor of a renewal that failed minutes ago', () => {
  /** Both it and the real session have been renewed from one id, and it comes first in the index. */
  async function leftOver() {
    const app = world();
    const old = await app.login('first');
    const loser = await app.open(old);
    loser.renew();
    app.hooks.replace = app.hooks.delete = reset;
    await expect(app.commit(loser)).rejects.toMatchObject({ code: 'STORE_FAILED' });
    const token = await app.sibling().visit(old, (session) => session.renew());
    app.clock.advance('6m');
    await app.store.delete(idOf(old));
    return { app: app.sibling(), token };
  }

  const grant = (app: World) =>
    app.sessions.updateWhere({ userId: 'first' }, Cart, ({ items }) => void items.push('granted'));

  test('does not hide the session from list, find or updateWhere', async () => {
    const { app, token } = await leftOver();
    const own = expect.objectContaining({ id: idOf(token) });
    expect(await app.sessions.list('first')).toContainEqual(own);
    expect(await all(app.sessions.find())).toContainEqual(own);
    await grant(app);
    expect(await app.items(token)).toEqual(['granted']);
  });

  test('does not hide one that has just been renewed again', async () => {
    const { app, token } = await leftOver();
    const renewed = await app.visit(token, (session) => session.renew());
    await grant(app);
    expect(await app.items(renewed)).toEqual(['granted']);
  });
});

describe('a twin on a store with guarded writes', () => {
  async function afterFirstLogin() {
    const store = memoryStore();
    const guarded = withTraits(
      { ...store },
      {
        replaceUnless: async (id, revision, record, guards) =>
          !(await Promise.all(guards.map((guard) => store.read(guard)))).some(Boolean) &&
          store.replace(id, revision, record),
      },
    );
    const sessions = createSessions({ store: guarded, transport: headerTransport() });
    const visitor = await sessions.open({ token: undefined });
    visitor.create();
    const token = new Map(await sessions.commit(visitor)).get('x-session-token');
    const [first, ...others] = await Promise.all([1, 2, 3, 4].map(() => sessions.open({ token })));
    first.login('first');
    await first.save();
    await sessions.revokeWhere({ labels: { tenant: 'acme' } }, { pendingLogins: true });
    return { others };
  }

  test('is refused by pendingLogins', async () => {
    const { others } = await afterFirstLogin();
    others[0].login('first', { labels: { tenant: 'acme' } });
    await expect(others[0].save()).rejects.toMatchObject({ code: 'WRITE_DROPPED' });
  });

  test('is refused also when it shares its write with a twin that passes', async () => {
    const { others } = await afterFirstLogin();
    for (const [at, tenant] of ['globex', 'globex', 'acme'].entries())
      others[at].login('first', { labels: { tenant } });
    const saves = await Promise.allSettled(others.map((session) => session.save()));
    expect(saves.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled', 'rejected']);
  });
});

test('a refresh that began before a login leaves the twins of that login alone', async () => {
  const app = world();
  const old = await app.withCart('old');
  const [running, mayEnd] = [barrier(), barrier()];
  const refreshed = (await app.open(old)).refresh(Cart, {
    when: ({ items }) => items.length === 1,
    run: () => (running.open(), mayEnd.opened),
  });
  await running.opened;
  const tokens = [await app.login('first', old), await app.login('first', old)];
  mayEnd.open();
  await expect(refreshed).rejects.toMatchObject({ code: 'WRITE_DROPPED' });

  for (const token of tokens) expect(await app.items(token)).toEqual(['old']);
});

test.each([{ labels: { tenant: 'acme' } }, { userId: 'first' }])(
  'an update of %j is not outrun by the renewal of a session that has just lost its entry',
  async (selector) => {
    const app = world();
    const other = app.sibling();
    const labels = { tenant: 'acme' };
    const old = await app.visit(undefined, (session) => session.login('first', { labels }));
    const entry = (await storedIds(app.store)).find((id) => id.startsWith('label-'))!;
    const marker = hold(other, 'replace', 1, idOf(old));
    const renewal = other.visit(old, (session) => session.renew());
    await marker.reached;
    await app.store.delete(entry);
    const grant = ({ items }: Cart) => void items.push('granted');
    expect(await app.sessions.updateWhere(selector, Cart, grant)).toBe(0);
    marker.release();

    // The update's write makes the renewal look again.
    expect(await app.status(await renewal)).not.toBe('active');
  },
);

describe('revokeAll', () => {
  test('that fails halfway does not leave a renewed token alive', async () => {
    const app = world();
    const old = await app.withCart('old');
    app.hooks.clear = reset;
    await expect(app.sessions.revokeAll()).rejects.toMatchObject({ code: 'STORE_FAILED' });
    await app.login('first', old);

    expect(await app.status(old)).not.toBe('active');
  });

  test('that takes minutes leaves the fence up for one that began later', async () => {
    const store = memoryStore();
    const early = world({ store });
    const late = early.sibling();
    const [stepping, mayStep] = [barrier(), barrier()];
    // Its scan is already past the session that is about to start.
    early.hooks.clear = async () => {
      stepping.open();
      await mayStep.opened;
      return { removed: 0, next: async () => ({ removed: 0 }) };
    };
    const first = early.sessions.revokeAll();
    await stepping.opened;
    const token = await early.withCart('old');
    const clear = hold(late, 'clear');
    const second = late.sessions.revokeAll();
    await clear.reached;
    early.clock.advance('2m');
    mayStep.open();
    await first;

    expect(await early.items(await early.login('first', token))).toEqual([]);
    clear.release();
    await second;
  });
});

test('a login that starts afresh gains no ended data from what its request changes later', async () => {
  class Profile {
    static readonly key = 'profile';
    declare address?: { street?: string; note?: string };
  }
  const app = world();
  const old = await app.visit(undefined, (session) => {
    session.get(Profile).address = { street: 'Elm Row' };
  });
  const session = await app.open(old);
  const { address } = session.get(Profile);
  await app.sessions.revoke(idOf(old));
  session.login('first');
  const saved = session.save();
  address!.note = 'ring twice';
  await saved;
  const fresh = await app.open(tokenIn(await app.commit(session)));

  expect(fresh.get(Profile).address).toEqual({ note: 'ring twice' });
});

test('a retired token stays retired when its slow request refills an emptied session', async () => {
  const app = world({ rotate: { every: '10m', grace: '30s' } });
  const retired = await app.withCart('old');
  const slow = await app.open(retired);
  app.clock.advance('10m');
  const current = await app.visit(await app.visit(retired));
  app.clock.advance('1m');
  await app.visit(current, (session) => session.remove(Cart));
  slow.get(Cart).items.push('new');
  const refilled = tokenIn(await app.commit(slow))!;

  expect(await app.status(retired)).toBe('rejected');
  expect(await app.items(await app.visit(refilled))).toEqual(['new']);
  expect(await app.status(retired)).toBe('rejected');
});
