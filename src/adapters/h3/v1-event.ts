import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Server } from 'node:net';
import { fetchForm, isStream } from '../common/fetch/body.ts';
import { SCOPE, type Carrier } from '../common/lookup.ts';
import { nodeForm } from '../common/node/form.ts';

/** Where h3 keeps a body that it has read. */
const RAW_BODY: unique symbol = Symbol.for('h3RawBody');

/** What is used of an event of h3 1. */
export interface EventV1 extends Carrier {
  readonly node: {
    readonly req: IncomingMessage & {
      readonly originalUrl?: string;
      readonly body?: unknown;
      readonly [RAW_BODY]?: Promise<Uint8Array>;
      /** On an internal request, the context of the event that made it. */
      readonly __unenv__?: object;
    };
    readonly res: ServerResponse;
  };
  readonly context: { readonly clientAddress?: string };
  readonly handled: boolean;
  _handled: boolean;
  /** Read by h3 in place of the request's stream. */
  _requestBody?: unknown;
}

export function isEventV1(event: unknown): event is EventV1 {
  return '_handled' in Object(event);
}

/**
 * Whether the request and response are stand-ins that hold their bodies in memory. They are for an
 * internal request, and for every request on a platform without Node's server.
 */
export function isBuffered(event: EventV1): boolean {
  return '__unenv__' in event.node.res;
}

export function addressOf({ context, node: { req } }: EventV1): string | undefined {
  return context.clientAddress ?? req.socket?.remoteAddress ?? devServerAddress(req);
}

/**
 * Nitro's dev server passes each request to a worker through a named socket. Any other proxy is
 * believed only by `trustProxy`.
 */
function devServerAddress({ headers, socket }: IncomingMessage): string | undefined {
  const name = (socket as { server?: Server } | null)?.server?.address();
  const isWorker = typeof name === 'string' && name.includes('nitro-worker-');
  return isWorker ? headers['x-forwarded-for']?.toString() : undefined;
}

/** The form, or its first bytes. `readBody` still works afterwards. */
export async function formOf(event: EventV1): Promise<unknown> {
  const { req } = event.node;
  if (RAW_BODY in req) return req[RAW_BODY];
  if (!isBuffered(event)) return nodeForm(event[SCOPE]!, req.body);
  const body = (event._requestBody ?? req.body) as RequestInit['body'];
  const request = new Request('http://localhost', { method: 'POST', body, duplex: 'half' });
  const form = await fetchForm(request);
  if (isStream(body)) event._requestBody = request.body;
  return form;
}
