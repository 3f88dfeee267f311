import { STATUS_CODES } from 'node:http';
import { Readable } from 'node:stream';
import * as v2 from 'h3/node';
import * as v1 from 'h3v1';
import { csrfProtection, getRequestSession, sessionPlugin } from 'session-models/h3';
import { bodyOf, toResponse, withNativeObjects } from './fetch.ts';
import { isStreamed } from './node.ts';

/** What reached h3's error handler, before h3 wrapped it. */
function unwrap(error) {
  return error.cause?.name === 'SessionError' ? error.cause : error;
}

function appV1({ install, csrf, handler, onError }, toBody) {
  const send = (event, { status, headers = {}, body }) => {
    v1.setResponseStatus(event, status);
    v1.setResponseHeaders(event, { 'content-type': 'text/plain', ...headers });
    return toBody(body) ?? '';
  };
  const app = v1.createApp({
    onError:
      onError &&
      ((error, event) => event.handled || v1.send(event, send(event, onError(unwrap(error))))),
  });
  for (const [sessions, options] of install.toReversed()) sessionPlugin(sessions, options)(app);
  if (csrf) app.use(csrfProtection(csrf));
  return app.use(
    v1.defineEventHandler(async (event) => {
      const reply = await handler({
        path: event.path,
        session: (options) => getRequestSession(event, options),
        text: async () => (event.method === 'POST' ? v1.readRawBody(event) : ''),
      });
      return send(event, reply);
    }),
  );
}

const ofV1 = {
  httpError: (status) => v1.createError({ status }),
  pathOf: (event) => event.path,
};

/** h3 1 passes backpressure on to Node's streams only. */
const nodeBodyOf = (body) => (isStreamed(body) ? Readable.from(body) : body);

export const h3v1OnNode = {
  ...ofV1,
  listener: (setup) => v1.toNodeListener(appV1(setup, nodeBodyOf)),
};

/** As Nitro runs it where there is no Node server. */
export const h3v1OnFetch = {
  ...ofV1,
  listener(setup) {
    const handle = v1.toWebHandler(appV1(setup, bodyOf));
    return withNativeObjects((request, { incoming }) =>
      handle(request, { clientAddress: incoming.socket.remoteAddress }),
    );
  },
};

const errorResponse = ({ status, body }) =>
  new Response(body, { status, statusText: STATUS_CODES[status] });

export const h3v2 = {
  httpError: (status) => new v2.HTTPError({ status }),
  pathOf: (event) => event.url.pathname,
  cannotOpenLate: true,
  forgetsHeadersOnError: true,
  listener({ install, csrf, handler, onError }) {
    const app = new v2.H3({
      silent: true,
      onError: onError && ((error) => errorResponse(onError(unwrap(error)))),
      plugins: install.toReversed().map(([sessions, options]) => sessionPlugin(sessions, options)),
    });
    if (csrf) app.use(csrfProtection(csrf));
    app.all('/**', async (event) => {
      const reply = await handler({
        path: event.url.pathname,
        session: (options) => getRequestSession(event, options),
        text: () => event.req.text(),
      });
      return toResponse(reply);
    });
    return v2.toNodeHandler(app);
  },
};
