import { createSessions, headerTransport, type Session } from 'session-models';
import { describe, expect, test } from 'vitest';
import { Cart, header, tokenIn, world } from '../support/world.ts';

const logOut = (session: Session) => session.logout();

describe('a logout with a token that was just replaced', () => {
  test.each<[string, (session: Session) => void]>([
    ['a renewal', (session) => session.renew()],
    ['a login of the same user', (session) => session.login('u')],
    ['reauthenticate', (session) => session.reauthenticate()],
    ['a logout and a login of the same user', (session) => (session.logout(), session.login('u'))],
  ])('ends the successor of %s, and clears the cookie', async (_name, renew) => {
    const app = world();
    const old = await app.login('u');
    const latest = await app.visit(await app.visit(old, renew), renew);
    app.clock.advance('59s');
    expect([await app.visit(old, logOut), await app.status(latest)]).toEqual(['', 'unknown']);
  });

  test('ends a successor that outlasts the old absolute deadline', async () => {
    const app = world({ absoluteTimeout: '1h' });
    const old = await app.login('u');
    app.clock.advance('3595s');
    const latest = await app.visit(old, (session) => session.reauthenticate());
    app.clock.advance('6s');
    await app.sessions.sweep();
    expect([await app.visit(old, logOut), await app.status(latest)]).toEqual(['', 'unknown']);
  });

  test('ends nothing after a minute', async () => {
    const app = world();
    const old = await app.login('u');
    const latest = await app.visit(old, (session) => session.renew());
    app.clock.advance('1m');
    expect([await app.visit(old, logOut), await app.status(latest)]).toEqual([old, 'active']);
  });

  test("leaves another user's session and cookie alone", async () => {
    const app = world();
    const old = await app.login('u');
    const theirs = await app.login('v', await app.visit(old, (session) => session.renew()));
    expect([await app.visit(old, logOut), await app.status(theirs)]).toEqual([old, 'active']);
  });
});

describe('a browser that never got the answer to its login', () => {
  async function setUp() {
    const app = world();
    const old = await app.withCart('tea');
    const lost = await app.login('u', old);
    const jar = new Map([['__Host-session', old]]);
    async function send(
      method: string,
      headers: Record<string, string>,
      handler: (session: Session) => unknown,
    ) {
      const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
      const session = await app.sessions.open(
        new Request('https://shop.test/', { method, headers: { ...headers, cookie } }),
      );
      const result = await handler(session);
      for (const [name, line] of await app.commit(session)) {
        const [, key, value] = (name === 'set-cookie' && /^([^=]+)=([^;]*)/.exec(line)) || [];
        if (value) jar.set(key!, value);
        else if (key) jar.delete(key);
      }
      return result;
    }
    const page = { 'sec-fetch-dest': 'document' };
    const openForm = () =>
      send('GET', page, (session) => (session.values.set('nonce', 'n'), session.csrfToken()));
    return { ...app, old, lost, jar, send, page, openForm };
  }

  test('can load the form and log in again, and still has its cart', async () => {
    const { jar, old, send, page, openForm, items } = await setUp();
    const csrf = await openForm();
    expect([jar.get('__Host-session'), jar.has('__Host-session-interim')]).toEqual([old, true]);
    await send('POST', page, (session) => {
      expect([session.status, session.values.get('nonce'), session.verifyCsrfToken(csrf)]).toEqual([
        'replaced',
        'n',
        true,
      ]);
      session.login('u');
    });
    expect([...jar.keys()]).toEqual(['__Host-session']);
    expect(await items(jar.get('__Host-session')!)).toEqual(['tea']);
  });

  test("logs in as another user with the form's data alone", async () => {
    const { jar, send, page, openForm, open } = await setUp();
    await openForm();
    await send('POST', page, (session) => session.login('v'));
    const own = await open(jar.get('__Host-session'));
    expect([own.userId, own.values.all(), own.get(Cart).items]).toEqual(['v', { nonce: 'n' }, []]);
  });

  test.each([false, true])(
    'fails a late write to the cart (with an interim session: %s)',
    async (hasInterim) => {
      const { send, page, openForm } = await setUp();
      if (hasInterim) await openForm();
      const add = (session: Session) => session.get(Cart).items.push('jam');
      await expect(send('POST', page, add)).rejects.toMatchObject({ status: 409 });
      await expect(send('GET', { 'sec-fetch-dest': 'empty' }, add)).rejects.toMatchObject({
        status: 409,
      });
    },
  );

  test.each([{ accept: 'text/html,*/*' }, { 'sec-fetch-dest': 'iframe' }])(
    'takes %j for a page load',
    async (headers) => {
      const { jar, send } = await setUp();
      await send('GET', headers, (session) => session.values.set('a', 1));
      expect(jar.has('__Host-session-interim')).toBe(true);
    },
  );

  test('keeps the login if its answer was only late', async () => {
    const { jar, lost, send, page, openForm } = await setUp();
    await openForm();
    await send('POST', page, (session) => session.flash.add('error', 'Wrong password'));
    jar.set('__Host-session', lost);
    expect(
      await send('GET', page, (session) => [session.userId, session.flash.take('error')]),
    ).toEqual(['u', ['Wrong password']]);
    expect([...jar]).toEqual([['__Host-session', lost]]);
  });

  test('moves the interim session into the first cookie after the minute', async () => {
    const { jar, send, page, openForm, clock } = await setUp();
    await openForm();
    clock.advance('1m');
    expect(await send('GET', page, (session) => session.values.get('nonce'))).toBe('n');
    expect([...jar.keys()]).toEqual(['__Host-session']);
  });
});

describe('Clear-Site-Data', () => {
  const BOTH = '"prefetchCache", "prerenderCache"';

  test('drops speculative pages at a login and a logout, and at nothing else', async () => {
    const app = world();
    let token: string | undefined;
    const said = [];
    for (const handler of [
      (s: Session) => s.create(),
      (s: Session) => s.login('u'),
      (s: Session) => s.renew(),
      logOut,
    ]) {
      const session = await app.open(token);
      handler(session);
      const headers = await app.commit(session);
      token = tokenIn(headers);
      said.push(header(headers, 'clear-site-data'));
    }
    expect(said).toEqual([undefined, BOTH, undefined, BOTH]);
  });

  test.each([
    ['"cache"', `"cache", ${BOTH}`],
    [BOTH, undefined],
  ])("keeps the application's own %s", async (own, sent) => {
    const app = world();
    const session = await app.open();
    session.login('u');
    expect(
      header(
        await app.sessions.commit(session, { headers: { 'Clear-Site-Data': own } }),
        'clear-site-data',
      ),
    ).toBe(sent);
  });

  test('is not sent to a client with a bearer token', async () => {
    const app = world({ transport: headerTransport() });
    const session = await app.open();
    session.login('u');
    expect(header(await app.commit(session), 'clear-site-data')).toBeUndefined();
  });
});

describe('pendingLogins', () => {
  test('refuses a login that arrived first, whatever the clock of its Sessions says', async () => {
    const app = world();
    const ahead = createSessions({ store: app.store, now: () => app.clock.now() + 1000 });
    const early = await ahead.open({ token: undefined });
    await app.sessions.revokeUser('u', { pendingLogins: true });
    early.login('u');
    await expect(ahead.commit(early)).rejects.toMatchObject({ status: 409 });
    expect((await app.open(await app.login('u'))).userId).toBe('u');
  });

  test("gives another process's cut-off two seconds of slack", async () => {
    const app = world();
    app.hooks.create = (_run, id, record) =>
      app.store.create(id, {
        ...record,
        data: record.data.replace(/("cutoffs":\[\[\d+,")[^"]+/, '$1elsewhere'),
      });
    await app.sessions.revokeUser('u', { pendingLogins: true });
    app.clock.advance('2s');
    await expect(app.login('u')).rejects.toMatchObject({ status: 409 });
    app.clock.advance('1ms');
    expect((await app.open(await app.login('u'))).userId).toBe('u');
  });
});
