import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Answer } from '../../../request/exchange.ts';
import type { Setup } from '../setup.ts';
import { addHeaders } from './headers.ts';

/**
 * As `Engine.answer`. `originalUrl` is the URL that the client asked for, where a router may have
 * cut its mount path off `request.url`.
 */
export function nodeAnswer(
  { engine }: Setup,
  request: IncomingMessage,
  originalUrl: string | undefined,
  remoteAddress?: string,
): Promise<Answer> | undefined {
  if (engine.answer === undefined) return undefined;
  const { method, headers, socket } = request;
  return engine.answer({ method, url: originalUrl ?? request.url, headers, socket }, remoteAddress);
}

/** For a framework that lets a middleware write to Node's response. */
export function sendAnswer(response: ServerResponse, { status, headers, body }: Answer): void {
  // Other middleware, such as a timeout, may have answered meanwhile.
  if (response.headersSent) return;
  response.statusCode = status;
  addHeaders(response, headers);
  response.end(body);
}
