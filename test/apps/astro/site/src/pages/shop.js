import { getSession } from 'session-models/astro';
import { act, view } from '../../lib/shop/index.js';

export async function GET(context) {
  return Response.json(view(await getSession(context)));
}

export async function POST(context) {
  const outcome = await act(await getSession(context), context.url);
  if (outcome === 'refuse') return new Response('Refused', { status: 401 });
  return context.redirect('/shop', 303);
}
