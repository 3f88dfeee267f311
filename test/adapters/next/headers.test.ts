import { createSessions, memoryStore } from 'session-models';
import { getSession } from 'session-models/fetch';
import { testClient } from 'session-models/testing';
import { describe, expect, test } from 'vitest';
import { currentCookies, parseSetCookie, withExpiry } from '../../../src/adapters/next/cookies.ts';
import { withSessions } from '../../../src/adapters/next/route.ts';

const EPOCH = 'Thu, 01 Jan 1970 00:00:00 GMT';

describe('the Cookie header that a render or an action goes by', () => {
  test.each<[string, string | null, Record<string, string>, string]>([
    ['keeps cookies with one name', 'a=1; a=2', { a: '2' }, 'a=1; a=2'],
    ['keeps what is encoded or broken', 'a=%20; b=%; c', { a: ' ' }, 'a=%20; b=%; c'],
    ['replaces every cookie of a name that was set', 'a=%; b=2; a=3', { a: '4' }, 'b=2; a=4'],
    ['gains a first cookie', null, { a: 'x;y' }, 'a=x%3By'],
  ])('%s', (_name, header, cookies, expected) => {
    const getAll = () => Object.entries(cookies).map(([name, value]) => ({ name, value }));
    expect(currentCookies(header, { getAll })).toBe(expected);
  });
});

describe('a Set-Cookie line', () => {
  test('becomes the options that it spells out, and no others', () => {
    const flags = { secure: false, httpOnly: false, partitioned: false };
    expect(parseSetCookie('a=b=c')).toEqual({ name: 'a', value: 'b=c', ...flags });
    expect(parseSetCookie(`a=; Max-Age=0; Path=/x; SameSite=None; Expires=${EPOCH}`)).toMatchObject(
      {
        value: '',
        maxAge: 0,
        path: '/x',
        sameSite: 'none',
        expires: new Date(0),
      },
    );
  });

  test('gets a date only if it clears a cookie and has none', () => {
    expect(withExpiry('a=; Max-Age=0')).toBe(`a=; Max-Age=0; Expires=${EPOCH}`);
    for (const line of ['a=b; Max-Age=60', `a=; Max-Age=0; Expires=${EPOCH}`]) {
      expect(withExpiry(line)).toBe(line);
    }
  });
});

describe('a Next route handler, called without a server', () => {
  const sessions = createSessions({ store: memoryStore() });
  const failing = (error: Error) =>
    withSessions(sessions, () => Promise.reject(error), {
      onError: () => new Response('Sorry', { status: 500 }),
    });

  test('can be tested as a fetch handler', async () => {
    const handler = withSessions(sessions, async (request) => {
      (await getSession(request)).logout();
      return new Response('Bye');
    });
    const client = testClient(handler, { sessions });
    await client.seed({ userId: 'first' });
    const response = await client.post('/');
    expect(await response.text()).toBe('Bye');
    expect(response.headers.getSetCookie()).toEqual([expect.stringContaining(EPOCH)]);
  });

  test('hands its errors to onError', async () => {
    const response = await failing(new Error('Broken'))(new Request('http://localhost'));
    expect(await response.text()).toBe('Sorry');
  });

  test('keeps from onError what Next throws to stop a prerender', async () => {
    const bailout = Object.assign(new Error('Dynamic'), { digest: 'DYNAMIC_SERVER_USAGE' });
    await expect(failing(bailout)(new Request('http://localhost'))).rejects.toBe(bailout);
  });

  test('is refused at start-up if its arguments are wrong', () => {
    const handler = () => new Response();
    expect(() => withSessions({} as never, handler)).toThrow('needs the result of createSessions');
    expect(() => withSessions(sessions, 1 as never)).toThrow('must be a function');
    expect(() => withSessions(sessions, handler, { eagre: true } as never)).toThrow('"eagre"');
  });
});
