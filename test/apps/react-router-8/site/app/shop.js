import { redirect } from 'react-router';
import { getSession } from 'session-models/react-router';
import { act, view } from '../lib/shop/index.js';

export async function loader({ context }) {
  return Response.json(view(await getSession(context)));
}

export async function action({ context, request }) {
  const outcome = await act(await getSession(context), request.url);
  if (outcome === 'refuse') throw new Response('Refused', { status: 401 });
  return redirect('/shop', 303);
}
