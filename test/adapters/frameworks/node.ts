import { pipeline, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import connect from 'connect';
import { SessionError } from 'session-models';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/node';

export const httpError = (status) => Object.assign(new Error('refused'), { status, expose: true });

export const isStreamed = (body) => typeof body === 'object';

export const viewOf = (request) => ({
  path: request.url,
  session: (options) => getSession(request, options),
  text: () => text(request),
});

function send(response, { status, headers, body }) {
  response.writeHead(status, { 'content-type': 'text/plain', ...headers });
  if (isStreamed(body)) pipeline(Readable.from(body), response, () => {});
  else response.end(body);
}

const common = { httpError, pathOf: (request) => request.url };

export const plainNode = {
  ...common,
  listener({ install, csrf, handler, onError }) {
    const options = onError && {
      onError: (error, _request, response) => send(response, onError(error)),
    };
    const chain = install.map(([sessions, own]) =>
      sessionMiddleware(sessions, { ...own, ...options }),
    );
    if (csrf) chain.push(csrfProtection(csrf));

    return (request, response) => {
      const handle = async () => {
        try {
          send(response, await handler(viewOf(request)));
        } catch (error) {
          // node:http has no default error handler: this is the least that an application does.
          if (onError || error instanceof SessionError) throw error;
          send(response, { status: error.status ?? 500 });
        }
      };
      chain.reduceRight((next, middleware) => () => middleware(request, response, next), handle)();
    };
  },
};

export const onConnect = {
  ...common,
  listener({ install, csrf, handler, onError }) {
    const app = connect();
    for (const [sessions, options] of install) app.use(sessionMiddleware(sessions, options));
    if (csrf) app.use(csrfProtection(csrf));
    app.use((request, response, next) => {
      handler(viewOf(request)).then((reply) => send(response, reply), next);
    });
    if (onError) app.use((error, _request, response, _next) => send(response, onError(error)));
    return app;
  },
};
