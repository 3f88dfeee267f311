import { getSession } from 'session-models/express';
import { expect, test } from 'vitest';
import { RULES } from '../../merge/rules.ts';
import { setUp } from './harness.ts';

test.each(RULES)('req.session: $name', async ({ base, changes, result, conflict = false }) => {
  const { browser, sessions } = await setUp();
  let conflicted = false;
  sessions.on('conflict', () => void (conflicted = true));
  await browser.run((req) => void Object.assign(req.session, { kept: true, value: base }));
  const held = [];
  for (const change of changes) {
    held.push(await browser.hold((req) => void change(req.session.value, req.session)));
  }
  for (const release of held) expect((await release()).status).toBe(200);
  expect(await browser.run((req) => req.session.value)).toEqual(result);
  expect(conflicted).toBe(conflict);
});

test('an element is still itself after a save, also one that two requests assigned', async () => {
  const { browser } = await setUp();
  const fill = (req) => void (req.session.list = [{ n: 1 }, { n: 2 }]);
  await browser.run((req) => void (req.session.kept = true));
  const release = await browser.hold(async (req) => {
    fill(req);
    req.session.own = [{ n: 0 }, { n: 0 }];
    await new Promise((resolve) => req.session.save(resolve));
    await browser.run(({ session }) => void (session.list.shift(), session.own.shift()));
    req.session.list[1].n = 5;
    req.session.own[1].n = 5;
  });
  await browser.run(fill);
  await release();
  expect(await browser.run(({ session }) => [session.list, session.own])).toEqual([
    [{ n: 5 }],
    [{ n: 5 }],
  ]);
});

test('two requests that each take a flash message and add one keep both, and unread ones are capped', async () => {
  const { browser } = await setUp();
  await browser.run((req) => void req.flash('info', 'old'));
  const swap = (text: string) => (req) => void (req.flash('info'), req.flash('info', text));
  const release = await browser.hold(swap('b'));
  await browser.run(swap('a'));
  await release();
  expect(await browser.run((req) => req.flash('info'))).toEqual(['a', 'b']);

  const texts = Array.from({ length: 300 }, (_, at) => `${at}`);
  await browser.run((req) => void req.flash('info', texts));
  expect(await browser.run((req) => req.flash('info'))).toEqual(texts.slice(100));
});

test('req.session follows discard(), and later changes are stored', async () => {
  const { browser } = await setUp();
  await browser.login('ann');
  await browser.run(async (req) => {
    req.session.dropped = true;
    (await getSession(req)).discard();
    req.session.later = true;
  });
  expect(
    await browser.run(({ session }) => [session.dropped, session.later, !!session.passport]),
  ).toEqual([null, true, true]);
});
