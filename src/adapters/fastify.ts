import type { FastifyInstance, FastifyPluginCallback, FastifyReply, FastifyRequest } from 'fastify';
import type { NodeRequest } from '../http/request.ts';
import type { Answer } from '../request/exchange.ts';
import type { Sessions } from '../contract/sessions.ts';
import { csrfCheckFor, openSession, SCOPE, scopeOf, type Carrier } from './common/lookup.ts';
import { nodeAnswer } from './common/node/answer.ts';
import { FastifyScope } from './common/node/fastify.ts';
import { nodeForm } from './common/node/form.ts';
import { checkSetup } from './common/setup.ts';
import type { AdapterOptions, CsrfOptions, GetSession, GetSessionOptions } from './common/types.ts';

export type { CsrfOptions };

type Done = (error?: Error) => void;

/** Fits both `register` and a hook, whose third parameter is `done` alike. */
type PluginOrHook = (instanceOrRequest: object, optionsOrReply: object, done: Done) => void;

const REMEDY = 'Add app.register(sessionPlugin(sessions)) before this route';

/**
 * Makes `getSession` work in the context that registers it, and those below. The reply leaves once
 * the session is stored, and a failed commit goes to the error handler. A request that does not
 * open the session causes no store traffic.
 */
export function sessionPlugin(
  sessions: Sessions,
  options: AdapterOptions = {},
): FastifyPluginCallback {
  const setup = checkSetup('sessionPlugin', sessions, options);
  return unencapsulated('session-models', (app, _options, registered) => {
    app.addHook('onRequest', (request, reply, done) => {
      const answer = nodeAnswer(setup, request.raw, request.originalUrl);
      if (answer !== undefined) return void answer.then((own) => send(reply, own));
      const outer = (request.raw as Carrier)[SCOPE];
      outer?.add(setup);
      const scope = outer ?? new FastifyScope(setup, request.raw, reply.raw);
      if (scope instanceof FastifyScope) scope.reply = reply;
      proceed(setup.eager ? scope.exchange(sessions).peek() : undefined, done);
    });
    registered();
  });
}

/** The request's session, the same on every call. Rejects with status 503 if the store fails. */
export const getSession: GetSession<{ readonly raw: NodeRequest }> = (
  request,
  options?: GetSessionOptions,
) => openSession(request.raw, options, REMEDY);

/**
 * Refuses requests from other origins with a 403 error, except GET, HEAD and OPTIONS. Register the
 * result after `sessionPlugin`, or use it as an `onRequest`, `preValidation` or `preHandler` hook.
 * A token in a form that is not yet parsed has to be within its first 1 MiB.
 */
export function csrfProtection(options?: CsrfOptions<FastifyRequest>): PluginOrHook;
/** The same, called by Fastify: `app.register(csrfProtection, options)`. */
export function csrfProtection(app: object, options: CsrfOptions<FastifyRequest>, done: Done): void;
export function csrfProtection(
  first: object = {},
  second?: object,
  done?: Done,
): PluginOrHook | void {
  if (done !== undefined) {
    let protect: PluginOrHook;
    try {
      protect = csrfProtection('addHook' in first ? second : undefined);
    } catch (error) {
      return done(error as Error);
    }
    return protect(first, second!, done);
  }

  const check = csrfCheckFor<FastifyRequest>(first, {
    method: (request) => request.method,
    request: (request) => request.raw,
    scope: (request) => scopeOf(request.raw, REMEDY),
    form: (request) => nodeForm(scopeOf(request.raw, REMEDY), request.body),
  });
  const protect: PluginOrHook = (subject, _other, next) => {
    if (!('addHook' in subject)) return proceed(check(subject as FastifyRequest), next);
    (subject as FastifyInstance).addHook('onRequest', protect);
    next();
  };
  return unencapsulated('session-models-csrf', protect);
}
unencapsulated('session-models-csrf', csrfProtection);

function send(reply: FastifyReply, { status, headers, body }: Answer): void {
  for (const [name, value] of headers) void reply.header(name, value);
  void reply.code(status).send(body || undefined);
}

function proceed(pending: Promise<unknown> | undefined, done: Done): void {
  if (pending === undefined) done();
  else pending.then(() => done(), done);
}

/** What fastify-plugin does: the hooks then apply to the context that registers the plugin. */
function unencapsulated<Plugin extends FastifyPluginCallback>(
  name: string,
  plugin: Plugin,
): Plugin {
  return Object.assign(plugin, {
    [Symbol.for('skip-override')]: true,
    [Symbol.for('fastify.display-name')]: name,
    [Symbol.for('plugin-meta')]: { name },
  });
}
