import * as hono from 'hono';
import * as exceptions from 'hono/http-exception';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/hono';
import { bodyOf, withNativeObjects } from './fetch.ts';

function send(context, { status, headers, body }) {
  if (typeof body === 'string') return context.text(body, status, headers);
  return context.body(bodyOf(body) ?? null, status, headers);
}

export const onHono = (adapt, { Hono } = hono, { HTTPException } = exceptions) => ({
  httpError: (status) => new HTTPException(status),
  pathOf: (context) => context.req.path,
  cannotOpenLate: adapt === withNativeObjects,
  listener({ install, csrf, handler, onError }) {
    const app = new Hono();
    if (onError) app.onError((error, context) => send(context, onError(error)));
    for (const [sessions, options] of install) app.use(sessionMiddleware(sessions, options));
    if (csrf) app.use(csrfProtection(csrf));
    app.all('*', async (context) => {
      const reply = await handler({
        path: context.req.path,
        session: (options) => getSession(context, options),
        text: () => context.req.text(),
      });
      return send(context, reply);
    });
    return adapt(app.fetch);
  },
});
