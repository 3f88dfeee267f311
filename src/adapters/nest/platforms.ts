import type { IncomingMessage, ServerResponse } from 'node:http';
import type { FastifyInstance } from 'fastify';
import { SCOPE, type Carrier } from '../common/lookup.ts';
import { nodeAnswer, sendAnswer } from '../common/node/answer.ts';
import { connectMiddleware } from '../common/node/connect.ts';
import { FastifyScope } from '../common/node/fastify.ts';
import type { Setup } from '../common/setup.ts';
import { sessionPlugin } from '../fastify.ts';

type Request = IncomingMessage & Carrier & { readonly originalUrl?: string };
type Middleware = (request: Request, response: ServerResponse, next: () => void) => void;

interface TakesMiddleware {
  use(middleware: Middleware): unknown;
}

export function installOnExpress(app: unknown, setup: Setup): void {
  (app as TakesMiddleware).use(connectMiddleware(setup));
}

export function installOnFastify(app: unknown, setup: Setup): void {
  // Nest runs its middleware in a hook that it has already added, and they need the session too.
  (app as Partial<TakesMiddleware>).use?.((request, response, next) => {
    const answer = nodeAnswer(setup, request, request.originalUrl);
    if (answer !== undefined) return void answer.then((own) => sendAnswer(response, own));
    (request[SCOPE] ?? new FastifyScope(setup, request, response)).add(setup);
    next();
  });
  const { sessions, eager } = setup;
  sessionPlugin(sessions, { eager })(app as FastifyInstance, {}, () => {});
}
