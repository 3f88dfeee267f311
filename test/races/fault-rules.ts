import { setTimeout as delay } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { until } from '../support/server-process.ts';
import type { Server } from '../support/servers.ts';
import { mustSucceed, startApp, type App, type Reply } from './app-process.ts';
import type { Step } from './app.ts';
import type { Backend } from './backend.ts';
import { freshUser } from './race-rules.ts';

const MAX_REQUESTS_PER_WRITER = 1500;

/** Four writers on each of two sessions, each adding items of its own until it is stopped. */
async function startLoad(apps: App[], starter: App, mode: 'patient' | 'hasty') {
  const cookies = [await starter.start(['create']), await starter.start(['login', freshUser()])];
  const log: { cookie: string; item: string; reply?: Reply }[] = [];
  let running = true;

  const writers = Array.from({ length: 8 }, async (_, writer) => {
    const cookie = cookies[writer < 4 ? 0 : 1]!;
    const app = apps[writer % apps.length]!;
    for (let n = 0; running && n < MAX_REQUESTS_PER_WRITER; n++) {
      const item = `${writer}.${n}`;
      const reply = await app.send(cookie, [['add', item]], { mode }).catch(() => undefined);
      log.push({ cookie, item, reply });
      if (!reply) return;
      // As a client would, so that an outage does not use up the writer's requests.
      if (reply.status !== 200) await delay(50);
    }
  });
  const stop = async () => {
    running = false;
    await Promise.all(writers);
  };
  onTestFinished(stop);

  return {
    log,
    cookies,
    stop,
    /** Waits for `count` more replies with this status. */
    async sees(count: number, status: number) {
      const from = log.length;
      const seen = () => log.slice(from).filter(({ reply }) => reply?.status === status).length;
      await until(`${count} replies with status ${status}`, () => seen() >= count);
    },
    /** No record is torn, no acknowledged item is missing, and none is there twice. */
    async mustBeStored(reader: App) {
      for (const cookie of cookies) {
        const { status, items } = await reader.read(cookie);
        const sent = log.filter((entry) => entry.cookie === cookie);
        const stored = new Set(items);
        expect(status).toBe('active');
        expect(items).toHaveLength(stored.size);
        expect(
          sent.filter(({ item, reply }) => reply?.status === 200 && !stored.has(item)),
        ).toEqual([]);
        expect(sent.filter(({ item }) => stored.has(item))).toHaveLength(stored.size);
      }
    },
  };
}

/** An application process dies in mid-commit, and `survivor` sees what it left. */
export function crashRules(survivor: App, backend: () => Backend) {
  test('a process that is killed at any point of a commit leaves sessions whole and revocable', async () => {
    const victim = await startApp(backend());
    onTestFinished(() => victim.kill());

    /** Leaves one commit stopped before each of its commands, each on a session of its own. */
    async function stallEverywhere(
      first: (user: string) => Step,
      last: (user: string) => Step,
      meanwhile?: (user: string) => Step,
    ) {
      const stalled: { user: string; cookie: string; rival?: string }[] = [];
      for (let at = 1; ; at++) {
        const user = freshUser();
        const cookie = await survivor.start(['add', 'tea'], first(user));
        const rival = meanwhile && (await survivor.run(cookie, meanwhile(user))).cookie;
        const reply = await victim.stall(cookie, [['add', 'milk'], last(user)], at);
        if (reply) {
          mustSucceed(reply);
          expect(stalled).not.toEqual([]);
          return stalled;
        }
        stalled.push({ user, cookie, rival });
      }
    }

    const login = (user: string): Step => ['login', user];
    const logins = await stallEverywhere(() => ['create'], login);
    const renewals = await stallEverywhere(login, () => ['renew']);
    const twins = await stallEverywhere(() => ['create'], login, login);
    const load = await startLoad([victim], survivor, 'patient');
    await load.sees(30, 200);
    await victim.kill();
    await load.stop();

    await load.mustBeStored(survivor);
    for (const cookie of load.cookies) await survivor.run(cookie, ['add', 'afterwards']);
    for (const { user, rival } of twins) {
      expect(await survivor.read(rival)).toMatchObject({ userId: user, items: ['tea'] });
    }
    for (const { user, cookie } of [...logins, ...renewals, ...twins]) {
      const { status, items } = await survivor.read(cookie);
      expect([
        ['active', ['tea']],
        ['replaced', []],
      ]).toContainEqual([status, items]);
      await survivor.run(undefined, ['revokeUser', user]);
      expect((await survivor.run(undefined, ['list', user])).result).toEqual([]);
      expect((await survivor.read(cookie)).userId).toBeUndefined();
    }
    for (const { user, cookie } of logins) {
      const again = await survivor.run(cookie, login(user));
      expect((await survivor.read(again.cookie)).userId).toBe(user);
    }
  });
}

/** The server freezes or dies under two application processes. */
export function outageRules([a, b]: [App, App], server: Server, { durable }: { durable: boolean }) {
  async function untilServing(cookies: string[]) {
    for (const app of [a, b]) {
      for (const cookie of cookies) {
        await until('the application to reconnect', async () => {
          return (await app.send(cookie, [['read']])).status === 200;
        });
      }
    }
  }

  test('a paused server gives a 503, spares other routes, and keeps the session', async () => {
    const cookie = await a.start(['add', 'tea']);
    await server.pause();
    onTestFinished(() => server.resume());
    const replies = await Promise.all([
      a.send(cookie, [['read']], { mode: 'hasty' }),
      b.send(cookie, [['add', 'milk']], { mode: 'hasty' }),
      a.send(undefined, [['login', freshUser()]], { mode: 'hasty' }),
    ]);
    for (const reply of replies) expect(reply).toMatchObject({ status: 503, cookie: undefined });
    mustSucceed(await a.setConditions({}, cookie));
    server.resume();
    await untilServing([cookie]);
    await b.run(cookie, ['add', 'sugar']);
    expect((await a.read(cookie)).items).toEqual(['tea', 'sugar']);
  });

  const outcome = durable ? 'every acknowledged write is there' : 'new sessions work';

  test(`a server killed under load gives 503s, and after its restart ${outcome}`, async () => {
    const load = await startLoad([a, b], a, 'hasty');
    await load.sees(40, 200);
    await server.kill();
    await load.sees(8, 503);
    await server.restart();
    await untilServing(load.cookies);
    await load.sees(40, 200);
    await load.stop();

    // Every request was answered, so neither process crashed. Without durability, a session that
    // vanishes under a request drops its write.
    const expected = durable ? [200, 503] : [200, 409, 503];
    expect(load.log.filter(({ reply }) => !expected.includes(reply?.status ?? 0))).toEqual([]);
    if (durable) return load.mustBeStored(b);
    for (const cookie of load.cookies) expect((await b.read(cookie)).status).toBe('unknown');
    expect((await b.read(await a.start(['add', 'tea']))).items).toEqual(['tea']);
  });
}
