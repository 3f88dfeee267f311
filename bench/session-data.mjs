/** What every benchmark keeps in a session: about 600 bytes of JSON. */
export const sampleData = (lines = 8) => ({
  locale: 'en-GB',
  currency: 'EUR',
  views: 0,
  lines: Array.from({ length: lines }, (_, at) => ({
    sku: `SKU-${10_000 + at}`,
    name: `Product number ${at}`,
    quantity: 1,
    cents: 1999,
  })),
});

export class Cart {
  static key = 'cart';
  locale = '';
  currency = '';
  views = 0;
  lines = [];
}

/** Makes a logged-in session through the engine, and gives its token. */
export async function logIn(sessions, user, data = sampleData(), options) {
  const session = await sessions.open({ token: undefined });
  session.login(user, options);
  Object.assign(session.get(Cart), data);
  const [[, cookie]] = await sessions.commit(session);
  return /=([^;]+)/.exec(cookie)[1];
}
