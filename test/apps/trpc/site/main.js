import { serve } from '@hono/node-server';
import { csrfProtection, withSessions } from 'session-models/fetch';
import { act, view } from './shop/index.js';
import { sessions } from './shop/sessions.js';
import { buffered, procedure, streamed, t } from './trpc.js';

const router = t.router({
  view: procedure.query(({ ctx }) => view(ctx.session)),
  act: procedure.input(String).mutation(({ ctx, input }) => act(ctx.session, `?${input}`)),
  // Logs in only after the test has had the response's headers.
  lateLogin: procedure.mutation(async ({ ctx }) => {
    await act(ctx.session, '?meet=2');
    ctx.session.login('first');
  }),
});

function handle(request) {
  const [, first] = new URL(request.url).pathname.split('/');
  if (first === 'trpc') return buffered(router, '/trpc', request);
  if (first === 'streamed') return streamed(router, '/streamed', request);
  return new Response('ready');
}

serve({
  fetch: withSessions(sessions, csrfProtection(handle)),
  hostname: '127.0.0.1',
  port: Number(process.env.PORT),
});
