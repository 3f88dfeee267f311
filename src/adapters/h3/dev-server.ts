import type { IncomingMessage } from 'node:http';
import type { Server } from 'node:net';

/**
 * The client's address under Nitro's dev server, which passes each request to a worker through a
 * named socket. Any other proxy is believed only by `trustProxy`.
 */
export function devServerAddress(request: IncomingMessage | undefined): string | undefined {
  const forwarded = request?.headers['x-forwarded-for'];
  if (typeof forwarded !== 'string') return undefined;
  const name = (request!.socket as { server?: Server } | null)?.server?.address();
  return typeof name === 'string' && /nitro-(?:worker|dev)-/.test(name) ? forwarded : undefined;
}
