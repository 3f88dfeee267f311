import { act } from '@shop/index.js';
import { sessions } from '@shop/sessions.js';
import { error, redirect } from '@sveltejs/kit';
import { sequence } from '@sveltejs/kit/hooks';
import { getSession, sessionHandle } from 'session-models/sveltekit';

async function guard({ event, resolve }) {
  if (event.url.pathname === '/static') await getSession(event);
  if (event.url.pathname !== '/guarded') return resolve(event);
  event.cookies.set('guard', '1', { path: '/', secure: false });
  if ((await act(await getSession(event), event.url)) === 'refuse') error(401, 'Refused');
  redirect(303, '/shop');
}

export const handle = sequence(sessionHandle(sessions), guard);
