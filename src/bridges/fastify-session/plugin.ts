import type { FastifyPluginCallback, FastifyReply, FastifyRequest, Session } from 'fastify';
import { sessionPlugin } from '../../adapters/fastify.ts';
import type { Sessions } from '../../contract/sessions.ts';
import type { Host } from '../core/bridge.ts';
import { mount } from '../core/mount.ts';
import { importer } from './importer.ts';
import type { FastifySessionOptions } from './types.ts';
import { LIBRARY, View } from './view.ts';

/**
 * Gives `request.session` as @fastify/session does, in the context that registers it and those below,
 * and makes `getSession` from `session-models/fastify` work too. It opens the session on every request
 * inside `cookie.path`. A visitor who stores nothing gets no record and no cookie.
 */
export function fastifySession<Data = Session & Record<string, unknown>>(
  sessions: Sessions,
  options: FastifySessionOptions<Data> = {},
): FastifyPluginCallback {
  const open = mount(LIBRARY, sessions, options, ['userId', 'import'], importer);
  const install = sessionPlugin(sessions);

  function onRequest(
    request: FastifyRequest,
    reply: FastifyReply,
    done: (error?: Error) => void,
  ): void {
    // Of two that a request passes through, the first counts.
    if (request.session instanceof View) return done();
    const opened = open(request.raw, request.originalUrl, hostOf(request, reply));
    if (opened !== undefined) return void opened.then(() => done(), done);
    Object.assign(request, { session: {} });
    done();
  }

  const plugin: FastifyPluginCallback = (app, pluginOptions, registered) => {
    if (!app.hasRequestDecorator('session')) app.decorateRequest('session', null as never);
    install(app, pluginOptions, (error) => {
      app.addHook('onRequest', onRequest);
      registered(error);
    });
  };
  return Object.assign(plugin, {
    [Symbol.for('skip-override')]: true,
    [Symbol.for('fastify.display-name')]: 'session-models/fastify-session',
    // Other plugins name it so among their dependencies.
    [Symbol.for('plugin-meta')]: { name: '@fastify/session' },
  });
}

function hostOf(request: FastifyRequest, reply: FastifyReply): Host {
  return {
    carrier: request,
    createView: (bridge) => new View(bridge),
    filled: (view) => View.settle(view as View),
    cookieOf: (view) => (view as View).cookie,
    fail(error, sent) {
      if (sent || reply.sent) return false;
      void reply.send(error instanceof Error ? error : new Error(String(error)));
      return true;
    },
  };
}
