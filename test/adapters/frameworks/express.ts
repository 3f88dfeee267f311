import { pipeline, Readable } from 'node:stream';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/express';
import { httpError, isStreamed, viewOf } from './node.ts';

function send(response, { status, headers = {}, body }) {
  response.status(status).type('text').set(headers);
  if (isStreamed(body)) pipeline(Readable.from(body), response, () => {});
  else response.send(body);
}

export const onExpress = (express) => ({
  httpError,
  pathOf: (request) => request.path,
  listener({ install, csrf, handler, onError }) {
    const app = express();
    for (const [sessions, options] of install) app.use(sessionMiddleware(sessions, options));
    if (csrf) app.use(csrfProtection(csrf));
    const router = express.Router().all(/.*/, (request, response, next) => {
      const view = { ...viewOf(request), session: (options) => getSession(request, options) };
      handler(view).then((reply) => send(response, reply), next);
    });
    app.use(router);
    if (onError) app.use((error, _request, response, _next) => send(response, onError(error)));
    return app;
  },
});
