import { engineOf } from '../../engine/exchange.ts';
import type { Sessions } from '../../engine/types.ts';
import type { ReadOnlySession } from '../../session/types.ts';
import { readOnlySession } from './read-only-session.ts';
import { currentRequest } from './request.ts';
import { enclosingSession, readsOf } from './shared-state.ts';

/**
 * The session, for server components: one store read for a whole render, which it makes dynamic.
 * It never extends or rotates the session, and any write throws, a change in place too. Within a
 * wrapped action or route handler, it shows that one's session. Rejects if the store fails.
 */
export async function readSession(sessions: Sessions): Promise<ReadOnlySession> {
  const engine = engineOf(sessions, 'readSession');
  const enclosing = enclosingSession(sessions, true);
  if (enclosing !== undefined) return readOnlySession(await enclosing);
  const { jar, begin } = await currentRequest(engine);
  const reads = readsOf(jar);
  if (!reads.has(sessions)) {
    reads.set(sessions, begin().open({ readOnly: true }).then(readOnlySession));
  }
  return reads.get(sessions)!;
}
