import { getRequestSession } from 'session-models/h3';
import { act, view } from '../shop/index.js';

export default defineEventHandler(async (event) => {
  const session = await getRequestSession(event);
  if (event.method === 'GET') return view(session);
  if ((await act(session, event.path)) === 'refuse') throw createError({ statusCode: 401 });
  return sendRedirect(event, '/shop', 303);
});
