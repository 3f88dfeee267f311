import { checkOptions } from '../base/check-options.ts';
import { createSessions } from '../create-sessions.ts';
import { engineOf } from '../request/exchange.ts';
import type { Sessions } from '../contract/sessions.ts';
import type { Session } from '../contract/session.ts';
import { memoryStore } from '../stores/memory/index.ts';
import { SEED_OPTIONS, storeSeed, type SessionSeed } from './seed.ts';

/** The options of `testSession`. */
export interface TestSessionOptions extends SessionSeed {
  /** Where the session is stored. Default: new `Sessions` on a memory store of their own. */
  readonly sessions?: Sessions | undefined;
}

/** Finds a token within whatever header a transport puts it. */
const TOKEN = /[\w-]{22}\.[\w-]{43}/;

/**
 * A real `Session` for a unit test, stored and opened again, so that its `status` is `'active'`.
 * It rejects as a commit would if a model cannot be stored or fails its schema.
 */
export async function testSession(options: TestSessionOptions = {}): Promise<Session> {
  checkOptions(options, [...SEED_OPTIONS, 'sessions'], 'testSession()');
  const { sessions = createSessions({ store: memoryStore(), sweepInterval: false }) } = options;
  engineOf(sessions, 'testSession: sessions');

  const headers = await storeSeed(sessions, options);
  const token = headers.map(([, value]) => TOKEN.exec(value)?.[0]).find(Boolean);
  if (token === undefined) {
    throw new TypeError('testSession needs a transport that writes the token as it is');
  }
  return sessions.open({ token });
}
