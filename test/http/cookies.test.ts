import { headerTransport } from 'session-models';
import type { Transport } from 'session-models';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { Cart, header, tokenIn, world } from '../support/world.ts';

afterEach(() => vi.restoreAllMocks());

async function started(w: ReturnType<typeof world>, source: any = w.request(), headers?: any) {
  const session = await w.sessions.open(source);
  session.get(Cart).items.push('tea');
  return w.sessions.commit(session, { status: 200, headers });
}

describe('the cookie', () => {
  test.each([
    [{}, '__Host-session=T; Max-Age=2592000; Path=/; HttpOnly; Secure; SameSite=Lax'],
    [
      { domain: 'shop.test', persistent: false },
      '__Secure-session=T; Domain=shop.test; Path=/; HttpOnly; Secure; SameSite=Lax',
    ],
    [
      { path: '/a', sameSite: 'Strict' },
      '__Secure-session=T; Max-Age=2592000; Path=/a; HttpOnly; Secure; SameSite=Strict',
    ],
    [{ secure: false }, 'session=T; Max-Age=2592000; Path=/; HttpOnly; SameSite=Lax'],
    [
      { name: 'sid', sameSite: 'none', partitioned: true },
      'sid=T; Max-Age=2592000; Path=/; HttpOnly; Secure; SameSite=None; Partitioned',
    ],
  ] as const)(
    'with %o is %s, and is cleared with the same attributes',
    async (cookie, expected) => {
      const w = world({ cookie });
      const headers = await started(w);
      const sent = header(headers, 'set-cookie')!;
      expect(sent.replace(tokenIn(headers)!, 'T')).toBe(expected);
      const session = await w.sessions.open({ headers: { cookie: sent.split(';')[0] } });
      session.logout();
      expect(header(await w.commit(session), 'set-cookie')).toBe(
        expected.replace(/=T;( Max-Age=\d+;)?/, '=; Max-Age=0;'),
      );
    },
  );

  test.each([
    'a=1; NAME=TOKEN; b=2',
    'NAME="TOKEN"',
    'a=1;NAME = TOKEN\t;',
    'broken; =; a="unclosed; b=%E0%A4%A; NAME=TOKEN',
    'NAME; NAME=; NAME=%; NAME="; NAME=short; NAME=TOKENx; NAME=TOKEN',
    'a=NAME=x; xNAME=y; NAMEx=z; NAME=TOKEN; NAME=TOKEN',
    `NAME=${'x'.repeat(50_000)}; NAME=TOKEN`,
  ])('is found among broken neighbours: %#', async (template) => {
    const { withCart, sessions, calls } = world();
    const token = await withCart('tea');
    const cookie = template.replaceAll('NAME', '__Host-session').replaceAll('TOKEN', () => token);
    for (const value of [cookie, ['a=b', cookie]])
      expect((await sessions.open({ headers: { cookie: value } })).status).toBe('active');
    expect(calls).toEqual(['create', 'read', 'read']);
  });

  test('is not taken from a cookie of another name, nor looked up if it is malformed', async () => {
    const { withCart, open, status, calls } = world();
    const token = await withCart('tea');
    for (const name of [
      'x__Host-session',
      '__host-session',
      'a=__Host-session',
      '\u00a0__Host-session',
    ]) {
      expect((await open(undefined, { cookie: `b=1; ${name}=${token}` })).status).toBe('new');
    }
    expect(await status(token.slice(0, -1))).toBe('unknown');
    expect(calls).toEqual(['create']);
  });

  test('over plain HTTP to another host stays Secure, with one warning that names the option', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    const w = world();
    const quiet = [
      ...['localhost:3000', '127.0.0.1', '[::1]:80', 'app.localhost'].map((host) => ({
        headers: { host },
      })),
      { headers: { host: 'shop.test' }, socket: { encrypted: true } },
      { headers: { host: 'shop.test', 'x-forwarded-proto': 'https' } },
      { headers: {} },
      { token: undefined },
    ];
    for (const source of quiet) await started(w, source);
    await started(world({ cookie: { secure: false } }), new Request('http://shop.test/'));
    expect(warn).not.toHaveBeenCalled();
    await started(w, { headers: { ':authority': 'localhost.shop.test' } });
    expect(header(await started(w, new Request('http://shop.test/')), 'set-cookie')).toContain(
      'Secure',
    );
    expect(warn.mock.calls).toEqual([[expect.stringContaining('secure: false')]]);
  });
});

describe('of several cookies with one name', () => {
  const all = (...tokens: string[]) => tokens.join('; __Host-session=');
  const dead = (letter: string) => `${letter.repeat(22)}.${letter.repeat(43)}`;

  test('the live one wins, and three are tried', async () => {
    const { withCart, login, items, status, calls } = world();
    const replaced = await withCart('tea');
    const live = await login('u', replaced);
    expect(await items(all(dead('a'), replaced, live))).toEqual(['tea']);
    expect(await status(all(dead('a'), replaced))).toBe('replaced');
    calls.length = 0;
    expect(await status(all(dead('a'), dead('b'), dead('c'), live))).toBe('unknown');
    expect(calls).toHaveLength(3);
  });

  test('two live ones are both refused, and a login gets the user out of that', async () => {
    const { withCart, login, open, heard } = world();
    const [planted, own] = [await login('other'), await withCart('tea')];
    const confused = await open(all(planted, own));
    expect([confused.status, confused.userId, confused.find(Cart)]).toEqual([
      'rejected',
      undefined,
      undefined,
    ]);
    expect(heard('rejected')).toMatchObject([{ reason: 'ambiguous' }]);
    const fresh = await login('u', all(planted, own));
    expect((await open(all(planted, fresh))).userId).toBe('u');
  });

  test('a login that needs a session first gets the user out too, and a mere read ends nothing', async () => {
    const { withCart, login, visit, open, status } = world();
    const [planted, own] = [await login('other'), await withCart('tea')];
    await visit(all(planted, own), (session) => session.transact(Cart, () => {}));
    expect(await status(own)).toBe('active');
    let csrf = '';
    const form = await visit(all(planted, own), (session) => (csrf = session.csrfToken()));
    expect((await open(all(planted, form))).verifyCsrfToken(csrf)).toBe(true);
  });

  test('a logout ends every live one', async () => {
    const { login, visit, status } = world();
    const tokens = [await login('other'), await login('u')];
    expect(await visit(all(...tokens), (session) => session.logout())).toBe('');
    expect(await Promise.all(tokens.map(status))).toEqual(['unknown', 'unknown']);
  });
});

describe('cache headers', () => {
  test.each<[object, any, [string, string][]]>([
    [
      {},
      undefined,
      [
        ['vary', 'Cookie'],
        ['cache-control', 'private'],
      ],
    ],
    [
      {},
      { Vary: ['Accept', 'Origin'], 'Cache-Control': 'public, max-age=5', other: undefined },
      [['vary', 'Accept, Origin, Cookie']],
    ],
    [{}, new Headers({ vary: 'accept, COOKIE' }), [['cache-control', 'private']]],
    [{ cacheControl: 'no-store' }, [['vary', '*']], [['cache-control', 'no-store']]],
    [{ cacheControl: false }, {}, [['vary', 'Cookie']]],
  ])('with %o and the headers %o are %j', async (options, headers, expected) => {
    const { sessions, open } = world(options);
    expect(await sessions.commit(await open(), { headers })).toEqual(expected);
  });

  test.each([
    [false, undefined, 'private'],
    ['public, max-age=60', undefined, 'private, max-age=60'],
    ['private', 'Public, S-Maxage=600, max-age=5', 'private, max-age=5'],
    ['private', 'private="a, b", no-cache', 'private, no-cache'],
    ['private', 'no-store, public', 'no-store'],
    ['private', 'no-store', undefined],
  ] as const)(
    'keep a token from shared caches, with cacheControl %s and the header %s',
    async (cacheControl, own, expected) => {
      const headers = await started(world({ cacheControl }), undefined, {
        'cache-control': own,
        'cdn-cache-control': 'max-age=9',
        'x-accel-expires': '600',
      });
      expect([
        header(headers, 'cache-control'),
        header(headers, 'cdn-cache-control'),
        header(headers, 'x-accel-expires'),
      ]).toEqual([expected, 'no-store', '0']);
    },
  );
});

describe('a transport', () => {
  test('by header takes a Bearer token and answers in a header, without cookies', async () => {
    const w = world({ transport: headerTransport({ responseHeader: 'X-Token' }) });
    const headers = await started(w);
    const token = header(headers, 'x-token')!;
    expect(headers).toEqual([
      ['x-token', token],
      ['vary', 'Authorization'],
      ['cache-control', 'private'],
    ]);
    expect([
      await w.status(token),
      (await w.open(undefined, { authorization: `Basic ${token}` })).status,
    ]).toEqual(['new', 'new']);
    const session = await w.open(undefined, { authorization: `bearer ${token}` });
    expect(session.get(Cart).items).toEqual(['tea']);
    session.logout();
    expect(header(await w.commit(session), 'x-token')).toBe('');
  });

  test("of the user's own may read a query parameter", async () => {
    const transport: Transport = {
      read: (request) => new URL(request.url, 'https://shop.test').searchParams.get('session'),
      write: (token) => [['X-Token', token]],
      clear: () => [],
    };
    const w = world({ transport });
    const headers = await started(w, { headers: {} });
    expect(header(headers, 'vary')).toBeUndefined();
    expect(
      (await w.sessions.open({ url: `/?session=${header(headers, 'x-token')}`, headers: {} }))
        .status,
    ).toBe('active');
  });
});
