import { createSessions, memoryStore, userAgent } from 'session-models';
import { describe, expect, test } from 'vitest';
import { unquote } from '../../src/features/device/signed-challenge.ts';
import { header, warnings, world } from '../support/world.ts';

describe.each(['until-read', 'next-request'] as const)('with flash: %s', (flash) => {
  test.each([
    { 'sec-purpose': 'prefetch' },
    { 'sec-purpose': 'prefetch;prerender' },
    { purpose: 'prefetch' },
    { 'x-moz': 'prefetch' },
  ])('a request with %j shows a message and does not use it up', async (headers) => {
    const app = world({ flash });
    const token = await app.visit(
      undefined,
      (session) => (session.login('u'), session.flash.add('info', 'Saved')),
    );
    const shown: unknown[] = [];
    for (const own of [headers, {}, {}])
      await app.visit(token, (session) => shown.push(session.flash.take('info')), own as never);
    expect(shown).toEqual([['Saved'], ['Saved'], []]);
  });
});

describe('userAgent()', () => {
  const phone = (build: string, model = 'Pixel 7') => ({
    'user-agent': `Mozilla/5.0 (Linux; Android 14; ${model} Build/${build}; wv) AppleWebKit/537.36 Chrome/120.0.0.0 Mobile`,
  });
  const [BEFORE, AFTER] = [phone('UP1A.231105.003'), phone('AP2A.240805.005.F1')];

  async function setUp() {
    const app = world({ fingerprint: [userAgent()] });
    const token = await app.visit(undefined, (session) => session.login('u'), BEFORE);
    const status = async (headers: Record<string, string>) => {
      const session = await app.open(token, headers);
      await app.commit(session);
      return session.status;
    };
    return { ...app, token, status };
  }

  test('lets a build number change, and not the model', async () => {
    const { status } = await setUp();
    expect([await status(AFTER), await status(phone('UP1A.231105.003', 'Galaxy'))]).toEqual([
      'active',
      'rejected',
    ]);
  });

  test('matches what an earlier release stored, and keeps up what that release compares', async () => {
    const app = await setUp();
    await app.tamper(app.token, (data) => data.replace(/,"steadyPrints":\[.*?\]/, ''));
    expect([await app.status(BEFORE), await app.status(AFTER)]).toEqual(['active', 'active']);
    const released = app.sibling({
      fingerprint: [
        (_request, view) => view.header('user-agent')?.replace(/\/\d[\w.+-]*|\d[\d._]*/g, ''),
      ],
    });
    expect((await released.open(app.token, AFTER)).status).toBe('active');
  });
});

test.each([
  ['shop.test', { host: 'staging.other.test' }, 1],
  ['shop.test', { host: 'myshop.test' }, 1],
  ['test', { host: 'shop.test' }, 1],
  ['168.5.5', { host: '192.168.5.5' }, 1],
  ['.Shop.test', { host: 'www.shop.test:8443' }, 0],
  ['localhost', { host: 'localhost:3000' }, 0],
  ['shop.test', { host: 'app:3000', 'x-forwarded-host': 'shop.test, proxy' }, 0],
])('cookie.domain %s with %j gives %i warnings', async (domain, headers, count) => {
  const told = warnings();
  const sessions = createSessions({ store: memoryStore(), cookie: { domain, secure: false } });
  for (const user of ['u', 'v']) {
    const session = await sessions.open({ headers });
    session.login(user);
    await sessions.commit(session);
  }
  expect(told).toEqual(Array(count).fill(expect.stringContaining('cookie.domain')));
});

describe('text from the environment', () => {
  test.each([
    ['false', undefined],
    ['0', undefined],
    ['true', 'private'],
    ['no-store', 'no-store'],
  ])('is understood as cacheControl: %s', async (cacheControl, sent) => {
    const app = world({ cacheControl });
    expect(header(await app.commit(await app.open()), 'cache-control')).toBe(sent);
  });

  const NAMES = [
    'store',
    'idleTimeout',
    'absoluteTimeout',
    'touchInterval',
    'cookie',
    'transport',
    'rotate',
    'fingerprint',
    'device',
    'trustProxy',
    'recordClient',
    'maxPerUser',
    'flash',
    'droppedWrites',
    'storeTimeout',
    'sweepInterval',
    'maxSize',
    'entropy',
    'now',
    'cookie.path',
    'cookie.sameSite',
    'cookie.secure',
    'cookie.partitioned',
    'cookie.persistent',
    'cookie.priority',
    'cookie.httpOnly',
    'rotate.every',
    'rotate.everyRequests',
    'rotate.grace',
    'rotate.endOnReuse',
  ];

  test.each(NAMES)('is refused by name as %s', (name) => {
    const [outer, inner] = name.split('.') as [string, string?];
    for (const text of ['true', 'false', '3', 'undefined']) {
      const value = inner ? { ...(outer === 'rotate' && { every: '1h' }), [inner]: text } : text;
      expect(() => createSessions({ store: memoryStore(), [outer]: value })).toThrow(name);
    }
  });
});

test.each([
  ['"a.b"', 'a.b'],
  ['a.b', 'a.b'],
  ['"a.b";v=1;note="x;y"', 'a.b'],
  ['a.b; flag', 'a.b'],
  ['"a.b", "c"', '"a.b", "c"'],
])("a device's header %s holds %s", (value, item) => expect(unquote(value)).toBe(item));
