import { deepStrictEqual } from 'node:assert';
import type { SessionStore } from 'session-models';
import { expect } from 'vitest';
import { AGENT, application, Everything, everyValue, START, USER } from './content.ts';
import type { Load } from './media.ts';

/** Expects all that `populate` left to open whole, and to take a write and a revocation. */
export async function expectContent(load: Load, store: SessionStore, tokens) {
  const { sessions, clock, open, visit } = await application(load, store);
  clock.advance('25s');

  const statuses = {
    replaced: 'replaced',
    retired: 'rejected',
    previous: 'active',
    current: 'active',
    kept: 'active',
    emptied: 'unknown',
    ended: 'unknown',
  };
  for (const [token, status] of Object.entries(statuses))
    expect([token, (await open(tokens[token])).status]).toEqual([token, status]);

  const session = await open(tokens.current);
  const segment = session.segment('s');
  deepStrictEqual(session.get(Everything).value, everyValue());
  expect([session.values.all(), segment.values.all()]).toEqual([{ a: { b: 1 } }, { c: 2 }]);
  expect([session.flash.peek('info'), segment.flash.peek('info')]).toEqual([['root'], ['segment']]);
  expect([session.userId, session.verifyCsrfToken(tokens.csrf)]).toEqual([USER, true]);
  const seen = START + 20_000;
  expect(await sessions.list(USER)).toEqual([
    {
      id: session.id,
      createdAt: START,
      authenticatedAt: START,
      lastSeenAt: START,
      rotatedAt: seen,
      expiresAt: START + 7 * 86_400_000,
      userAgent: AGENT,
      ip: '192.0.2.1',
    },
  ]);

  expect(await visit(tokens.previous, (later) => later.values.set('new', 1))).toBe(tokens.current);
  expect((await open(tokens.current)).values.get('new')).toBe(1);
  expect((await open(tokens.kept, 'Another')).status).toBe('rejected');
  expect(await sessions.revoke(tokens.replaced.slice(0, 22))).toBe(true);
  expect((await open(tokens.current)).status).toBe('unknown');
}
