import { checkFunction } from '../../base/check-options.ts';
import { engineOf, type Exchange } from '../../request/exchange.ts';
import type { Sessions } from '../../contract/sessions.ts';
import type { Session } from '../../contract/session.ts';
import { isSealed, parseSetCookie, withExpiry, type CookieJar } from './cookies.ts';
import { currentRequest } from './request.ts';
import { enclosingSession, readsOf, runIn, type Wrapper } from './shared-state.ts';
import { responseFor } from './signals.ts';

/**
 * Makes a server action of a function that takes the session first. It commits when the function
 * returns or ends in `redirect()`, `notFound()` and the like; after any other error it stores only
 * a logout. Called within another wrapped action or route handler, it shares that one's session
 * and commit. It throws if called during a render, and needs a transport that uses cookies.
 */
export function sessionAction<Args extends unknown[], Result>(
  sessions: Sessions,
  action: (session: Session, ...args: Args) => Result | Promise<Result>,
): (...args: Args) => Promise<Result> {
  const engine = engineOf(sessions, 'sessionAction');
  checkFunction(action, 'The action of sessionAction');

  return async (...args) => {
    const { jar, begin } = await currentRequest(engine);
    if (isSealed(jar)) {
      throw new TypeError(
        'A sessionAction() was called during a render or after the response, where no cookie can be set. ' +
          'Pass it to a <form action> or call it from a client component; to read, use readSession()',
      );
    }
    const enclosing = enclosingSession(sessions, false);
    if (enclosing !== undefined) return action(await enclosing, ...args);

    const exchange = begin();
    exchange.limitToCookies();
    const session = await exchange.open();
    const wrapper: Wrapper = { sessions, open: () => exchange.open() };
    try {
      return await settle(exchange, jar, () => runIn(wrapper, () => action(session, ...args)));
    } finally {
      wrapper.open = undefined;
      readsOf(jar).delete(sessions);
    }
  };
}

async function settle<Result>(
  exchange: Exchange,
  jar: CookieJar,
  run: () => Result | Promise<Result>,
): Promise<Result> {
  let result: Result;
  try {
    result = await run();
  } catch (thrown) {
    await respond(exchange, jar, responseFor(thrown)?.status ?? 500);
    throw thrown;
  }
  await respond(exchange, jar, 200);
  return result;
}

/**
 * Next takes no header from an action but cookies. It marks the response as not to be cached, and
 * its router drops the pages that it holds when a cookie changes.
 */
const DISPENSABLE = ['vary', 'cache-control', 'clear-site-data'];

async function respond(exchange: Exchange, jar: CookieJar, status: number): Promise<void> {
  const send = async (code: number): Promise<void> => {
    for (const [name, value] of await exchange.respond(code, () => undefined)) {
      if (name === 'set-cookie') jar.set(parseSetCookie(withExpiry(value)));
      else if (!DISPENSABLE.includes(name)) {
        throw new TypeError(
          `A server action cannot send the header ${name}. Use the cookie transport, or a route handler`,
        );
      }
    }
  };
  try {
    await send(status);
  } catch (error) {
    await send(500);
    throw error;
  }
}
