import type { Session } from 'session-models';
import { readSession } from 'session-models/next';
import { add } from '../../../lib/actions';
import { Cart, Order, Wallet } from '../../../lib/models';
import { sessions } from '../../../lib/sessions';

const WRITES: Record<string, (session: Session) => unknown> = {
  method: (session) => session.login('other'),
  flash: (session) => session.flash.take('notice'),
  array: (session) => session.get(Cart).items.push('render'),
  map: (session) => session.get(Order).notes.clear(),
  private: (session) => session.get(Wallet).add(1),
  value: (session) => (session.values.get<{ theme: string }>('prefs')!.theme = 'light'),
  action: () => add('render'),
  csrf: (session) => session.csrfToken(),
};

export default async function Page({ params }: { params: Promise<{ how: string }> }) {
  await WRITES[(await params).how]((await readSession(sessions)) as Session);
  return <p>Written</p>;
}
