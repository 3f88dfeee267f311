import { RedisStore } from 'connect-redis';
import Fastify from 'fastify';
import Koa from 'koa';
import { createClient } from 'redis';
import { createSessions, memoryStore } from 'session-models';
import { fastifySession } from 'session-models/fastify-session';
import { koaSession, type KoaSessionContext } from 'session-models/koa-session';

declare module 'fastify' {
  interface Session {
    accountId?: number;
  }
}

const sessions = createSessions({ store: memoryStore() });
const store = new RedisStore({ client: createClient() });

Fastify()
  .register(
    fastifySession(sessions, {
      userId: (data) => data.accountId,
      import: { secret: 'old', store },
    }),
  )
  .get('/', async ({ session }) => {
    await session.regenerate(['accountId']);
    session.regenerate(() => {});
    session.set('accountId', session.get('accountId') ?? session.accountId);
    session.options({ maxAge: 1000 });
    // @ts-expect-error: the property is a number
    session.set('accountId', 'one');
    // @ts-expect-error: not declared
    session.other = 1;
    // @ts-expect-error: the token is never shown
    return [session.sessionId, session.encryptedSessionId];
  });

// @ts-expect-error: an import needs the old store
fastifySession(sessions, { import: { secret: 'old' } });

interface Data {
  views: number;
}

const koaStore = {
  get: async (_key: string, _maxAge: number, _options: { rolling: boolean }) => ({}),
  destroy: async (_key: string) => {},
};

new Koa<Koa.DefaultState, KoaSessionContext<Data>>()
  .use(koaSession<Data>(sessions, { userId: (data) => data.views, import: { store: koaStore } }))
  .use(async (ctx) => {
    ctx.session.views = (ctx.session.views ?? 0) + 1;
    ctx.session.maxAge = 'session';
    await ctx.session.regenerate();
    // @ts-expect-error: the property is a number
    ctx.session.views = 'one';
    ctx.session = { views: 1 };
    ctx.session = null;
  });
