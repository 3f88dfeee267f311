import { createRequire } from 'node:module';
import { Signer } from '@fastify/cookie';
import { createSessions, memoryStore } from 'session-models';
import { fastifySession } from 'session-models/fastify-session';
import { koaSession } from 'session-models/koa-session';
import { describe, expect, test } from 'vitest';
import { Browser, DAY, HOUR } from './express-session/harness.ts';
import { FASTIFY, KOA, KoaStore, onBridge, onLibrary, SECRET, SITES, type Site } from './sites.ts';

// The very copy that Koa signs its cookies with.
const Keygrip = createRequire(createRequire(import.meta.url).resolve('koa'))('keygrip');

const OURS = '__Host-session';
const IMPORTED = ['ann', ['a']];
const NOBODY = [null, null];

const stateOn = (site: Site) => (c) => [site.user(c), c.session.cart];

/** A browser that logs in to the old application, and then comes to the new one. */
async function move(site: Site, before: object = {}, after: object = {}, options: object = {}) {
  const store = site.newStore();
  const old = await onLibrary(site, { store, ...before });
  await old.browser.run(async (c) => (await site.login(c, 'ann'), void (c.session.cart = ['a'])));
  const world = await onBridge(site, { import: { ...site.importOf(store), ...after } }, options);
  const [browser, stale] = [old.browser.copy(world.app), old.browser.copy(world.app)];
  return { ...world, browser, stale, store: store as any, old: old.browser };
}

describe.each(SITES)('an import from $name', (site) => {
  const state = stateOn(site);

  test('exchanges the cookies, binds the user, and empties the old store', async () => {
    const { browser, sessions, old } = await move(site);
    expect([await browser.run(state), await browser.run(state)]).toEqual([IMPORTED, IMPORTED]);
    expect([...browser.cookies.keys()]).toEqual([OURS]);
    expect(await sessions.list('ann')).toHaveLength(1);
    expect(await old.run(state)).toEqual(NOBODY);
  });

  test('makes one session of a burst, which the old cookie cannot reach after a logout', async () => {
    const { browser, stale } = await move(site);
    await Promise.all([1, 2, 3].map((n) => stale.copy().run((c) => c.session.cart.push(n))));
    expect(await browser.run((c) => c.session.cart)).toHaveLength(4);
    await browser.run(site.logout);
    expect(await stale.run(state)).toEqual(NOBODY);
  });

  test('works under the same cookie name, and no late answer expires ours', async () => {
    const cookie = { name: site.cookieName, secure: false };
    const { browser, stale, clock } = await move(site, {}, {}, { cookie });
    expect([await browser.run(state), await browser.run(state)]).toEqual([IMPORTED, IMPORTED]);
    expect([...browser.cookies.keys()]).toEqual([site.cookieName]);
    clock.now += HOUR;
    const { set, body } = await stale.send(state);
    expect(body.result).toEqual(NOBODY);
    expect(set.filter((line) => line.startsWith(`${site.cookieName}=`))).toEqual([]);
  });

  test.each([{}, { cookie: { name: site.cookieName, secure: false } }])(
    'can be gone back on, at the price of a login for those who were imported (%j)',
    async (options) => {
      const { browser, old, sessions } = await move(site, {}, {}, options);
      await browser.run(state);
      const back = browser.copy(old.app);
      expect(await back.run(state)).toEqual(NOBODY);
      await back.run((c) => site.login(c, 'bob'));
      expect(await back.run(site.user)).toBe('bob');
      await sessions.revokeAll();
      expect(await back.copy(browser.app).run(site.user)).toBe('bob');
    },
  );

  test('expires an old cookie of the same name that has another scope', async () => {
    const cookie = { name: site.cookieName, secure: false };
    const { browser } = await move(site, {}, { cookie: { path: '/run' } }, { cookie });
    const { set } = await browser.send(state);
    expect(set).toContainEqual(
      expect.stringContaining(`${site.cookieName}=; Max-Age=0; Path=/run`),
    );
  });

  test('ignores a cookie that another secret signed, and leaves it alone', async () => {
    const other = 'another secret, as long as the first';
    const { browser } = await move(site, site === KOA ? { keys: [other] } : { secret: other });
    expect(await browser.send(state)).toMatchObject({ set: [], body: { result: NOBODY } });
  });
});

describe.each([
  ['@fastify/session', FASTIFY, { cookie: { maxAge: HOUR } }, {}, { rolling: false }],
  ['koa-session', KOA, { maxAge: HOUR }, { renew: true }, {}],
])('the lifetime of a session from %s', (_name, site, lifetime, sliding, final) => {
  test.each([
    ['slides', sliding, IMPORTED],
    ['is final', final, NOBODY],
  ])('%s as it did there', async (_how, options, expected) => {
    const { browser, clock } = await move(site, lifetime, options);
    for (const _step of [1, 2]) {
      expect(await browser.run(stateOn(site))).toEqual(IMPORTED);
      clock.now += 0.6 * HOUR;
    }
    expect(await browser.run(stateOn(site))).toEqual(expected);
  });

  test('keeps it out once it is past, although the old store still has it', async () => {
    const { browser, clock } = await move(site, lifetime, sliding);
    clock.now += DAY;
    expect(await browser.run(stateOn(site))).toEqual(NOBODY);
  });
});

const signer = new Signer(SECRET, 'sha512');
const keygrip = new Keygrip([SECRET], 'sha256');
const shared = new KoaStore();
class ContextStore {
  get(key) {
    return shared.get(key);
  }
  set(key, value) {
    return shared.set(key, value);
  }
  destroy(key) {
    return shared.destroy(key);
  }
}
const hex = {
  encode: (data) => Buffer.from(JSON.stringify(data)).toString('hex'),
  decode: (text) => JSON.parse(Buffer.from(text, 'hex').toString()),
};
const named = { cookieName: 'sid', cookiePrefix: 's:', algorithm: 'sha384' };

test.each([
  ['a name, a prefix and a hash', FASTIFY, named, named],
  ['several secrets', FASTIFY, {}, { secret: ['newer', SECRET] }],
  ['a signer', FASTIFY, { secret: signer }, { secret: signer }],
  ['a key and several keys', KOA, { key: 'sid' }, { key: 'sid', keys: ['newer', SECRET] }],
  ['a Keygrip', KOA, { keys: keygrip }, { keys: keygrip }],
  ['a ContextStore', KOA, { ContextStore }, { ContextStore }],
  ['no store', KOA, { store: undefined }, { store: undefined }],
  [
    'no store and a decode',
    KOA,
    { store: undefined, ...hex },
    { store: undefined, decode: hex.decode },
  ],
])('an import understands %s', async (_name, site, before, after) => {
  const { browser } = await move(site, before, after);
  expect(await browser.run(stateOn(site))).toEqual(IMPORTED);
  expect([...browser.cookies.keys()]).toEqual([OURS]);
});

test.each([
  ['that a signer refuses', FASTIFY, {}, { secret: signer }],
  ['that valid refuses', KOA, {}, { valid: (_ctx, data) => !data.cart }],
  ['whose cookie holds no data', KOA, {}, { store: undefined }],
])('a session %s is not imported', async (_name, site, before, after) => {
  const { browser } = await move(site, before, after);
  expect(await browser.run(stateOn(site))).toEqual(NOBODY);
});

describe('from koa-session', () => {
  test('a cookie without its signature is not looked up', async () => {
    const { browser, store } = await move(KOA);
    store.get = () => Promise.reject(new Error('asked'));
    browser.cookies.delete('koa.sess.sig');
    expect(await browser.run(stateOn(KOA))).toEqual(NOBODY);
  });

  test('an old store that fails is a 503, which does not name the session', async () => {
    const { browser, store, errors } = await move(KOA);
    store.get = (key) => Promise.reject(new Error(`no ${key}`));
    expect((await browser.send(stateOn(KOA))).status).toBe(503);
    expect(errors).toMatchObject([{ error: { message: expect.stringMatching(/no <id>$/) } }]);
  });

  test('a logout holds against a cookie that held the data', async () => {
    const { browser, stale } = await move(KOA, { store: undefined }, { store: undefined });
    await browser.run(KOA.logout);
    expect(await stale.run(stateOn(KOA))).toEqual(NOBODY);
  });

  test('two visitors whose cookies held the same data get a session each', async () => {
    const old = await onLibrary(KOA, { maxAge: 'session' });
    await old.browser.run((ctx) => void (ctx.session.cart = ['a']));
    const { app } = await onBridge(KOA, { import: {} });
    const [one, other] = [1, 2].map(() => new Browser(app, old.browser.cookies));
    await one!.run((ctx) => ctx.session.cart.push('b'));
    expect(await other!.run((ctx) => ctx.session.cart)).toEqual(['a']);
    expect(await one!.run((ctx) => ctx.session.cart)).toEqual(['a', 'b']);
  });
});

test.each([
  [fastifySession, { secret: SECRET }, /unknown option "secret"/],
  [fastifySession, { import: { store: shared } }, /import.secret must be/],
  [fastifySession, { import: { secret: SECRET } }, /import.store.get must be a function/],
  [fastifySession, { import: { secret: SECRET, store: shared, algorithm: 'x' } }, /algorithm/],
  [fastifySession, { import: { secret: SECRET, store: shared, cookiePrefix: 1 } }, /cookiePrefix/],
  [koaSession, { maxAge: 1 }, /unknown option "maxAge"/],
  [koaSession, { import: { keys: [] } }, /import.keys must be/],
  [koaSession, { import: { store: {} } }, /import.store.get must be a function/],
  [koaSession, { import: { ContextStore: null } }, /import.ContextStore/],
  [koaSession, { import: { signed: false } }, /unknown option "signed"/],
])('a wrong option is refused by name (%#)', (bridge: any, options, message) => {
  expect(() => bridge(createSessions({ store: memoryStore() }), options)).toThrow(message);
});
