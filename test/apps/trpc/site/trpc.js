// The recipe of docs/frameworks/trpc.md.
import { initTRPC, TRPCError } from '@trpc/server';
import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import { SessionError } from 'session-models';
import { getSession } from 'session-models/fetch';

export const t = initTRPC.create();

export const procedure = t.procedure.use(({ ctx, next }) => {
  const { session } = ctx;
  const turn = ctx.batch.last.then(async () => {
    try {
      const result = await next();
      if (result.ok) await session.save();
      else session.discard();
      return result;
    } catch (cause) {
      session.discard();
      const isOutage = cause instanceof SessionError && cause.status === 503;
      throw isOutage ? new TRPCError({ code: 'SERVICE_UNAVAILABLE', cause }) : cause;
    }
  });
  ctx.batch.last = turn.catch(() => {});
  return turn;
});

export async function streamed(router, endpoint, req) {
  const context = { session: await getSession(req), batch: { last: Promise.resolve() } };
  return fetchRequestHandler({ endpoint, req, router, createContext: () => context });
}

export async function buffered(router, endpoint, req) {
  const response = await streamed(router, endpoint, req);
  return req.method === 'POST' ? new Response(await response.arrayBuffer(), response) : response;
}
