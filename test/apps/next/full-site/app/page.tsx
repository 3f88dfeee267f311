import { readSession } from 'session-models/next';
import * as actions from '../lib/actions';
import { Button } from '../lib/button';
import { AddFromClient } from '../lib/client';
import { Cart } from '../lib/models';
import { sessions } from '../lib/sessions';

export async function generateMetadata() {
  return { title: `${(await readSession(sessions)).get(Cart).items.length} in the cart` };
}

export default async function Page() {
  const session = await readSession(sessions);
  return (
    <main>
      <p id="cart">{session.get(Cart).items.join() || 'empty'}</p>
      <p id="class">{Cart.name}</p>
      <AddFromClient />
      <Button id="add" action={actions.add.bind(null, 'tea')} />
      {['redirect', 'not-found', 'forbidden', 'throw', 'save', 'logout'].map((how) => (
        <Button key={how} id={`then-${how}`} action={actions.addThen.bind(null, how)} />
      ))}
      <Button id="nested" action={actions.addNested} />
      <Button id="in-turn" action={actions.addInTurn} />
      <Button id="login" action={actions.login} />
      <Button id="logout" action={actions.logout} />
      <Button id="fill" action={actions.fill} />
      <Button id="bearer" action={actions.loginBearer} />
    </main>
  );
}
