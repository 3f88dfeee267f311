import { readSession } from 'session-models/next';
import { meet } from '../../shop/index.js';
import { Cart } from '../../shop/models.js';
import { sessions } from '../../shop/sessions.js';

export default async function Page({ searchParams }) {
  const session = await readSession(sessions);
  const before = session.get(Cart).items.length;
  await meet((await searchParams).meet);
  const { items } = await session.refresh(Cart, {
    when: (cart) => cart.items.length === before,
    run: (cart) => cart.items.push(crypto.randomUUID()),
  });
  return (
    <main>
      <p id="refreshed">{items.join()}</p>
      <p id="cart">{session.get(Cart).items.join()}</p>
    </main>
  );
}
