import type { ExecutionContext } from '@nestjs/common';
import type { NodeRequest } from '../../http/request.ts';
import { SCOPE, type Carrier } from '../common/lookup.ts';
import type { NodeScope } from '../common/node/scope.ts';

/** A request of Express or Fastify, as `exempt` sees it unless its parameter names either type. */
export interface NestRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: NodeRequest['headers'];
  readonly body?: unknown;
}

export const REMEDY = 'Import SessionModule.forRoot(sessions), and use it for HTTP requests only';

/** What is read of GraphQL's context. Over graphql-ws, Nest makes that library's context its `req`. */
interface GraphqlContext {
  readonly req?: Partial<NestRequest> & SocketContext;
}

interface SocketContext {
  readonly extra?: { readonly request?: NestRequest };
}

/** `undefined` for a message of a gateway, a microservice or a GraphQL socket. */
export function requestOf(context: ExecutionContext): NestRequest | undefined {
  const type = context.getType();
  if (type === 'http') return context.getArgByIndex(0) as NestRequest;
  if (type !== 'graphql') return undefined;
  const { req } = Object(context.getArgByIndex(2)) as GraphqlContext;
  if (req?.method === undefined) {
    if (upgradeOf(context) !== undefined || operationOf(context) === 'subscription')
      return undefined;
    throw new TypeError("Put the request in GraphQL's context, as { req }");
  }
  const request = req as NestRequest;
  const scope = (rawOf(request) as Carrier)[SCOPE] as Partial<NodeScope> | undefined;
  if (scope?.response?.writableFinished) {
    throw new TypeError(
      "The request in GraphQL's context has been answered, and may be another visitor's. " +
        'Make the context with a function, so that each request has its own',
    );
  }
  return request;
}

/** The request that opened the socket on which a GraphQL operation came, if it came on one. */
export function upgradeOf(context: ExecutionContext): NestRequest | undefined {
  const { req, extra } = Object(context.getArgByIndex(2)) as GraphqlContext & SocketContext;
  if (req?.method === undefined) return (req?.extra ?? extra)?.request;
  return req.method === 'GET' && req.headers?.upgrade ? (req as NestRequest) : undefined;
}

/** `query`, `mutation` or `subscription`, in a resolver. */
export function operationOf(context: ExecutionContext): string | undefined {
  if (context.getType() !== 'graphql') return undefined;
  const info = Object(context.getArgByIndex(3)) as { operation?: { operation?: string } };
  return info.operation?.operation;
}

/** Node's own request, which Fastify wraps and Express extends. */
export function rawOf(request: NestRequest): NodeRequest {
  return (request as { raw?: NodeRequest }).raw ?? request;
}
