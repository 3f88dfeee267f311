import { memoryStore } from 'session-models';
import { describe, expect, test } from 'vitest';
import { intercept } from '../../support/intercept.ts';
import { call } from './app.ts';
import { DAY, HOUR, setUp } from './harness.ts';

describe('req.session.cookie', () => {
  test('shows when the session ends', async () => {
    const { browser, clock } = await setUp({ sessions: { idleTimeout: '1h' } });
    await browser.get('/add/a');
    clock.now += 1000;
    expect(await browser.run(({ session: { cookie } }) => [cookie.maxAge, cookie])).toEqual([
      HOUR - 1000,
      { originalMaxAge: HOUR, expires: new Date(clock.now + HOUR - 1000).toJSON(), httpOnly: true },
    ]);
  });

  test.each(['maxAge', 'originalMaxAge'])(
    'keeps the session for %s after each request',
    async (name) => {
      const { browser, clock } = await setUp();
      await browser.get('/add/a');
      const read = await browser.run(({ session: { cookie } }) => {
        cookie[name] = HOUR;
        return [cookie.maxAge, cookie.originalMaxAge];
      });
      expect(read).toEqual([HOUR, HOUR]);
      for (const _ of [1, 2, 3]) {
        clock.now += HOUR - 1;
        expect(await browser.state()).toEqual({ cart: ['a'] });
      }
      clock.now += HOUR;
      expect(await browser.state()).toEqual({});
    },
  );

  test('remembers a Passport login beyond both default timeouts', async () => {
    const { browser, clock } = await setUp();
    const { set } = await browser.send(async (req) => {
      await call(req, 'login', { id: 'first' });
      req.session.cookie.maxAge = 90 * DAY;
    });
    expect(set).toEqual([expect.stringContaining(`Max-Age=${90 * 86_400};`)]);
    clock.now += 89 * DAY;
    expect(await browser.state()).toEqual({ user: 'first' });
  });

  test('renews nothing when each request sets the same lifetime', async () => {
    for (const name of ['maxAge', 'expires', 'none']) {
      const { browser, clock, heard } = await setUp();
      const value = { maxAge: HOUR, expires: new Date(clock.now + HOUR) }[name];
      for (const n of [1, 2, 3]) {
        await browser.run(({ session }) => {
          session.n = n;
          session.cookie[value ? name : 'maxAge'] = value;
        });
        clock.now += HOUR / 4;
      }
      expect([heard('created').length, heard('renewed').length]).toEqual([1, 0]);
    }
  });

  test.each([HOUR, 30 * DAY])('ends the session at an expires %i ms ahead', async (span) => {
    const { browser, clock } = await setUp({ sessions: { cookie: { persistent: false } } });
    await browser.get('/add/a');
    clock.now += 1000;
    const { set, body } = await browser.send(({ session: { cookie } }) => {
      cookie.expires = new Date(clock.now + span);
      return cookie.originalMaxAge;
    });
    expect([set[0], body.result]).toEqual([
      expect.stringContaining(`Max-Age=${span / 1000};`),
      span,
    ]);
    clock.now += span - 1;
    expect(await browser.state()).toEqual({ cart: ['a'] });
    clock.now += 1;
    expect(await browser.state()).toEqual({});
  });

  test.each([
    ['expires', false],
    ['maxAge', null],
  ])('ends with the browser after %s = %s, until maxAge is set again', async (name, value) => {
    const { browser } = await setUp();
    await browser.get('/add/a');
    const shown = { originalMaxAge: null, expires: null, httpOnly: true };
    const { set, body } = await browser.send(
      ({ session: { cookie } }) => ((cookie[name] = value), cookie),
    );
    expect([set, body.result]).toEqual([[expect.not.stringContaining('Max-Age')], shown]);
    expect(await browser.run((req) => [req.session.cookie, req.session.cookie.maxAge])).toEqual([
      shown,
      null,
    ]);
    const again = await browser.send((req) => (req.session.cookie.maxAge = DAY));
    expect(again.set[0]).toContain('Max-Age');
  });

  test.each([
    ['maxAge', 0],
    ['expires', new Date(0)],
  ])('ends the session when %s is in the past', async (name, value) => {
    const { browser } = await setUp();
    await browser.login('first');
    await browser.copy().run((req) => (req.session.cookie[name] = value));
    expect(await browser.state()).toEqual({});
  });

  test.each([
    ['maxAge', '1h'],
    ['maxAge', Infinity],
    ['expires', 5],
  ])('refuses %s = %s', async (name, value) => {
    const { browser } = await setUp();
    const { body } = await browser.send((req) => (req.session.cookie[name] = value));
    expect(body.message).toMatch(/must be a valid Date/);
  });
});

describe.each(['expires', 'maxAge'])('sliding %s by hand on every request', (name) => {
  async function sliding(span: number, options = {}) {
    const writes: string[] = [];
    const store = intercept(memoryStore(), (_count, send, _args, command) => {
      if (command !== 'read') writes.push(command);
      return send();
    });
    const slide = (req, _res, next) => {
      req.session.cookie[name] = name === 'maxAge' ? span : new Date(world.clock.now + span);
      next();
    };
    const world = await setUp({
      sessions: { store, ...options },
      stack: (bridge) => [bridge, slide],
    });
    await world.browser.login('first');
    await world.browser.state();
    writes.length = world.events.length = 0;
    return { ...world, writes };
  }

  test('writes once for each twentieth of the span', async () => {
    const { browser, clock, writes } = await sliding(HOUR);
    for (let request = 0; request < 60; request++) {
      clock.now += 10_000;
      await browser.state();
    }
    expect(writes).toEqual(['replace', 'replace', 'replace']);
  });

  test('keeps the cookie, so that a slow request and a late one both work', async () => {
    const { browser, clock, heard } = await sliding(HOUR);
    const late = browser.copy();
    clock.now += HOUR / 2;
    const release = await browser.hold((req) => (req.session.draft = 'text'));
    await browser.state();
    expect((await release()).status).toBe(200);
    expect([await late.state(), heard('renewed')]).toEqual([{ user: 'first', draft: 'text' }, []]);
  });

  test('outlasts absoluteTimeout with a span as long as that, and ends when unused', async () => {
    const { browser, clock, heard, sessions } = await sliding(30 * DAY);
    for (let month = 0; month < 12; month++) {
      clock.now += 29 * DAY;
      const { body, set } = await browser.get('/state');
      expect([body, set]).toEqual([{ user: 'first' }, [expect.stringContaining('Age=2592000;')]]);
    }
    expect([heard('renewed'), (await sessions.list('first')).length]).toEqual([[], 1]);
    clock.now += 30 * DAY;
    expect(await browser.state()).toEqual({});
  });

  test('neither undoes a logout nor fails for it', async () => {
    const { browser, clock, sessions } = await sliding(HOUR);
    clock.now += HOUR / 2;
    const release = await browser.copy().hold(() => {});
    await browser.get('/logout');
    expect(await release()).toMatchObject({ status: 200, set: [] });
    expect(await sessions.list('first')).toEqual([]);
  });

  test('with a short span, stops at absoluteTimeout only for maxAge', async () => {
    const { browser, clock } = await sliding(HOUR, { absoluteTimeout: '2h' });
    for (const _ of [1, 2, 3]) {
      clock.now += HOUR / 2;
      expect(await browser.state()).toEqual({ user: 'first' });
    }
    clock.now += HOUR / 2;
    expect(await browser.state()).toEqual(name === 'maxAge' ? {} : { user: 'first' });
  });
});

test('sliding maxAge extends a session whose end was set with expires', async () => {
  const { browser, clock } = await setUp();
  await browser.get('/add/a');
  await browser.run((req) => (req.session.cookie.expires = new Date(clock.now + HOUR)));
  for (const _ of [1, 2, 3]) {
    clock.now += HOUR / 2;
    await browser.run((req) => (req.session.cookie.maxAge = HOUR));
  }
  expect(await browser.state()).toEqual({ cart: ['a'] });
});
