import type { ExecutionContext } from '@nestjs/common';
import type { NodeRequest } from '../../http/request.ts';

/** A request of Express or Fastify, as `exempt` sees it unless its parameter names either type. */
export interface NestRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: NodeRequest['headers'];
  readonly body?: unknown;
}

export const REMEDY = 'Import SessionModule.forRoot(sessions), and use it for HTTP requests only';

/** `undefined` for a message of a gateway or a microservice. */
export function requestOf(context: ExecutionContext): NestRequest | undefined {
  const type = context.getType();
  if (type === 'http') return context.getArgByIndex(0) as NestRequest;
  if (type !== 'graphql') return undefined;
  const { req } = Object(context.getArgByIndex(2)) as { req?: NestRequest };
  if (req === undefined) throw new TypeError("Put the request in GraphQL's context, as { req }");
  return req;
}

/** Node's own request, which Fastify wraps and Express extends. */
export function rawOf(request: NestRequest): NodeRequest {
  return (request as { raw?: NodeRequest }).raw ?? request;
}
