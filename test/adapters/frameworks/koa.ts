import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/koa';
import { httpError, isStreamed } from './node.ts';

function send(context, { status, headers = {}, body }) {
  context.status = status;
  context.set(headers);
  if (body !== undefined) context.body = isStreamed(body) ? Readable.from(body) : body;
}

export const onKoa = (Koa) => ({
  httpError,
  pathOf: (context) => context.path,
  listener({ install, csrf, handler, onError }) {
    const app = new Koa();
    if (onError) app.use((context, next) => next().catch((error) => send(context, onError(error))));
    for (const [sessions, options] of install) app.use(sessionMiddleware(sessions, options));
    if (csrf) app.use(csrfProtection(csrf));
    app.use(async (context) => {
      const reply = await handler({
        path: context.path,
        session: (options) => getSession(context, options),
        text: () => text(context.req),
      });
      send(context, reply);
    });
    return app.callback();
  },
});
