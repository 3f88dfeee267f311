import express5 from 'express';
import express4 from 'express4';
import { createSessions, memoryStore } from 'session-models';
import { getSession, sessionMiddleware } from 'session-models/express';
import { expressSession } from 'session-models/express-session';
import { describe, expect, test } from 'vitest';
import { intercept } from '../../support/intercept.ts';
import { call } from './app.ts';
import { barrier, faultyStore, setUp, Wishlist } from './harness.ts';

describe.each([
  ['Express 5', express5],
  ['Express 4', express4],
])('req.session on %s', (_name, express) => {
  test('keeps nested properties, and forgets deleted ones', async () => {
    const { browser } = await setUp({ express });
    await browser.run((req) => Object.assign(req.session, { a: { b: [1] }, gone: 1 }));
    await browser.run((req) => (req.session.a.b.push(2), delete req.session.gone));
    expect(await browser.state()).toEqual({ a: { b: [1, 2] } });
  });

  test('keeps all of 50 parallel additions', async () => {
    const { browser } = await setUp({ express });
    await browser.get('/add/first');
    await Promise.all(Array.from({ length: 50 }, (_, n) => browser.get(`/add/${n}`)));
    expect(new Set((await browser.state()).cart).size).toBe(51);
  });

  test('answers 503 if the store fails, on open or on commit', async () => {
    const { store, down } = faultyStore();
    const { browser } = await setUp({ express, sessions: { store } });
    await browser.get('/add/a');
    down.add('replace');
    expect((await browser.get('/add/b')).status).toBe(503);
    down.add('read');
    expect((await browser.get('/state')).status).toBe(503);
    down.clear();
    expect(await browser.state()).toEqual({ cart: ['a'] });
  });
});

describe('the data', () => {
  test('of a visitor who stores nothing causes no store call and no cookie', async () => {
    const calls: string[] = [];
    const store = intercept(
      memoryStore(),
      (_count, send, _args, name) => (calls.push(name), send()),
    );
    const { browser } = await setUp({ sessions: { store } });
    const reply = await browser.send(async (req) => {
      req.session.nothing = undefined;
      req.session.cookie.maxAge = 1000;
      await call(req.session, 'save');
      await call(req.session, 'regenerate');
      return [req.flash('info'), req.flash(), req.sessionID === req.session.id];
    });
    expect(reply).toMatchObject({ set: [], body: { result: [[], {}, true] } });
    expect(calls).toEqual([]);
  });

  test('is not written by a request that only reads', async () => {
    const calls: string[] = [];
    const store = intercept(
      memoryStore(),
      (_count, send, _args, name) => (calls.push(name), send()),
    );
    const { browser } = await setUp({ sessions: { store } });
    await browser.login('first');
    calls.length = 0;
    await browser.run((req) => req.flash('info'));
    expect(calls).toEqual(['read']);
  });

  test('passes through JSON', async () => {
    class Point {
      x = 1;
    }
    class Document {
      self = this;
      toJSON = () => ({ _id: 'abc' });
    }
    const { browser } = await setUp();
    await browser.run((req) => {
      const list = [undefined, NaN];
      Object.assign(req.session, {
        point: new Point(),
        doc: new Document(),
        at: new Date(0),
        list,
      });
      Object.assign(req.session, { map: new Map([[1, 2]]), toJSON: () => 1, $: { $: 'Date' } });
    });
    expect(await browser.state()).toEqual({
      point: { x: 1 },
      doc: { _id: 'abc' },
      at: '1970-01-01T00:00:00.000Z',
      list: [null, null],
      map: {},
      $: { $: 'Date' },
    });
  });

  test('fails the request, and stores nothing, if it holds a cycle', async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    const reply = await browser.send((req) => void req.session.cart.push(req.session.cart));
    expect(reply).toMatchObject({
      status: 500,
      body: { message: expect.stringMatching(/circular/) },
    });
    expect(await browser.state()).toEqual({ cart: ['a'] });
  });

  test('treats __proto__ and constructor as ordinary keys', async () => {
    const { browser } = await setUp();
    const input =
      '{"__proto__":{"admin":true},"constructor":1,"deep":{"__proto__":{"admin":true}}}';
    const probe = (req) => [req.session.admin, req.session.deep.admin, ({} as any).admin];
    const first = await browser.run((req) => {
      Object.assign(req.session, JSON.parse(input));
      req.session.flash = JSON.parse('{"__proto__":["hello"]}');
      return probe(req);
    });
    expect([first, await browser.run(probe)]).toEqual([Array(3).fill(null), Array(3).fill(null)]);
    expect(await browser.run((req) => JSON.stringify({ ...req.session, cookie: undefined }))).toBe(
      `${input.slice(0, -1)},"flash":{"__proto__":["hello"]}}`,
    );
  });

  test('cannot take the place of a method on a later request', async () => {
    const { browser } = await setUp();
    await browser.run((req) => void Object.assign(req.session, { save: 'text', kept: 1 }));
    expect(await browser.run((req) => typeof req.session.save)).toBe('function');
  });

  test('is not stored by a request that ends in 500', async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    await browser.send((req, res) => (req.session.cart.push('b'), res.sendStatus(500)));
    expect(await browser.state()).toEqual({ cart: ['a'] });
  });

  test('is stored at the end of a stream, where a new lifetime is too late', async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    for (const maxAge of [1000, null]) {
      await browser.send((req, res) => {
        res.write('first');
        req.session.cart.push('b');
        req.session.cookie.maxAge = maxAge;
        res.end();
      });
    }
    expect(await browser.state()).toEqual({ cart: ['a', 'b', 'b'] });
  });

  test('ends the session when its last property goes', async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    await browser.run((req) => delete req.session.cart);
    expect(browser.cookies.size).toBe(0);
  });
});

describe('the id', () => {
  test('is the public one from the first request on, and cannot be set', async () => {
    const { browser, sessions } = await setUp();
    const id = await browser.run((req) => ((req.session.a = 1), req.sessionID));
    const later = await browser.run(
      (req) => ((req.sessionID = 'x'), [req.sessionID, req.session.id]),
    );
    expect(later).toEqual([id, id]);
    expect(await sessions.revoke(id)).toBe(true);
  });
});

describe('regenerate', () => {
  test('gives an empty session under the id that the callback sees', async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    const before = browser.copy();
    const [old, id] = await browser.run(async (req) => {
      const previous = req.session;
      await call(previous, 'regenerate');
      req.session.copied = previous.cart;
      return [previous.id, req.session.id];
    });
    expect(id).not.toBe(old);
    expect(await browser.run((req) => req.sessionID)).toBe(id);
    expect(await browser.state()).toEqual({ copied: ['a'] });
    expect(await before.state()).toEqual({});
  });

  test('makes a save of the earlier object fail, if that was changed', async () => {
    const { browser } = await setUp();
    const code = await browser.run(async (req) => {
      const previous = req.session;
      await call(previous, 'regenerate');
      req.session.kept = 1;
      await call(previous, 'save');
      previous.lost = 1;
      return call(previous, 'save').catch((error) => error.code);
    });
    expect([code, await browser.state()]).toEqual(['WRITE_DROPPED', { kept: 1 }]);
  });

  test('leaves no data behind even if req.session is then unset', async () => {
    const { browser } = await setUp();
    await browser.login('first');
    await browser.run((req) => (req.session.regenerate(), (req.session = null)));
    expect(browser.cookies.size).toBe(0);
  });

  test('logs out a user whom session.login bound', async () => {
    const { browser, sessions } = await setUp();
    await browser.run(async (req) => (await getSession(req)).login('first'));
    await browser.run((req) => call(req.session, 'regenerate'));
    expect(await sessions.list('first')).toEqual([]);
  });

  test('passes what its callback throws to the error handler', async () => {
    const { browser } = await setUp();
    const reply = await browser.send((req) => {
      req.session.regenerate(() => JSON.parse('not JSON'));
      return barrier().opened;
    });
    expect(reply.status).toBe(500);
  });
});

describe('destroy', () => {
  test('ends the session before its callback, and a request in flight cannot revive it', async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    const stale = browser.copy();
    const release = await stale.hold((req) => req.session.cart.push('b'));
    const seen = await browser.run(async (req) => {
      const id = req.sessionID;
      await call(req.session, 'destroy');
      return [req.session === undefined, req.sessionID === id, await stale.state()];
    });
    expect(seen).toEqual([true, true, {}]);
    expect(browser.cookies.size).toBe(0);
    expect((await release()).status).toBe(409);
    expect(await stale.state()).toEqual({});
  });

  test('needs no callback, and holds in a request that fails', async () => {
    const { browser } = await setUp({ bridge: { unset: 'destroy' } });
    await browser.get('/add/a');
    await browser.copy().send((req, res) => (req.session.destroy(), res.sendStatus(500)));
    expect(await browser.state()).toEqual({});
  });

  test('tells its callback of a store that fails', async () => {
    const { store, down } = faultyStore();
    const { browser } = await setUp({ sessions: { store } });
    await browser.get('/add/a');
    const code = await browser.run((req) => {
      down.add('replace').add('delete');
      return call(req.session, 'destroy').catch((error) => (down.clear(), error.code));
    });
    expect(code).toBe('STORE_FAILED');
  });
});

describe.each([
  ['req.session = null', (req) => void (req.session = null)],
  ['delete req.session', (req) => delete req.session],
])('%s', (_name, unset) => {
  test('discards the changes and keeps the session', async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    await browser.run((req) => (req.session.cart.push('b'), unset(req)));
    expect(await browser.state()).toEqual({ cart: ['a'] });
  });

  test("ends the session under unset: 'destroy', even in a request that fails", async () => {
    const { browser } = await setUp({ bridge: { unset: 'destroy' } });
    await browser.get('/add/a');
    await browser.copy().send((req, res) => (unset(req), res.sendStatus(500)));
    expect(await browser.state()).toEqual({});
  });

  test('stays unset after a typed logout', async () => {
    const { browser } = await setUp();
    const unsetStill = await browser.run(async (req) => {
      unset(req);
      (await getSession(req)).logout();
      return !req.session;
    });
    expect(unsetStill).toBe(true);
  });
});

describe('save', () => {
  test('stores at once, and later changes do not revert what came between', async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    const between = await browser.run(async (req) => {
      const { cart } = req.session;
      await browser.get('/add/b');
      cart.push('c');
      await call(req.session, 'save');
      const state = await browser.state();
      await browser.get('/add/d');
      cart.push('e');
      return state;
    });
    expect(between).toEqual({ cart: ['a', 'b', 'c'] });
    expect(await browser.state()).toEqual({ cart: ['a', 'b', 'c', 'd', 'e'] });
  });

  test.each([
    ['with a callback', (req) => call(req.session, 'save')],
    ['without one', (req) => void req.session.save()],
  ])('to a session that has ended is a 409, %s', async (_name, save) => {
    const { browser, sessions } = await setUp();
    await browser.login('first');
    const release = await browser.hold((req) => ((req.session.a = 1), save(req)));
    await sessions.revokeUser('first');
    expect((await release()).status).toBe(409);
  });

  test('without a callback is tried again by the commit', async () => {
    let writes = 0;
    const store = intercept(memoryStore(), (_count, send, _args, name) =>
      name === 'replace' && ++writes === 1 ? Promise.reject(new Error('down')) : send(),
    );
    const { browser } = await setUp({ sessions: { store } });
    await browser.get('/add/a');
    await browser.run((req) => (req.session.cart.push('b'), void req.session.save()));
    expect(writes).toBeGreaterThan(1);
    expect(await browser.state()).toEqual({ cart: ['a', 'b'] });
  });

  test('works after the response, and reports a failure that no callback hears', async () => {
    const { browser, sessions, heard } = await setUp();
    await browser.login('first');
    let session: any;
    await browser.run((req) => void (session = req.session));
    session.late = 1;
    await call(session, 'save');
    expect(await browser.state()).toEqual({ user: 'first', late: 1 });
    await sessions.revokeUser('first');
    session.late = 2;
    session.save();
    await expect.poll(() => heard('error')).toMatchObject([{ reason: 'late-commit' }]);
  });
});

describe('reload', () => {
  test("shows another request's changes in place of unsaved ones", async () => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    const cart = await browser.run(async (req) => {
      req.session.unsaved = 1;
      await browser.get('/add/b');
      await call(req.session, 'reload');
      req.session.cart.push('c');
      return req.session.cart;
    });
    expect(cart).toEqual(['a', 'b', 'c']);
    expect(await browser.state()).toEqual({ cart });
  });

  test('fails once the session has ended', async () => {
    const { browser, sessions } = await setUp();
    await browser.login('first');
    const release = await browser.hold((req) => call(req.session, 'reload'));
    await sessions.revokeUser('first');
    expect((await release()).body.code).toBe('WRITE_DROPPED');
  });
});

test('touch and resetMaxAge return the session, and touch calls back', async () => {
  const { browser } = await setUp();
  const same = await browser.run(async ({ session }) => {
    await call(session, 'touch');
    return session.touch() === session && session.resetMaxAge() === session;
  });
  expect(same).toBe(true);
});

describe('typed models', () => {
  test('live in the same session', async () => {
    const { browser } = await setUp();
    await browser.run(async (req) => {
      req.session.a = 1;
      const session = await getSession(req, { readOnly: true });
      (session.get(Wishlist).items as string[]).push('hat');
    });
    const both = await browser.run(async (req) => [
      req.session.a,
      (await getSession(req)).get(Wishlist),
    ]);
    expect(both).toEqual([1, { items: ['hat'] }]);
  });

  test('end req.session with their logout, and later writes start anew', async () => {
    const { browser } = await setUp();
    await browser.login('first');
    await browser.get('/add/a');
    await browser.run(async (req) => {
      (await getSession(req)).logout();
      req.session.bye = true;
    });
    expect(await browser.state()).toEqual({ bye: true });
  });
});

describe('the middleware', () => {
  test('may be mounted twice, and after sessionMiddleware', async () => {
    const { browser } = await setUp({
      stack: (bridge, sessions) => [sessionMiddleware(sessions, { eager: true }), bridge, bridge],
    });
    await browser.get('/add/a');
    expect(await browser.state()).toEqual({ cart: ['a'] });
  });

  test.each([
    [{ secret: 'x' }, /unknown option "secret"/],
    [{ userId: 'id' }, /userId must be a function/],
    [{ unset: 'drop' }, /unset must be/],
  ])('refuses %j', (options: any, message) => {
    expect(() => expressSession(createSessions({ store: memoryStore() }), options)).toThrow(
      message,
    );
  });

  test("refuses express-session's options in the place of the sessions", () => {
    expect(() => expressSession({ secret: 'x' } as any)).toThrow(/createSessions/);
  });
});
