import { act, view } from '@shop/index.js';
import { error, redirect } from '@sveltejs/kit';
import { getSession } from 'session-models/sveltekit';

export async function GET(event) {
  return Response.json(view(await getSession(event)));
}

export async function POST(event) {
  if ((await act(await getSession(event), event.url)) === 'refuse') error(401, 'Refused');
  redirect(303, '/shop');
}
