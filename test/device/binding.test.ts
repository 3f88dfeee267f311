import { createSessions, headerTransport, memoryStore, userAgent } from 'session-models';
import { deviceBinding, deviceHandler } from 'session-models/device';
import { describe, expect, test } from 'vitest';
import { engineOf } from '../../src/request/exchange.ts';
import { digest } from '../../src/record/token.ts';
import { barrier, Cart, header } from '../support/world.ts';
import { Agent, PATH, senderTo, site } from './agent.ts';
import { rsaSigner } from './signer.ts';

const NO_COOKIES = { cookie: '' };
const down = () => Promise.reject(new Error('the store is down'));
const addInk = (session) => session.get(Cart).items.push('ink');
const renew = (session) => session.renew();
const logout = (session) => session.logout();

/** Renews, and removes the marker at the old id, as the store does after some minutes. */
async function renewLongAgo(owner, store) {
  const id = owner.token.slice(0, 22);
  await owner.visit(renew);
  await store.delete(id);
}

/** Logs in and registers, but never gets the answer to that. */
async function unanswered(owner) {
  await owner.login();
  owner.isDeaf = true;
  await owner.register();
  owner.isDeaf = false;
  return owner;
}

describe('a bound session', () => {
  test.each([
    [undefined, 600],
    ['5m', 300],
  ])(
    'needs a proof that the server itself expires (lifetime %s)',
    async (proofLifetime, seconds) => {
      const { agent, clock, heard } = site({ device: deviceBinding({ proofLifetime }) });
      const owner = agent();
      await owner.login();
      const [cookie] = (await owner.register()).headers.getSetCookie();
      expect(cookie).toContain(`; Max-Age=${seconds - 10}; Path=/; HttpOnly; Secure; SameSite=Lax`);
      const thief = owner.copy();
      expect(await thief.visit(undefined, { cookie: `__Host-session=${owner.token}` })).toBe(
        'rejected',
      );
      clock.advance(`${seconds - 1}s`);
      expect(await thief.visit()).toBe('active');
      clock.advance('1s');
      expect(await thief.visit()).toBe('rejected');
      expect(heard('rejected')[1]).toMatchObject({ reason: 'device', userId: 'ada' });
      await owner.refresh();
      expect([await owner.visit(), await thief.visit()]).toEqual(['active', 'rejected']);
    },
  );

  test('is told from an unbound one by meta and list', async () => {
    const { agent, bound, clock, isBound } = site();
    const plain = agent();
    await plain.login();
    clock.advance('1h');
    const owner = await bound();
    expect(await isBound()).toEqual([true, false]);
    const seen = [];
    for (const one of [owner, plain])
      await one.visit((session) => seen.push([session.userId, session.meta.deviceBound]));
    expect(seen).toEqual([
      ['ada', true],
      ['ada', false],
    ]);
  });

  test('takes an RSA key, and quoted headers', async () => {
    const { agent, clock } = site();
    const owner = Object.assign(agent(), { key: rsaSigner() });
    await owner.login();
    await owner.register();
    clock.advance('11m');
    const jwt = owner.key.sign({ jti: await owner.challenge() });
    await owner.post({
      'sec-secure-session-id': `"${owner.identifier}"`,
      'secure-session-response': `"${jwt}"`,
    });
    expect(await owner.visit()).toBe('active');
  });

  test('costs one read for a request, and two reads and a write for a refresh', async () => {
    const { bound, calls } = site();
    const owner = await bound();
    calls.length = 0;
    await owner.visit();
    await owner.refresh();
    expect(calls).toEqual(['read', 'read', 'read', 'replace']);
  });

  test("does not take another session's proof", async () => {
    const { bound } = site();
    const [owner, thief] = [await bound(), await bound('eve')];
    const [[name], [, value]] = [owner, thief].map(({ cookies }) =>
      [...cookies].find(([key]) => key.includes('proof')),
    );
    owner.cookies.set(name, value);
    expect(await owner.visit()).toBe('rejected');
  });

  test('is refused to a bare token, a bearer token and a read-only open without the proof', async () => {
    const { bound, sessions, sibling, request } = site();
    const { token, cookie } = await bound();
    const api = sibling({ transport: headerTransport() }).sessions;
    const opened = await Promise.all([
      sessions.open({ token }),
      api.open({ headers: { authorization: `Bearer ${token}` } }),
      sessions.open(request(token), { readOnly: true }),
      sessions.open({ headers: { cookie } }, { readOnly: true }),
    ]);
    expect(opened.map(({ status }) => status)).toEqual([
      'rejected',
      'rejected',
      'rejected',
      'active',
    ]);
  });

  test('is refused by a Sessions without the option, which takes an unbound one', async () => {
    const { agent, bound, sibling } = site();
    const [owner, plain] = [await bound(), agent()];
    await plain.login();
    const { status } = sibling({ device: undefined });
    expect([await status(owner.token), await status(plain.token)]).toEqual(['rejected', 'active']);
  });

  test('stays bound through renewals and rotation, in any process', async () => {
    const { bound, clock, sibling, isBound, store } = site({ rotate: { every: '1m' } });
    const owner = await bound();
    await bound();
    owner.send = senderTo(sibling().sessions);
    for (const headers of [{}, NO_COOKIES, NO_COOKIES]) {
      await renewLongAgo(owner, store);
      clock.advance('2m');
      await owner.visit();
      const thief = owner.copy();
      clock.advance('11m');
      await owner.refresh(headers);
      expect([await owner.visit(), await thief.visit()]).toEqual(['active', 'rejected']);
    }
    expect(await isBound()).toEqual([true, true]);
  });

  test('is not kept alive by refreshes', async () => {
    const { bound, clock } = site({ idleTimeout: '30m' });
    const owner = await bound();
    clock.advance('29m');
    await owner.refresh();
    clock.advance('1m');
    expect(await owner.visit()).toBe('expired');
    clock.advance('1h');
    expect(await (await owner.ask()).json()).toMatchObject({ continue: false });
    expect(await owner.visit()).toBe('expired');
  });

  test('keeps its key while a request that came just before the idle timeout is at work', async () => {
    const { bound, clock } = site({ idleTimeout: '5m' });
    const owner = await bound();
    clock.advance('299s');
    await owner.visit(async () => (clock.advance('2s'), owner.refresh()));
    expect(await owner.visit()).toBe('active');
  });

  test('is bound by each answer to a double-clicked login, and no proof opens the other', async () => {
    const { agent, clock, isBound } = site();
    const first = agent();
    await first.visit(addInk);
    const second = first.copy();
    await first.login();
    await second.login();
    expect((await second.register()).status).toBe(200);
    expect((await first.register()).status).toBe(200);
    clock.advance('10m');
    await second.refresh();
    expect([await second.visit(), await first.visit()]).toEqual(['active', 'rejected']);
    second.cookies.set('__Host-session', first.token);
    expect([await second.visit(), await isBound()]).toEqual(['rejected', [true, true]]);
  });

  test('ends with a logout, even for a challenge that was given before', async () => {
    const { bound } = site();
    const owner = await bound();
    const challenge = await owner.challenge();
    await owner.visit(logout);
    expect(await (await owner.answer(challenge)).json()).toEqual({
      session_identifier: owner.identifier,
      continue: false,
    });
    expect(owner.cookie).toBe('');
  });

  test('leaves no proof or pass in the store or in events', async () => {
    const { agent, stored, events } = site();
    const owner = agent();
    await owner.login();
    const values = [...owner.cookies.values()];
    await owner.register();
    const written = (await stored(owner.token)) + JSON.stringify(events);
    for (const value of [...values, ...owner.cookies.values()])
      expect(written).not.toContain(value);
  });
});

describe('a registration', () => {
  test('is offered by a login alone, and to no bearer of its cookies', async () => {
    const { agent } = site();
    const owner = agent();
    await owner.visit(addInk);
    expect(owner.offer).toBeUndefined();
    await owner.login();
    const thief = owner.copy();
    thief.cookies.set('__Host-device-offer', 'guess');
    await thief.visit();
    await thief.visit(renew);
    expect(thief.offer).toBeUndefined();
    const authorization = thief.token.slice(0, 22);
    for (const challenge of thief.cookies.values()) {
      expect((await thief.register({ challenge, authorization })).status).toBe(401);
    }
  });

  test('succeeds once, also among parallel ones in two processes', async () => {
    const { agent, sibling } = site();
    const owner = agent();
    await owner.login();
    const rivals = [
      owner.copy(),
      Object.assign(owner.copy(), { send: senderTo(sibling().sessions) }),
    ];
    const answers = await Promise.all(rivals.map((rival) => rival.register(owner.offer)));
    expect(answers.map(({ status }) => status).toSorted((a, b) => a - b)).toEqual([200, 401]);
    expect((await owner.register()).status).toBe(401);
  });

  test.each([
    ['two minutes', ({ clock }) => clock.advance('2m')],
    ['a logout', (_site, owner) => owner.visit(logout)],
    ['another login', (_site, owner) => owner.login()],
    [
      "a change to another session's cookies",
      async ({ bound }, owner) => (owner.cookies = (await bound('eve')).cookies),
    ],
  ])('is refused after %s', async (_name, happen) => {
    const kit = site();
    const owner = kit.agent();
    await owner.login();
    const { offer } = owner;
    await happen(kit, owner);
    expect((await owner.register(offer)).status).toBe(401);
    expect(await kit.isBound()).not.toContain(true);
  });

  test('follows a renewal by the landing page, and needs no cookies', async () => {
    const { agent, isBound } = site();
    const owner = agent();
    await owner.login();
    await owner.visit(renew);
    await owner.register(owner.offer, NO_COOKIES);
    expect([await owner.visit(), await isBound()]).toEqual(['active', [true]]);
  });

  test('holds against a renewal by a request that opened before it', async () => {
    const { agent, clock } = site();
    const owner = agent();
    await owner.login();
    const thief = owner.copy();
    await thief.visit(async (session) => (await owner.register(), session.renew()));
    clock.advance('10m');
    expect(await thief.visit()).toBe('rejected');
  });

  test('lets requests from before it arrive for 30 seconds', async () => {
    const { agent, clock } = site();
    const owner = agent();
    await owner.login();
    const earlier = owner.copy();
    await owner.register();
    await owner.visit();
    clock.advance('29s');
    expect(await earlier.visit()).toBe('active');
    clock.advance('1s');
    expect(await earlier.visit()).toBe('rejected');
  });

  test.each([
    ['request', (owner) => owner.visit()],
    ['refresh', (owner) => owner.refresh()],
  ])("shuts out a copy from before it with the owner's next %s", async (_name, comeBack) => {
    const { agent, clock, isBound } = site();
    const owner = agent();
    await owner.login();
    const thief = owner.copy();
    await owner.register();
    clock.advance('1m');
    await thief.visit();
    expect(await isBound()).toEqual([false]);
    await comeBack(owner);
    expect([await thief.visit(), await isBound()]).toEqual(['rejected', [true]]);
  });

  test('whose answer is lost leaves the session working, and shown as unbound', async () => {
    const { agent, clock, isBound } = site();
    const owner = await unanswered(agent());
    await owner.visit();
    clock.advance('5h');
    expect([await owner.visit(), await isBound()]).toEqual(['active', [false]]);
  });

  test('whose answer is lost is noticed by a read-only request too', async () => {
    const { agent, clock, sessions } = site();
    const owner = await unanswered(agent());
    await sessions.open({ headers: { cookie: owner.cookie } }, { readOnly: true });
    clock.advance('5h');
    expect(await owner.visit()).toBe('active');
  });

  test("shuts out a copy from before it with the owner's read-only request too", async () => {
    const { agent, clock, sessions } = site();
    const owner = agent();
    await owner.login();
    const thief = owner.copy();
    await owner.register();
    await thief.visit();
    await sessions.open({ headers: { cookie: owner.cookie } }, { readOnly: true });
    clock.advance('30s');
    expect(await thief.visit()).toBe('rejected');
  });

  test('whose answer is lost does not spoil a second login, which can be bound', async () => {
    const { agent, clock, isBound } = site();
    const owner = await unanswered(agent());
    await owner.login();
    expect(await owner.visit()).toBe('active');
    await owner.register();
    const thief = owner.copy();
    clock.advance('10m');
    expect([await thief.visit(), await isBound()]).toEqual(['rejected', [true]]);
  });

  test('whose answer is lost leaves a pass that lasts as long as the token', async () => {
    const { agent, clock } = site({ cookie: { persistent: false } });
    const owner = await unanswered(agent());
    clock.advance('1m');
    const remember = (session) => session.renew({ persistent: true, absoluteTimeout: '1h' });
    const { headers } = await owner.fetch('/', {}, remember);
    expect(headers.getSetCookie()).toEqual([
      expect.stringMatching(/^__Host-session=.*Max-Age=3540;/),
      expect.stringMatching(/^__Host-device-pass=.*Max-Age=3540;/),
    ]);
    expect(await owner.visit()).toBe('active');
  });

  test('is offered by the next response if the login could send only cookies', async () => {
    const { agent, sessions, clock, isBound } = site();
    const owner = agent();
    async function action(handler) {
      const exchange = engineOf(sessions, 'test').begin(
        { headers: { cookie: owner.cookie } },
        clock.now(),
      );
      exchange.limitToCookies();
      handler(await exchange.open());
      owner.receive(new Headers(await exchange.respond(200, () => undefined)));
    }
    await action((session) => session.login('ada'));
    await action(addInk);
    expect(owner.offer).toBeUndefined();
    expect((await owner.fetch('/')).headers.get('cache-control')).toContain('no-store');
    expect((await owner.fetch('/')).headers.has('secure-session-registration')).toBe(false);
    await owner.register();
    expect(await isBound()).toEqual([true]);
  });

  test('is offered after a login that save() stored, and not after one that failed', async () => {
    const { open, commit } = site();
    const [saved, failed] = [await open(), await open()];
    for (const session of [saved, failed]) session.login('ada');
    await saved.save();
    expect(header(await commit(saved), 'secure-session-registration')).toContain(`path="${PATH}"`);
    expect(header(await commit(failed, 500), 'secure-session-registration')).toBeUndefined();
  });

  test('is not offered with the header transport', async () => {
    const { open, commit } = site({ transport: headerTransport() });
    const session = await open();
    session.login('ada');
    expect((await commit(session)).map(([name]) => name)).toEqual([
      'x-session-token',
      'vary',
      'cache-control',
    ]);
  });

  test('by a second login replaces the key, and until then the first binding holds', async () => {
    const { bound, clock } = site();
    const owner = await bound();
    await owner.login();
    const earlier = Object.assign(owner.copy(), { key: owner.key });
    expect(await earlier.visit(undefined, { cookie: `__Host-session=${owner.token}` })).toBe(
      'rejected',
    );
    await owner.register();
    clock.advance('10m');
    expect(await (await earlier.ask()).json()).toMatchObject({ continue: false });
    await owner.refresh();
    expect([await owner.visit(), await earlier.visit()]).toEqual(['active', 'rejected']);
  });
});

describe('a refresh', () => {
  test('takes each challenge once, also in two processes at once', async () => {
    const { bound, sibling } = site();
    const owner = await bound();
    const twin = Object.assign(owner.copy(), {
      key: owner.key,
      send: senderTo(sibling().sessions),
    });
    const challenge = await owner.challenge();
    const answers = await Promise.all([owner.answer(challenge), twin.answer(challenge)]);
    expect(answers.map(({ status }) => status).toSorted((a, b) => a - b)).toEqual([200, 403]);
    const again = await owner.answer(challenge);
    expect([again.status, again.headers.getSetCookie()]).toEqual([403, []]);
    expect(again.headers.get('secure-session-challenge')).toContain(`;id="${owner.identifier}"`);
  });

  test("takes no challenge that is old, altered, or another session's", async () => {
    const { bound, clock } = site();
    const [owner, other] = [await bound(), await bound()];
    const old = await owner.challenge();
    clock.advance('1m');
    for (const challenge of [old, `9${old}`, await other.challenge(), owner.offer.challenge, '']) {
      expect((await owner.answer(challenge)).status).toBe(403);
    }
  });

  test('whose answer is lost leaves the earlier proof valid, and can be repeated', async () => {
    const { bound, clock } = site();
    const owner = await bound();
    clock.advance('9m');
    owner.isDeaf = true;
    await owner.refresh();
    owner.isDeaf = false;
    expect(await owner.visit()).toBe('active');
    clock.advance('2m');
    await owner.refresh();
    expect(await owner.visit()).toBe('active');
  });

  test.each(['read', 'replace', 'list'])(
    'gets 503 while the store fails to %s',
    async (operation) => {
      const { bound, clock, hooks, heard, store } = site();
      const owner = await bound();
      await renewLongAgo(owner, store);
      clock.advance('11m');
      const challenge = await owner.challenge();
      hooks[operation] = down;
      expect((await owner.answer(challenge, NO_COOKIES)).status).toBe(503);
      expect(heard('error')).toMatchObject([{ reason: 'device' }]);
      delete hooks[operation];
      await owner.refresh();
      expect(await owner.visit()).toBe('active');
    },
  );

  test('gets 503 for a record that cannot be read, however that is found', async () => {
    const { bound, store, hooks } = site();
    const owner = await bound();
    await renewLongAgo(owner, store);
    hooks.read = (run) => run().then((found) => found && { ...found, data: `9${found.data}` });
    expect([(await owner.ask()).status, (await owner.ask(NO_COOKIES)).status]).toEqual([503, 503]);
  });

  test('costs a limited number of reads after many renewals, and the binding stays', async () => {
    const { bound, calls, store } = site();
    const owner = await bound();
    const first = owner.token.slice(0, 22);
    for (let count = 0; count < 210; count++) await owner.visit(renew);
    calls.length = 0;
    expect([(await owner.ask(NO_COOKIES)).status, calls.length]).toEqual([503, 9]);
    await store.delete(first);
    calls.length = 0;
    expect([(await owner.ask(NO_COOKIES)).status, calls]).toEqual([503, ['read', 'list']]);
    expect((await owner.refresh()).status).toBe(200);
  });

  test('gives a made-up identifier one answer, whether its user has sessions or not', async () => {
    const { bound, agent } = site();
    await bound();
    for (const user of ['ada', 'nobody']) {
      const identifier = `d${'a'.repeat(22)}.${'b'.repeat(22)}.${digest(user)}`;
      const response = await Object.assign(agent(), { identifier }).ask();
      expect(await response.json()).toEqual({ session_identifier: identifier, continue: false });
    }
  });

  test.each([
    ['a write', addInk, 'active'],
    ['a renewal', renew, 'active'],
    ['a logout', logout, 'new'],
  ])('that %s overtakes loses nothing', async (_name, handler, status) => {
    const { bound, clock, hooks, sibling, sessions } = site();
    const owner = await bound();
    clock.advance('9m');
    const [reached, released] = [barrier(), barrier()];
    hooks.replace = (run) => (reached.open(), released.opened.then(run));
    const refreshing = owner.refresh();
    await reached.opened;
    owner.send = senderTo(sibling().sessions);
    await owner.visit(handler);
    released.open();
    await refreshing;
    clock.advance('5m');
    let items;
    expect(await owner.visit((session) => (items = session.get(Cart).items))).toBe(status);
    expect(items).toEqual(handler === addInk ? ['ink'] : []);
    expect(await sessions.list('ada')).toHaveLength(status === 'active' ? 1 : 0);
  });
});

describe('a thief whose proof has expired', () => {
  async function robbed(options?) {
    const kit = site(options);
    const owner = await kit.bound();
    const thief = owner.copy();
    kit.clock.advance('10m');
    await owner.refresh();
    return { ...kit, owner, thief };
  }

  test.each([
    ['writes', addInk],
    ['renews', renew],
    ['logs out', logout],
    ['logs in as someone else', (session) => session.login('eve')],
    ['logs out and in', (session) => (session.logout(), session.login('eve'))],
  ])('changes nothing with a handler that %s', async (_name, handler) => {
    const { owner, thief, stored } = await robbed();
    const before = await stored(owner.token);
    expect(await thief.visit(handler)).toBe('rejected');
    expect(await stored(owner.token)).toBe(before);
  });

  test("gets no proof with another key, and does not spoil the owner's challenge", async () => {
    const { owner, thief } = await robbed();
    const challenge = await owner.challenge();
    const jwt = thief.key.sign({ jti: await thief.challenge() }, { jwk: thief.key.jwk });
    expect((await thief.ask({ 'secure-session-response': jwt })).status).toBe(401);
    expect((await thief.register(owner.offer)).status).toBe(401);
    expect((await owner.answer(challenge)).status).toBe(200);
    expect(await thief.visit()).toBe('rejected');
  });

  test('cannot end the session by a fingerprint, a retired token or a second cookie', async () => {
    const { owner, thief, clock, withCart, heard } = await robbed({
      fingerprint: [userAgent()],
      rotate: { every: '1m', endOnReuse: true },
    });
    const { cookie } = thief;
    await thief.visit(undefined, { 'user-agent': 'another' });
    await thief.visit(logout, {
      cookie: `${thief.cookie}; __Host-session=${await withCart('pen')}`,
    });
    await owner.visit();
    await owner.visit();
    clock.advance('1m');
    expect(await thief.visit(undefined, { cookie })).toBe('rejected');
    expect(heard('ended').filter(({ userId }) => userId === 'ada')).toEqual([]);
    expect(await owner.visit()).toBe('active');
  });

  test('cannot log the successor out with a request that arrived before a renewal', async () => {
    const { owner, thief, sessions, clock } = await robbed();
    const exchange = engineOf(sessions, 'test').begin(
      { headers: { cookie: thief.cookie } },
      clock.now(),
    );
    clock.advance('1s');
    await owner.visit(renew);
    (await exchange.open()).logout();
    await exchange.respond(200, () => undefined);
    expect(await owner.visit()).toBe('active');
  });
});

describe('an owner who arrives without the proof', () => {
  async function skipped() {
    const kit = site();
    const owner = await kit.bound();
    kit.clock.advance('10m');
    return { ...kit, owner };
  }

  test.each([
    ['writes', addInk],
    ['writes and renews', (session) => (addInk(session), renew(session))],
    ['empties what it wrote', (session) => session.remove(Cart)],
  ])('is logged in again after a handler that %s', async (_name, handler) => {
    const { owner } = await skipped();
    const { token } = owner;
    await owner.visit(addInk);
    await owner.visit(handler);
    await owner.visit();
    await owner.refresh();
    let user;
    await owner.visit((session) => (user = session.userId));
    expect([user, owner.token]).toEqual(['ada', token]);
  });

  test('can log in anew through a form that needs a session, as after losing the key', async () => {
    const { owner } = await skipped();
    let csrf, isValid;
    await owner.visit((session) => (csrf = session.csrfToken()));
    await owner.visit((session) => {
      isValid = session.verifyCsrfToken(csrf);
      session.logout();
      session.login('ada');
    });
    expect([isValid, (await owner.register()).status, await owner.visit()]).toEqual([
      true,
      200,
      'active',
    ]);
  });

  test.each([[[]], [[addInk]]])('stays logged out after a logout (%#)', async (before) => {
    const { owner } = await skipped();
    for (const handler of before) await owner.visit(handler);
    await owner.visit(logout);
    expect(owner.cookie).toBe('');
  });
});

describe('the set-up', () => {
  test('has a handler for its path, which may be chosen', async () => {
    const { sessions, agent } = site({ device: deviceBinding({ path: '/app/bind' }) });
    const owner = agent();
    await owner.login();
    const handler = deviceHandler(sessions);
    const at = (path) =>
      Object.assign(
        new Agent((_path, init) => handler(new Request(`https://shop.test${path}`, init))),
        { offer: owner.offer },
      );
    expect((await at(PATH).register()).status).toBe(404);
    expect((await at('/app/bind/more').register()).status).toBe(404);
    expect(await (await at('/app/bind?a=b').register()).json()).toMatchObject({
      refresh_url: '/app/bind',
    });
  });

  test.each([
    [
      { name: 'sid', sameSite: 'strict' },
      /^sid-device-proof-/,
      'Path=/; HttpOnly; Secure; SameSite=strict',
    ],
    [{ path: '/app' }, /^__Secure-device-proof-/, 'Path=/app; HttpOnly; Secure; SameSite=Lax'],
    [{ secure: false }, /^device-proof-/, 'Path=/; HttpOnly; SameSite=Lax'],
  ])('gives the proof the attributes of the cookie %j', async (cookie, name, attributes) => {
    const owner = site({ cookie }).agent();
    await owner.login();
    const { credentials } = await (await owner.register()).json();
    expect(credentials).toEqual([
      { type: 'cookie', name: expect.stringMatching(name), attributes },
    ]);
    expect(await owner.visit()).toBe('active');
  });

  test('refuses what could not work', () => {
    const store = memoryStore();
    for (const path of ['bind', '/', '//evil.test', '/a/../b', '/a"b', '/a?b', 1]) {
      expect(() => deviceBinding({ path })).toThrow(/path must/);
    }
    expect(() => deviceBinding({ proofLifetime: '2m' })).toThrow(/proofLifetime/);
    expect(() => deviceBinding({ lifetime: '5m' })).toThrow(/unknown option/);
    expect(() => createSessions({ store, device: deviceBinding })).toThrow(
      /result of deviceBinding/,
    );
    expect(() => site({ cookie: { domain: 'shop.test' } })).toThrow(/cookie.domain/);
    expect(() => site({ cookie: { partitioned: true } })).toThrow(/cookie.partitioned/);
    const transport = { ...headerTransport(), ambient: true };
    expect(() => site({ transport })).toThrow(/built-in cookie/);
    expect(() => deviceHandler(createSessions({ store }))).toThrow(/needs createSessions/);
  });
});
