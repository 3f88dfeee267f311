import { createSessions, memoryStore } from 'session-models';
import { koaSession } from 'session-models/koa-session';
import { describe, expect, test } from 'vitest';
import { call, type Handler } from './express-session/app.ts';
import { Browser, DAY, faultyStore, HOUR } from './express-session/harness.ts';
import { KOA, onBoth, onBridge } from './sites.ts';

const data = (ctx) => ctx.session.toJSON();
const fill = (ctx) => void Object.assign(ctx.session, { a: 1, b: { c: [2] } });
const facts = ({ session }) => [session.isNew, session.length, session.populated];
const FILLED = { a: 1, b: { c: [2] } };

const FLOWS: [string, Handler[], unknown[]][] = [
  [
    'properties',
    [facts, fill, ({ session }) => (session.b.c.push(3), delete session.a), data, facts],
    [[true, 0, false], undefined, true, { b: { c: [2, 3] } }, [false, 1, true]],
  ],
  [
    'what is not stored',
    [
      ({ session }) => Object.assign(session, { _a: 1, run() {}, id: 2 })._a,
      (ctx) => [ctx.session._a, data(ctx)],
    ],
    [1, [null, { id: 2 }]],
  ],
  [
    'the assignment of null',
    [fill, (ctx) => ((ctx.session = null), ctx.session), facts],
    [undefined, null, [true, 0, false]],
  ],
  [
    'the assignment of an object',
    [
      fill,
      (ctx) => {
        const { externalKey } = ctx.session;
        ctx.session = { ...ctx.session.b, d: 4 };
        return [ctx.session.isNew, ctx.session.externalKey === externalKey];
      },
      data,
      (ctx) => void ((ctx.session = null), (ctx.session = { e: 5 })),
      data,
    ],
    [undefined, [false, true], { c: [2], d: 4 }, undefined, { e: 5 }],
  ],
  [
    'the assignment of anything else',
    [
      (ctx) =>
        new Promise(() => (ctx.session = 'text')).catch((error) => /null or an object/.test(error)),
    ],
    [true],
  ],
  [
    'regenerate, by promise and by callback',
    [
      (ctx) => void (fill(ctx), (ctx.session.first = ctx.session.externalKey)),
      async (ctx) => (await ctx.session.regenerate(), void (ctx.session.a = 2)),
      (ctx) => call(ctx.session, 'regenerate'),
      ({ session }) => [session.a, session.b, session.first === session.externalKey],
    ],
    [undefined, undefined, undefined, [2, { c: [2] }, false]],
  ],
  [
    'save of an empty session, and manuallyCommit',
    [
      (ctx) => ctx.session.manuallyCommit(),
      facts,
      (ctx) => ctx.session.save(),
      facts,
      (ctx) => (fill(ctx), ctx.session.manuallyCommit()),
      data,
    ],
    [undefined, [true, 0, false], undefined, [false, 0, false], undefined, FILLED],
  ],
  [
    'maxAge',
    [
      (ctx) => (fill(ctx), (ctx.session.maxAge = 90 * DAY), ctx.sessionOptions.maxAge),
      (ctx) => ctx.session.maxAge,
      (ctx) => void (ctx.session.maxAge = 'session'),
      (ctx) => ctx.session.maxAge,
      (ctx) => void (ctx.session.maxAge = -1),
      facts,
    ],
    [90 * DAY, 90 * DAY, undefined, 'session', undefined, [true, 0, false]],
  ],
  [
    'koa-passport',
    [
      fill,
      (ctx) => ctx.login('ann'),
      (ctx) => [ctx.state.user, data(ctx)],
      (ctx) => ctx.logout(),
      (ctx) => [ctx.isAuthenticated(), ctx.session.a],
    ],
    [
      undefined,
      undefined,
      ['ann', { ...FILLED, passport: { user: 'ann' } }],
      undefined,
      [false, 1],
    ],
  ],
];

test.each(FLOWS)('the library and the bridge agree on %s', async (_name, handlers, results) => {
  expect(await onBoth(KOA, handlers)).toEqual({ library: results, bridge: results });
});

describe('where the guide says that they differ', () => {
  test('a session ends with its last property', async () => {
    const empty = ({ session }) => delete session.a && delete session.b;
    const { library, bridge } = await onBoth(KOA, [fill, empty, (ctx) => ctx.session.isNew]);
    expect([library[2], bridge[2]]).toEqual([false, true]);
  });

  test('externalKey is the id that the next request has, after regenerate too', async () => {
    const rotate = async ({ session }) => (await session.regenerate(), session.externalKey);
    const { library, bridge } = await onBoth(KOA, [fill, rotate, (ctx) => ctx.session.externalKey]);
    expect([library[1] === library[2], bridge[1] === bridge[2]]).toEqual([false, true]);
  });
});

test('maxAge is enforced by the server, and refuses what is no span', async () => {
  const { browser, clock } = await onBridge(KOA);
  await browser.run((ctx) => void (ctx.session = { a: 1, maxAge: HOUR, save: 'text' }));
  expect(await browser.run(data)).toEqual({ a: 1 });
  expect((await browser.send((ctx) => (ctx.session.maxAge = '1h'))).status).toBe(500);
  clock.now += HOUR + 1;
  expect(await browser.run(data)).toEqual({});
});

test('a thrown error stores the changes only if its status is below 500', async () => {
  const { browser } = await onBridge(KOA);
  await browser.run(fill);
  for (const status of [400, 500])
    await browser.send((ctx) => ((ctx.session.a = status), ctx.throw(status)));
  expect(await browser.run((ctx) => ctx.session.a)).toBe(400);
});

test('a store that fails is a 503, on open or on commit', async () => {
  const { store, down } = faultyStore();
  const { browser } = await onBridge(KOA, {}, { store });
  await browser.run(fill);
  down.add('replace');
  expect((await browser.send((ctx) => (ctx.session.a = 2))).status).toBe(503);
  down.add('read');
  expect((await browser.send(data)).status).toBe(503);
});

test("outside the cookie's path the session is an object that is not stored", async () => {
  const { browser } = await onBridge(KOA, {}, { cookie: { path: '/elsewhere' } });
  expect(await browser.send(fill)).toMatchObject({ status: 200, set: [] });
});

test('of two that a request passes through, the first counts', async () => {
  const { browser, app } = await onBridge(KOA);
  const second = koaSession(createSessions({ store: memoryStore() }));
  await browser.run((ctx) => second(ctx, async () => fill(ctx)));
  expect(await new Browser(app, browser.cookies).run(data)).toEqual(FILLED);
});
