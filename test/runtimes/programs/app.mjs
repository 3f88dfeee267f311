import { createSessions, encrypted, ipAddress, memoryStore, userAgent } from 'session-models';
import { csrfProtection, getSession, withSessions } from 'session-models/fetch';

class Cart {
  static key = 'cart';
  items = [];
  additions = 0;
  addedAt = new Map();
}

/** Makes each call wait for I/O, as that of a store across a network does. */
function distant(store, hop) {
  const slowed = Object.entries(store).map(([name, call]) => [
    name,
    (...args) => hop().then(() => call(...args)),
  ]);
  return Object.fromEntries(slowed);
}

/** `gate` is the URL of the test's own server, at which requests wait for each other. */
export function createApp(gate, d1) {
  const ask = async (path) => (await fetch(gate + path)).text();
  const keys = ['q0GfT1uN8yUe3ZkVb7RwXo5HcLm2AjD9sPiE4tYx6Bg='];
  let ahead = 0;

  function shop(store) {
    const sessions = createSessions({
      store: encrypted(store, { keys }),
      fingerprint: [userAgent(), ipAddress()],
      rotate: { every: '10m' },
      // On D1, fifty requests that compete for one session must outlast a busy machine.
      storeTimeout: '2m',
      now: () => Date.now() + ahead,
    });

    async function handle(request) {
      const { pathname, searchParams } = new URL(request.url);
      const session = await getSession(request);
      if (searchParams.has('meet')) await ask(`/meet/${searchParams.get('meet')}`);
      if (pathname === '/add') {
        const sku = searchParams.get('sku');
        session.get(Cart).items.push(sku);
        session.get(Cart).addedAt.set(sku, new Date(0));
        session.update(Cart, (cart) => cart.additions++);
      }
      if (pathname === '/login') session.login('first');
      if (pathname === '/logout') session.logout();
      if (pathname === '/revoke') await sessions.revokeUser('first');
      if (pathname === '/watch') sessions.watch(session.id, () => {});
      const { items, additions, addedAt } = session.get(Cart);
      const dated = [...addedAt.values()].filter((date) => date instanceof Date).length;
      const { status, userId = null, meta } = session;
      return Response.json({ items, additions, dated, status, userId, ip: meta.ip });
    }

    return withSessions(sessions, csrfProtection(handle));
  }

  const shops = {
    near: shop(memoryStore()),
    distant: shop(distant(memoryStore(), () => ask('/hop'))),
    D1: d1 && shop(d1),
  };

  return (request, info) => {
    ahead += Number(request.headers.get('x-advance-clock'));
    return shops[request.headers.get('x-store') ?? 'near'](request, info);
  };
}
