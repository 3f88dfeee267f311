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
  const query = event.url.searchParams;
  if (query.has('returned'))
    return new Response(null, { status: 303, headers: { location: '/shop' } });
  redirect(query.has('permanent') ? 308 : 303, '/shop');
}

function earlier({ event, resolve }) {
  if (event.request.url.endsWith('&earlier')) event.cookies.set('earlier', '1', { path: '/' });
  return resolve(event);
}

export const handle = sequence(earlier, sessionHandle(sessions), guard);
