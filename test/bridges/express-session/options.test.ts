import { describe, expect, it } from 'vitest';
import { createSessions, memoryStore } from '../../../src/index.ts';

const withCookie = (cookie: unknown) => createSessions({ store: memoryStore(), cookie } as never);

async function cookieOf(options: unknown) {
  const sessions = withCookie(options);
  const session = await sessions.open(new Request('https://shop.test/'));
  session.create();
  return new Headers(await sessions.commit(session)).get('set-cookie');
}

describe('cookie options that were copied from express-session', () => {
  it('accepts httpOnly: true, and sends a priority only if one is given', async () => {
    expect(await cookieOf({ httpOnly: true })).toMatch(/; HttpOnly; Secure; SameSite=Lax$/);
    expect(await cookieOf({ priority: 'high' })).toMatch(/; Priority=High$/);
    expect(await cookieOf({ priority: 'Low' })).toMatch(/; Priority=Low$/);
  });

  it.each([
    [{ maxAge: 60_000 }, /cookie.maxAge .* idleTimeout/],
    [{ maxAge: null }, /cookie.maxAge .* cookie.persistent: false/],
    [{ originalMaxAge: 1 }, /cookie.originalMaxAge .* idleTimeout/],
    [{ expires: new Date() }, /cookie.expires .* absoluteTimeout/],
    [{ signed: true }, /cookie.signed .* Leave it out/],
    [{ encode: String }, /cookie.encode .* Leave it out/],
    [{ httpOnly: false }, /cookie.httpOnly .* a cookie of your own/],
    [{ secure: 'auto' }, /cookie.secure .* write secure: false/],
    [{ sameSite: true }, /cookie.sameSite .* write "strict"/],
    [{ sameSite: false }, /cookie.sameSite .* write "none"/],
    [{ sameSite: 'auto' }, /cookie.sameSite .* write "none"/],
    [{ priority: 'urgent' }, /cookie.priority must be "low" or/],
    [() => ({}), /not a function.* createSessions\(\) once for each/],
  ])('says what to write in place of %o', (cookie, message) => {
    expect(() => withCookie(cookie)).toThrow(message);
  });
});
