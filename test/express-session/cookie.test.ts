import { describe, expect, test } from 'vitest';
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
