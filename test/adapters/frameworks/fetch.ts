import { getRequestListener } from '@hono/node-server';
import { csrfProtection, getSession, withSessions } from 'session-models/fetch';
import { isStreamed } from './node.ts';

export function bodyOf(body) {
  if (!isStreamed(body)) return body;
  return ReadableStream.from(
    (async function* () {
      for await (const chunk of body) yield Buffer.from(chunk);
    })(),
  );
}

export function toResponse({ status, headers = {}, body }) {
  const pairs = Object.entries(headers).flatMap(([name, value]) =>
    [value].flat().map((one) => [name, one]),
  );
  return new Response(bodyOf(body), { status, headers: pairs.length > 0 ? pairs : undefined });
}

/** Serves a fetch handler with the runtime's own Request and Response, as Bun and Deno do. */
export function withNativeObjects(fetch) {
  return getRequestListener(
    (request, env) => {
      const { method, headers, body } = request;
      return fetch(new Request(request.url, { method, headers, body, duplex: 'half' }), env);
    },
    { overrideGlobalObjects: false },
  );
}

export const onFetch = (adapt) => ({
  httpError: (status) => new Response('refused', { status }),
  pathOf: (request) => new URL(request.url).pathname,
  cannotOpenLate: adapt === withNativeObjects,
  forgetsHeadersOnError: true,
  listener({ install, csrf, handler, onError }) {
    let fetch = async (request) => {
      const reply = await handler({
        path: new URL(request.url).pathname,
        session: (options) => getSession(request, options),
        text: () => request.text(),
      });
      return toResponse(reply);
    };
    if (csrf) fetch = csrfProtection(fetch, csrf);
    const options = onError && { onError: (error) => toResponse(onError(error)) };
    for (const [sessions, own] of install.toReversed()) {
      fetch = withSessions(sessions, fetch, { ...own, ...options });
    }
    return adapt(fetch);
  },
});
