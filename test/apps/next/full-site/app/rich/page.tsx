import { readSession } from 'session-models/next';
import { Show } from '../../lib/client';
import { Order, Wallet } from '../../lib/models';
import { sessions } from '../../lib/sessions';

export default async function Page() {
  const session = await readSession(sessions);
  const order = session.get(Order);
  const wallet = session.get(Wallet);
  return (
    <main>
      <Show id="read" value={[order.count, order.notes.get('door'), wallet.total]} />
      <Show id="order" value={order} />
      <Show id="spread" value={{ ...order }} />
      <Show id="wallet" value={wallet} />
      <Show id="values" value={session.values.all()} />
    </main>
  );
}
