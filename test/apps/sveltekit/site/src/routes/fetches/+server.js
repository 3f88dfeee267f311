import { act } from '@shop/index.js';
import { getSession } from 'session-models/sveltekit';

/** Acts on `own`, if that is given, then posts `inner` to the shop, and answers what the shop shows. */
export async function GET(event) {
  const { own, inner, credentials } = Object.fromEntries(event.url.searchParams);
  if (own) await act(await getSession(event), `?${own}`);
  if (inner) await event.fetch(`/shop?${inner}`, { method: 'POST' });
  return Response.json(await (await event.fetch('/shop', { credentials })).json());
}
