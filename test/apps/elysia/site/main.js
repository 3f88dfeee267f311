import { Elysia } from 'elysia';
import { csrfProtection, getSession, withSessions } from 'session-models/fetch';
import { act, view } from './shop/index.js';
import { sessions } from './shop/sessions.js';

const app = new Elysia()
  .derive(({ request }) => ({ session: () => getSession(request) }))
  .get('/shop', async ({ session }) => view(await session()))
  .post('/shop', async ({ session, request, redirect, status }) => {
    if ((await act(await session(), request.url)) === 'refuse') throw status(401);
    return redirect('/shop', 303);
  });

export default {
  hostname: '127.0.0.1',
  fetch: withSessions(sessions, csrfProtection(app.fetch)),
};
