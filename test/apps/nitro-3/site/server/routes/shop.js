import { defineHandler, HTTPError, redirect } from 'nitro/h3';
import { getRequestSession } from 'session-models/h3';
import { act, view } from '../shop/index.js';

export default defineHandler(async (event) => {
  const session = await getRequestSession(event);
  if (event.req.method === 'GET') return view(session);
  if ((await act(session, event.req.url)) === 'refuse') throw new HTTPError({ status: 401 });
  return redirect('/shop', 303);
});
