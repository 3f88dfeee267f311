import { memoryStore, type Session } from 'session-models';
import { describe, expect, test } from 'vitest';
import { barrier, Cart, tokenIn, world } from '../support/world.ts';

type World = ReturnType<typeof world>;

const idOf = (token: string) => token.slice(0, 22);
const full = () => Promise.reject(new Error('no space left'));
const METHODS = ['read', 'create', 'replace', 'delete', 'list'] as const;

/** Each gets ready on the slow process, and returns the call that ends the session. */
const ENDINGS: Record<string, (app: World, token: string) => Promise<() => Promise<unknown>>> = {
  async logout(app, token) {
    const session = await app.open(token);
    return () => (session.logout(), app.commit(session));
  },
  revoke: async (app, token) => () => app.sessions.revoke(idOf(token)),
  revokeUser: async (app) => () => app.sessions.revokeUser('u'),
  eviction: async (app) => () => app.login('u'),
};

describe.each(Object.keys(ENDINGS))('%s', (name) => {
  test.each<[string, (session: Session) => unknown]>([
    ['writes', (session) => session.get(Cart).items.push('x')],
    ['renews', (session) => session.renew()],
    [
      'writes, and now and then renews',
      (session) => {
        if (session.get(Cart).items.push('x') % 7 === 0) session.renew();
      },
    ],
  ])('wins against a client that %s twice before each of its store calls', async (_what, act) => {
    const app = world({ maxPerUser: 1 });
    const slow = app.sibling();
    let token = await app.login('u');
    const end = await ENDINGS[name]!(slow, token);
    let requests = 0;
    let busy = Promise.resolve();
    const overtake = async () => {
      for (const _ of [1, 2]) {
        if (++requests > 400) throw new Error('The ending is not catching up');
        app.clock.advance('1ms');
        const next = await app
          .visit(token, (session) => session.userId && act(session))
          .catch((error) => expect(error.status).toBe(409));
        token = next || token;
      }
    };
    for (const method of METHODS)
      slow.hooks[method] = (run) => (busy = busy.then(overtake)).then(run);

    await end();
    expect(await app.status(token)).not.toBe('active');
    expect(slow.heard('ended')).toMatchObject([{ userId: 'u' }]);
    expect(slow.heard('error')).toEqual([]);
    expect(await app.sessions.list('u')).toHaveLength(name === 'eviction' ? 1 : 0);
  });
});

test('a renewal that looked before the fence went up is followed, and not deleted unseen', async () => {
  const app = world();
  const [renewer, slow] = [app.sibling(), app.sibling()];
  const token = await app.login('u');
  const [looked, mayLand] = [barrier(), barrier()];
  renewer.hooks.replace = (run) => (looked.open(), mayLand.opened.then(run));
  let renewed: Promise<string> | undefined;
  slow.hooks.replace = slow.hooks.delete = async (run) => {
    if (renewed === undefined) {
      // The ending loses to a write, after which a renewal gets as far as its marker.
      await app.visit(token, (session) => session.values.set('a', 1));
      renewed = renewer.visit(token, (session) => session.renew());
      await looked.opened;
    } else {
      mayLand.open();
      await renewed;
    }
    return run();
  };
  expect(await slow.sessions.revoke(idOf(token))).toBe(true);
  expect(await renewed).not.toBe(token);
  expect(await app.status((await renewed)!)).toBe('unknown');
});

describe('on a store that refuses writes', () => {
  test.each(['logout', 'revoke', 'revokeUser'])('%s removes the record', async (name) => {
    const app = world({ maxPerUser: 3 });
    const token = await app.login('u');
    const end = await ENDINGS[name]!(app, token);
    app.hooks.create = app.hooks.replace = full;
    await end();
    expect([await app.stored(token), app.heard('ended').length]).toEqual([undefined, 1]);
  });

  test('revokeAll clears it, and catches a session that moved once there was room', async () => {
    const app = world();
    const other = app.sibling();
    let token = await app.login('u');
    app.hooks.create = app.hooks.replace = full;
    app.hooks.clear = async () => {
      delete app.hooks.clear;
      const old = token;
      token = await other.visit(old, (session) => session.renew());
      return { removed: Number(await app.store.delete(idOf(old))) };
    };
    await app.sessions.revokeAll();
    expect(await app.status(token)).toBe('unknown');
  });

  test('revokeUser with pendingLogins ends the sessions, and says that it did not do the rest', async () => {
    const app = world();
    const token = await app.login('u');
    app.hooks.create = app.hooks.replace = full;
    await expect(app.sessions.revokeUser('u', { pendingLogins: true })).rejects.toMatchObject({
      status: 503,
    });
    expect(await app.status(token)).toBe('unknown');
  });
});

test('one session that cannot be ended spares no other, and fails the call', async () => {
  const app = world();
  const tokens: string[] = [];
  for (let count = 0; count < 40; count++) tokens.push(await app.login('u'));
  app.hooks.read = (run, id) => (id === idOf(tokens[0]!) ? full() : run());
  await expect(app.sessions.revokeUser('u')).rejects.toMatchObject({ code: 'STORE_FAILED' });
  delete app.hooks.read;
  expect(await app.sessions.list('u')).toMatchObject([{ id: idOf(tokens[0]!) }]);
});

test.each<[string, (app: World, token: string) => Promise<unknown>]>([
  ['revoke', (app, token) => app.sessions.revoke(idOf(token))],
  ['revokeUser', (app) => app.sessions.revokeUser('u', { pendingLogins: true })],
  ['revokeAll', (app) => app.sessions.revokeAll()],
  ['list', (app) => app.sessions.list('u')],
  ['sweep', (app) => app.sessions.sweep()],
])('close waits for %s', async (_name, start) => {
  const app = world({ store: { ...memoryStore(), close: async () => {} } });
  const token = await app.login('u');
  const released = barrier();
  app.hooks.read = app.hooks.sweep = (run) => released.opened.then(run);
  const work = start(app, token);
  const closed = app.sessions.close();
  await new Promise(setImmediate);
  expect(app.calls).not.toContain('close');
  released.open();
  await Promise.all([work, closed]);
  expect(app.calls.at(-1)).toBe('close');
});

describe('pendingLogins', () => {
  const revoke = (app: World, except?: Session) =>
    app.sessions.revokeUser('u', { pendingLogins: true, except });

  test.each(['0ms', '1ms', '1h'] as const)(
    'refuses each kind of login that arrived %s before, and no later one',
    async (gap) => {
      const app = world({ droppedWrites: 'ignore' });
      const cart = await app.withCart('tea');
      const clicked = await app.withCart('jam');
      await app.login('u', clicked);
      const tokens = [undefined, cart, clicked, await app.login('u'), await app.login('v')];
      const pending = await Promise.all(tokens.map((token) => app.open(token)));
      const stranger = await app.open();
      if (gap !== '0ms') app.clock.advance(gap);
      await revoke(app.sibling());

      for (const session of pending) {
        session.login('u');
        await expect(app.commit(session)).rejects.toMatchObject({ status: 409 });
        expect(tokenIn(await app.commit(session, 500))).toBeUndefined();
      }
      expect([await app.sessions.list('u'), await app.items(cart)]).toEqual([[], ['tea']]);
      stranger.login('w');
      expect(await app.status(tokenIn(await app.commit(stranger))!)).toBe('active');
      expect(await app.status(await app.login('u'))).toBe('active');
    },
  );

  test('catches a login whose record is stored while the revocation runs', async () => {
    const app = world();
    app.hooks.create = async (run) => (await revoke(app.sibling()), run());
    await expect(app.login('u')).rejects.toMatchObject({ status: 409 });
    expect(await app.sessions.list('u')).toEqual([]);
  });

  test("spares the login of except's request, unless another call came after it arrived", async () => {
    const app = world();
    const token = await app.visit(await app.login('u'), async (session) => {
      await revoke(app, session);
      session.login('u');
    });
    const session = await app.open(token);
    expect(session.userId).toBe('u');
    await revoke(app);
    for (let calls = 0; calls < 6; calls++) await revoke(app, session);
    session.login('u');
    await expect(app.commit(session)).rejects.toMatchObject({ status: 409 });
  });

  test('is off by default, so a request can revoke and log in', async () => {
    const app = world();
    const token = await app.visit(undefined, async (session) => {
      await app.sessions.revokeUser('u');
      session.login('u');
    });
    expect(await app.status(token)).toBe('active');
  });
});

test.each<[string, (session: Session) => unknown]>([
  ['renews', (session) => session.renew()],
  ['logs in', (session) => session.login('u')],
])('a copy of the token cannot outrun a spared request that %s', async (_name, move) => {
  const app = world();
  const token = await app.login('u');
  let stolen = '';
  await app.visit(token, async (session) => {
    move(session);
    await app.sessions.revokeUser('u', { except: session });
    stolen = await app.visit(token, (copy) => copy.renew());
  });
  expect(await app.status(stolen)).toBe('unknown');
});

describe('under maxPerUser', () => {
  test.each([1, 2])(
    'of %i, a login survives although older sessions are used after it',
    async (most) => {
      const app = world({ maxPerUser: most });
      const other = app.sibling();
      const older = [await app.login('u'), await app.login('u')].slice(-most);
      app.hooks.create = async (run) => {
        const done = await run();
        app.clock.advance('1s');
        for (const token of older)
          await other.visit(token, (session) => session.values.set('a', 1));
        return done;
      };
      expect(await app.status(await app.login('u'))).toBe('active');
      expect(await app.sessions.list('u')).toHaveLength(most);
    },
  );

  test('a request in flight does not bring an idle session back over the cap', async () => {
    const app = world({ maxPerUser: 1, idleTimeout: '1m' });
    const slow = await app.open(await app.login('u'));
    app.clock.advance('2m');
    const latest = await app.login('u');
    await app.commit(slow);
    expect(await app.sessions.list('u')).toMatchObject([{ id: idOf(latest) }]);
  });

  test('a long chain of renewals costs a login, a list and a revocation one read each', async () => {
    const app = world({ maxPerUser: 5 });
    let token = await app.login('u');
    for (let count = 0; count < 300; count++)
      token = await app.visit(token, (session) => session.renew());
    const reads = async (run: () => Promise<unknown>) => {
      app.calls.length = 0;
      await run();
      return app.calls.filter((name) => name === 'read').length;
    };
    expect(await reads(() => app.login('u'))).toBeLessThan(620);
    expect(await reads(() => app.sessions.list('u'))).toBeLessThan(310);
    expect(await reads(() => app.sessions.revokeUser('u'))).toBeLessThan(310);
    expect(await app.status(token)).toBe('unknown');
  });
});
