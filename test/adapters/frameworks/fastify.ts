import { Readable } from 'node:stream';
import { csrfProtection, getSession, sessionPlugin } from 'session-models/fastify';
import { httpError, isStreamed } from './node.ts';

function send(reply, { status, headers = {}, body }) {
  return reply
    .code(status)
    .headers(headers)
    .send(isStreamed(body) ? Readable.from(body) : body);
}

export const onFastify = (Fastify) => ({
  httpError,
  pathOf: (request) => request.url,
  async listener({ install, csrf, handler, onError }) {
    const app = Fastify({ bodyLimit: 1e7 });
    app.addContentTypeParser('*', { parseAs: 'string' }, (_request, body, done) =>
      done(null, body),
    );
    if (onError) app.setErrorHandler((error, _request, reply) => void send(reply, onError(error)));
    for (const [sessions, options] of install) app.register(sessionPlugin(sessions, options));
    if (csrf) app.register(csrfProtection(csrf));
    app.all('/*', async (request, reply) => {
      const answer = await handler({
        path: request.url,
        session: (options) => getSession(request, options),
        text: () => request.body ?? '',
      });
      return send(reply, answer);
    });
    await app.ready();
    return app.routing.bind(app);
  },
});
