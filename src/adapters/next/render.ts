import { checkOptions } from '../../base/check-options.ts';
import { engineOf, type Engine, type Exchange } from '../../request/exchange.ts';
import type { Sessions } from '../../contract/sessions.ts';
import type { Flash, ReadOnlyFlash, ReadOnlySession, Session } from '../../contract/session.ts';
import { isSealed } from './cookies.ts';
import { readOnlySession } from './read-only-session.ts';
import { currentRequest } from './request.ts';
import { enclosingSession, readsOf, type Read } from './shared-state.ts';
import { unlessCached } from './uncached-session.ts';

/**
 * The session, for server components: one store read for a whole render, which it makes dynamic.
 * Without `sessionProxy` it never extends the session. Any write throws, a change in place too.
 * Within a wrapped action or route handler, it shows that one's session. Rejects if the store
 * fails, and as `cookies()` does within `unstable_cache` and `'use cache'`.
 */
export async function readSession(sessions: Sessions): Promise<ReadOnlySession> {
  const engine = engineOf(sessions, 'readSession');
  const enclosing = enclosingSession(sessions, true);
  if (enclosing !== undefined) return readOnlySession(await unlessCached(enclosing));
  return (await currentRead(sessions, engine)).view;
}

/**
 * The flash messages of one type, for a server component. Every call in this render gives the same
 * messages, and they are gone from the store when it resolves. If the store refuses that, they are
 * shown again later. `segment` names the segment that they were added to.
 */
export async function takeFlash<T = unknown>(
  sessions: Sessions,
  type: string,
  options: { readonly segment?: string | undefined } = {},
): Promise<T[]> {
  const engine = engineOf(sessions, 'takeFlash');
  checkOptions(options, ['segment'], 'takeFlash options');
  const { segment } = options;
  const flashOf = (session: ReadOnlySession): ReadOnlyFlash =>
    (segment === undefined ? session : session.segment(segment)).flash;
  const take = (session: Session): T[] => (flashOf(session) as Flash).get<T>(type);

  const enclosing = enclosingSession(sessions, false);
  if (enclosing !== undefined) return take(await unlessCached(enclosing));
  const { exchange, isShown, view } = await currentRead(sessions, engine);
  const flash = flashOf(await view);
  if (!isShown || !flash.has(type)) return flash.peek<T>(type);
  const messages = take(await reopen(exchange));
  await exchange.finish();
  return messages;
}

async function currentRead(sessions: Sessions, engine: Engine): Promise<Read> {
  const { jar, proxied, isShown, extendsSession, begin } = await currentRequest(engine);

  async function open(exchange: Exchange): Promise<ReadOnlySession> {
    const session = await exchange.open({ readOnly: true });
    if (proxied && isShown && isSealed(jar)) {
      // In the proxy's place, this render uses the messages up under `flash: 'next-request'`, and
      // may extend the session.
      await reopen(exchange, !extendsSession);
      await exchange.finish();
      // A token that this rotates is sent by the next response that can. The old one works until then.
      if (extendsSession) await exchange.respond(200, () => undefined);
    }
    return readOnlySession(session);
  }

  const reads = readsOf(jar);
  if (!reads.has(sessions)) {
    const exchange = begin();
    reads.set(sessions, { exchange, isShown, view: open(exchange) });
  }
  return reads.get(sessions)!;
}

/** Allows the writes that need no cookie, and no others. `finish` stores them. */
function reopen(exchange: Exchange, passive = true): Promise<Session> {
  exchange.markSent();
  return exchange.open({ passive });
}
