import { fork, type ChildProcess } from 'node:child_process';
import { on, once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { createSessions, type SessionsOptions } from 'session-models';
import { redisStore } from 'session-models/redis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { connect, describeServer, freshName } from '../support/use-server.ts';
import { startApp } from './app.ts';

const MINUTE = 60_000;
const WATCH_INTERVAL = 2000;

describeServer('WebSockets on Redis', 'redis', {}, (redis) => {
  let child: ChildProcess;
  /** The host of a second process on the same store. */
  let other: string;

  beforeAll(async () => {
    const path = fileURLToPath(new URL('app-process.ts', import.meta.url));
    child = fork(path, [redis.url], { execArgv: ['--import', 'tsx'] });
    [other] = await once(child, 'message');
  });
  afterAll(() => void child?.kill());

  /** The application, and a user who is logged in to it. Watches tick only when the test says so. */
  async function setUp(options: Partial<SessionsOptions> = {}) {
    const client = await connect('node-redis', redis);
    const clock = { now: Date.now() };
    const sessions = createSessions({
      store: redisStore(client),
      now: () => clock.now,
      ...options,
    });
    const { host, close } = await startApp(sessions);
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    onTestFinished(async () => {
      close();
      await sessions.close();
      vi.useRealTimers();
    });

    const browser = { cookie: '' };
    async function get(path: string, at = host, cookie = browser.cookie): Promise<any> {
      const response = await fetch(`http://${at}${path}`, { headers: { cookie } });
      expect(response.status).toBe(200);
      browser.cookie = response.headers.getSetCookie()[0]?.split(';')[0] ?? browser.cookie;
      return response.json();
    }

    async function dial(headers: object = {}) {
      const socket = new WebSocket(`ws://${host}`, {
        headers: { cookie: browser.cookie, origin: `http://${host}`, ...headers },
      });
      await once(socket, 'open');
      const messages = on(socket, 'message');
      const closed = new Promise((resolve) => {
        socket.on('close', (code, reason) => resolve([code, String(reason)]));
      });
      async function send(text: string) {
        socket.send(text);
        return String((await messages.next()).value[0]);
      }
      // Its answer comes after that to the watch's first read, which shares the connection to Redis.
      await send('');
      return { send, closed };
    }

    const user = freshName();
    await get(`/login/${user}`);
    return { clock, browser, user, get, dial, tick: () => vi.advanceTimersByTime(WATCH_INTERVAL) };
  }

  describe('the upgrade', () => {
    test('is accepted from the same origin with a login', async () => {
      const { dial } = await setUp();
      expect(await (await dial()).send('hello')).toBe('saved');
    });

    test.each([
      [403, 'from another origin', { origin: 'https://other.example' }],
      [403, 'from a sandboxed page', { origin: 'null' }],
      [401, 'without a cookie', { cookie: '' }],
      [401, 'with a malformed cookie', { cookie: '__Host-session=%' }],
    ])('is refused with %i %s', async (status, _name, headers) => {
      const { dial } = await setUp();
      await expect(dial(headers)).rejects.toThrow(`response: ${status}`);
    });

    test('is refused with 401 after a logout', async () => {
      const { dial, get, browser } = await setUp();
      const { cookie } = browser;
      await get('/logout');
      await expect(dial({ cookie })).rejects.toThrow('response: 401');
    });

    test('is refused with 503 while the store hangs', async () => {
      const { dial } = await setUp({ storeTimeout: '500ms' });
      await redis.pause();
      onTestFinished(() => redis.resume());
      await expect(dial()).rejects.toThrow('response: 503');
    });
  });

  describe('a message handler', () => {
    test('loses neither its own changes nor those of HTTP requests to two processes', async () => {
      const { dial, get } = await setUp();
      const sockets = [await dial(), await dial()];
      const numbers = Array.from({ length: 30 }, (_, n) => n);
      const [answers] = await Promise.all([
        Promise.all(numbers.map((n) => sockets[n % 2]!.send(`socket${n}`))),
        ...numbers.flatMap((n) => [get(`/add/here${n}`), get(`/add/there${n}`, other)]),
      ]);
      expect(new Set(answers)).toEqual(new Set(['saved']));
      const { lines, count } = await get('/read');
      expect([lines.length, new Set(lines).size, count]).toEqual([90, 90, 90]);
    });

    test('reads the latest state through transact', async () => {
      const { dial, get } = await setUp();
      const socket = await dial();
      await get('/add/a', other);
      expect(await socket.send('')).toBe('a');
    });

    test('extends the session by writing', async () => {
      const { dial, get, clock } = await setUp({ idleTimeout: '10m' });
      const socket = await dial();
      clock.now += 9 * MINUTE;
      await socket.send('a');
      clock.now += 9 * MINUTE;
      expect((await get('/read')).status).toBe('active');
    });
  });

  describe('the socket', () => {
    test('can write no more once another process revokes, and closes within one interval', async () => {
      const { dial, get, user, tick } = await setUp();
      const socket = await dial();
      await get(`/revoke/${user}`, other, '');
      expect(await socket.send('late')).toBe('WRITE_DROPPED');
      tick();
      expect(await socket.closed).toEqual([4401, 'ended']);
      expect((await get('/read')).status).toBe('unknown');
    });

    test('closes when a login renews the session, and a new one opens with the new cookie', async () => {
      const { dial, get, user, tick } = await setUp();
      const socket = await dial();
      await get(`/login/${user}`, other);
      tick();
      expect(await socket.closed).toEqual([4401, 'replaced']);
      expect(await (await dial()).send('hello')).toBe('saved');
    });

    test('closes when the session expires', async () => {
      const { dial, clock, tick } = await setUp({ idleTimeout: '10m' });
      const socket = await dial();
      clock.now += 10 * MINUTE;
      tick();
      expect(await socket.closed).toEqual([4401, 'expired']);
    });

    test('stays open through rotations, and writes after its own secret is retired', async () => {
      const { dial, get, clock, browser, tick } = await setUp({ rotate: { every: '5m' } });
      const socket = await dial();
      const cookies = [browser.cookie];
      for (const line of ['a', 'b', 'c']) {
        clock.now += 5 * MINUTE;
        await get('/read');
        await get('/read');
        cookies.push(browser.cookie);
        clock.now += MINUTE;
        tick();
        expect(await socket.send(line)).toBe('saved');
      }
      expect(new Set(cookies).size).toBe(4);
      expect((await get('/read', undefined, cookies[0])).status).toBe('rejected');
      expect(await socket.send('')).toBe('a,b,c');
      expect(await get('/read')).toMatchObject({ status: 'active', lines: ['a', 'b', 'c'] });
    });
  });
});
