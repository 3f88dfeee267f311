import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';

type Handler = (request: Request, info: object) => Response | Promise<Response>;

/** Serves a fetch handler on node:http. Bodies stream both ways. */
export function fetchListener(
  handler: Handler,
): (incoming: IncomingMessage, outgoing: ServerResponse) => void {
  return (incoming, outgoing) => {
    answer(handler, incoming, outgoing).catch((error: unknown) => {
      console.error(error);
      outgoing.writeHead(500, { 'content-type': 'text/plain' }).end('Internal Server Error');
    });
  };
}

async function answer(
  handler: Handler,
  incoming: IncomingMessage,
  outgoing: ServerResponse,
): Promise<void> {
  const left = new AbortController();
  outgoing.once('close', () => {
    if (!outgoing.writableFinished) left.abort();
  });
  // The second argument has Deno's shape, from which the adapters read the peer's address.
  const response = await handler(requestOf(incoming, left.signal), {
    remoteAddr: { hostname: incoming.socket.remoteAddress },
  });

  outgoing.writeHead(response.status, [...response.headers].flat());
  if (response.body === null || incoming.method === 'HEAD') {
    outgoing.end();
    await response.body?.cancel().catch(ignore);
    return;
  }
  outgoing.flushHeaders();
  // Whichever end fails, the pipeline cuts the other off, and that is the report.
  await pipeline(Readable.fromWeb(response.body), outgoing).catch(ignore);
}

function requestOf(incoming: IncomingMessage, signal: AbortSignal): Request {
  const { method, url, headers } = incoming;
  return new Request(`http://${headers.host}${url}`, {
    method,
    headers: headers as Record<string, string>,
    body: method === 'GET' || method === 'HEAD' ? null : Readable.toWeb(incoming),
    duplex: 'half',
    signal,
  });
}

function ignore(): void {}
