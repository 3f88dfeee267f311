import { RedisStore } from 'connect-redis';
import express from 'express';
import session from 'express-session';
import { createClient } from 'redis';
import { createSessions, memoryStore } from 'session-models';
import { expressSession, type ExpressSession } from 'session-models/express-session';

declare module 'express-session' {
  interface SessionData {
    accountId: number;
  }
}

const sessions = createSessions({ store: memoryStore() });

// With @types/express-session, its declarations of req.session go on serving.
express()
  .use(expressSession<session.SessionData>(sessions, { userId: (data) => data.accountId }))
  .get('/', (req, res) => {
    req.session.accountId = 1;
    req.session.save(() => res.send(req.sessionID));
  });

for (const store of [new RedisStore({ client: createClient() }), new session.MemoryStore()]) {
  expressSession(sessions, { import: { secret: ['new', Buffer.from('old')], store } });
}

// @ts-expect-error: the data has no such property
expressSession<session.SessionData>(sessions, { userId: (data) => data.user });
// @ts-expect-error: an import needs the old store
expressSession(sessions, { import: { secret: 'old' } });

// Without it, ours describes the same members.
export function remember(own: ExpressSession & { views?: number }): number | null {
  own.views = (own.views ?? 0) + 1;
  own.cookie.expires = false;
  own.regenerate(() => {}).touch();
  // @ts-expect-error: a lifetime is in milliseconds
  own.cookie.maxAge = '1h';
  return own.cookie.maxAge;
}
