// What every application in test/apps does with its session. See ../index.ts for the routes.
import { Cart } from './models.js';

/** The JSON of `GET /shop`. */
export function view(session) {
  const cart = session.get(Cart);
  return {
    user: session.userId ?? null,
    items: [...cart.items],
    flash: session.flash.take('info'),
    ip: session.meta.ip ?? null,
    edition: cart.edition(),
  };
}

/** Waits until `count` callers are waiting, here or in `app.meet`. */
export const meet = (count) => fetch(`${process.env.SHOP_GATE}/meet/${count}`);

/** Does what the query of `url` asks. Resolves to `'refuse'` if a 401 is to be thrown. */
export async function act(session, url) {
  const query = new URL(url, 'http://localhost').searchParams;
  if (query.has('logout')) session.logout();
  if (query.has('login')) session.login(query.get('login'));
  if (query.has('add')) session.get(Cart).items.push(query.get('add'));
  if (query.has('flash')) session.flash.add('info', query.get('flash'));
  if (query.has('meet')) await meet(query.get('meet'));
  if (query.has('fail')) throw new Error('The handler failed on purpose');
  return query.has('refuse') ? 'refuse' : 'done';
}
