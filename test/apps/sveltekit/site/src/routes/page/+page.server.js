import { act } from '@shop/index.js';
import { Cart, Line, Order } from '@shop/models.js';
import { error, redirect } from '@sveltejs/kit';
import { getSession } from 'session-models/sveltekit';

export async function load(event) {
  const query = event.url.searchParams;
  const session = await getSession(event);
  if ((await act(session, event.url)) === 'refuse') error(401, 'Refused');
  if (query.has('away')) redirect(303, '/page');
  const order = session.get(Order);
  if (query.has('line')) order.lines.push(Object.assign(new Line(), { sku: query.get('line') }));
  const revived = order.lines.every((line) => line instanceof Line);
  return { cart: session.get(Cart), order, revived };
}

export const actions = {
  async default(event) {
    const session = await getSession(event);
    await act(session, event.url);
    return { cart: session.get(Cart) };
  },
};
