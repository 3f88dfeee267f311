import { createSessions, memoryStore, type SessionsOptions } from 'session-models';
import { getSession, withSessions } from 'session-models/fetch';
import { testClock } from 'session-models/testing';

export class Cart {
  static readonly key = 'cart';
  items: string[] = [];
}

export const cartOf = (...items: string[]) => Object.assign(new Cart(), { items });

/** A small application on a clock of its own. Every route answers with the session. */
export function cartApp(options: Partial<SessionsOptions> = {}) {
  const clock = testClock();
  const sessions = createSessions({ store: memoryStore(), now: clock.now, ...options });
  const fetch = withSessions(sessions, async (request) => {
    const session = await getSession(request);
    const [, action, argument] = new URL(request.url).pathname.split('/');
    if (action === 'add') session.get(Cart).items.push(argument);
    if (action === 'login') session.login(argument);
    if (action === 'logout') session.logout();
    if (request.method === 'POST') return Response.redirect(new URL('/', request.url), 303);
    const { status, userId } = session;
    return Response.json({ status, userId, items: session.get(Cart).items });
  });
  return { clock, sessions, fetch };
}
